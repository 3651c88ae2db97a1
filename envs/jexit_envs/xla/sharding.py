"""Batches that a user has sharded over a mesh with explicit axes."""

from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec


def on_own_lanes(function: Callable[[Any, Any], Any], lanes: Any, shared: Any) -> Any:
    """`function(lanes, shared)`, where every array of `lanes` and of the result leads with [B].

    If the type of one of `lanes` says that it is sharded, each device works on its own lanes, and
    none waits for another.
    """
    types = [jax.typeof(leaf).sharding for leaf in jax.tree.leaves(lanes)]
    if (first := next((each for each in types if any(each.spec[:1])), None)) is None:
        return function(lanes, shared)
    specs = PartitionSpec(first.spec[0]), PartitionSpec()

    def mapped(*arguments: Any) -> Any:
        with jax.sharding.use_abstract_mesh(first.mesh):
            placed = [
                jax.sharding.reshard(part, NamedSharding(first.mesh, spec))
                for part, spec in zip(arguments, specs, strict=True)
            ]
            return jax.shard_map(function, in_specs=specs, out_specs=specs[0], check_vma=False)(
                *placed
            )

    return jax.jit(mapped)(lanes, shared)
