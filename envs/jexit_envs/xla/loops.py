"""Loops that suit every back end, also inside a user's `shard_map`."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import Array, lax

from jexit_envs.xla.backends import backend
from jexit_envs.xla.batching import anywhere

Tree = TypeVar("Tree")


def repeat_while(
    going: Callable[[Tree], Array], advance: Callable[[Tree], Tree], start: Tree
) -> Tree:
    """`lax.while_loop` for an `advance` that does no harm in rounds too many.

    It goes on while any of `going` holds.
    """
    rounds = backend().rounds_between_tests

    def advance_several(now: Tree) -> Tree:
        return lax.fori_loop(0, rounds, lambda _, now: advance(now), now)

    body = advance if rounds == 1 else advance_several
    return lax.while_loop(lambda now: anywhere(going(now)), body, start)


def varying_like(start: Tree, *inputs: Any) -> Tree:
    """`start`, typed as differing between the devices between which any of `inputs` differs.

    A loop's carry must keep its type, and inside `shard_map` that includes those devices.
    """

    def mark(leaf: Any) -> Any:
        missing = tuple(wanted - _varying_axes(leaf))
        return _vary(leaf, missing) if missing else leaf

    wanted = frozenset().union(*map(_varying_axes, jax.tree.leaves((start, inputs))))
    return jax.tree.map(mark, start)


# Older versions of JAX have other names for both of these.


def _varying_axes(leaf: Any) -> frozenset[Any]:
    kind: Any = jax.typeof(leaf)
    return kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else kind.vma


def _vary(leaf: Any, axes: tuple[Any, ...]) -> Any:
    if hasattr(lax, "pcast"):
        return lax.pcast(leaf, axes, to="varying")
    return getattr(lax, "pvary")(leaf, axes)  # noqa: B009
