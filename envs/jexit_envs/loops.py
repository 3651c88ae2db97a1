"""Let loops that start from constants run inside a user's `shard_map`."""

from typing import Any, TypeVar

import jax

Tree = TypeVar("Tree")


def varying_like(start: Tree, *inputs: Any) -> Tree:
    """`start`, typed as differing between the devices between which any of `inputs` differs.

    A loop's carry must keep its type, and inside `shard_map` that includes those devices.
    """

    def axes(leaf: Any) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying

    def mark(leaf: Any) -> Any:
        missing = tuple(wanted - axes(leaf))
        return jax.lax.pcast(leaf, missing, to="varying") if missing else leaf

    wanted = frozenset().union(*map(axes, jax.tree.leaves((start, inputs))))
    return jax.tree.map(mark, start)
