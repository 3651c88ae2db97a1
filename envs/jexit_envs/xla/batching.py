"""Work that is written for a batch of lanes, under a user's `jax.vmap`."""

import contextlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.extend import core

from jexit_envs.xla.backends import backend


def folding_vmap(function: Callable[[Any, Any], Any], lanes: Any, shared: Any) -> Any:
    """`function(lanes, shared)`, where every array of `lanes` and of the result leads with [B].

    A `vmap` over S sets of lanes becomes one call on S·B. If it also maps what the lanes share,
    such as weights, a CPU makes S calls in turn. No derivative passes through.
    """
    # A rule for `vmap` sees only arguments, so what the function closes over must become one.
    program, shapes = jax.make_jaxpr(function, return_shape=True)(lanes, shared)
    jaxpr, given = program.jaxpr, len(program.in_avals)
    can_trace_again = not any(isinstance(each, jax.core.Tracer) for each in program.consts)
    structure, num_own = jax.tree.structure((lanes, shared)), len(jax.tree.leaves(lanes))

    def run(*arrays: Array) -> list[Array]:
        """The arrays of the lanes, the shared ones, and those closed over."""
        return core.jaxpr_as_fun(core.ClosedJaxpr(jaxpr, arrays[given:]))(*arrays[:given])

    def run_folded(size: int, mapped: list[bool], arrays: tuple[Array, ...]) -> list[Array]:
        pairs = zip(arrays[:num_own], mapped, strict=False)
        own = [lax.collapse(x if flag else lax.broadcast(x, (size,)), 0, 2) for x, flag in pairs]
        arguments = jax.tree.unflatten(structure, [*own, *arrays[num_own:given]])
        results = jax.tree.leaves(folding_vmap(function, *arguments))
        return [x.reshape(size, len(x) // size, *x.shape[1:]) for x in results]

    def run_mapped(size: int, mapped: list[bool], *arrays: Array) -> list[Array]:
        varying = {place: array for place, array in enumerate(arrays) if mapped[place]}

        def complete(own: dict[int, Array]) -> list[Array]:
            return [own.get(place, array) for place, array in enumerate(arrays)]

        sharded = any(any(jax.typeof(x).sharding.spec[:1]) for x in varying.values())
        if can_trace_again and not sharded and not any(mapped[num_own:]):
            with contextlib.suppress(TypeError, ValueError):  # a part was made for B lanes only
                return run_folded(size, mapped, arrays)
        if sharded or backend().accelerated:
            return jax.vmap(lambda own: run(*complete(own)))(varying)
        return lax.map(lambda own: foldable(*complete(own)), varying)

    foldable = custom_vmap(run)
    foldable.def_vmap(lambda *given: (run_mapped(*given), [True] * len(jaxpr.outvars)))
    arrays = lax.stop_gradient([*jax.tree.leaves((lanes, shared)), *program.consts])
    return jax.tree.unflatten(jax.tree.structure(shapes), foldable(*arrays))


@custom_vmap
def anywhere(condition: Array) -> Array:
    """bool[]: `condition.any()`, also over the axes that `vmap` adds.

    A loop whose condition is mapped copies all that it carries in every round.
    """
    return jnp.any(condition)


@anywhere.def_vmap
def _anywhere_mapped(size: int, mapped: list[bool], condition: Array) -> tuple[Array, bool]:
    return anywhere(condition), False
