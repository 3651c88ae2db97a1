"""How positions draw themselves in a notebook, although their arrays do not say their game."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np

from jexit_envs.drawing.svg import gallery_svg

Kind = TypeVar("Kind")
_MOST_SHOWN = 8  # of a batch


@jax.tree_util.register_static
@dataclass(frozen=True)
class Label:
    """The game that a state came from, as a pytree node with no arrays.

    All labels are equal, so one can never make two states differ in structure or cause a new
    compilation. In return only pictures may rely on it: a jitted function that takes no game, and
    is given states of two games with the same shapes, hands both back with the first one's label.
    """

    game: Any = field(default=None, compare=False)

    def __repr__(self) -> str:
        return f"Label({self.game.id if self.game else ''})"


def drawn(kind: Kind) -> Kind:
    """Let a class of states with a `label` draw one position, or the first of a batch."""
    members: Any = kind
    members._repr_svg_ = lambda states: batch_svg(states, lambda game, state: game.to_svg(state))
    return kind


def batch_svg(states: Any, draw: Callable[..., str], *arrays: Any) -> str | None:
    """`draw(game, state, *rows)` for the first of `states` and the same rows of `arrays`."""
    game = getattr(states, "label", Label()).game
    leaves = jax.tree.leaves(states)
    if game is None or not all(map(_is_concrete, [*leaves, *arrays])):
        return None
    expected = jax.tree.leaves(jax.eval_shape(game.init))
    batch = leaves[0].shape[: leaves[0].ndim - expected[0].ndim] if leaves else ()
    # `jax.tree.map` also makes states of shapes, means or comparisons.
    forms = [(leaf.shape, leaf.dtype) for leaf in leaves]
    if forms != [(batch + leaf.shape, leaf.dtype) for leaf in expected] or 0 in batch:
        return None
    count, host = math.prod(batch), jax.device_get((states, *arrays))
    pictures = [
        draw(game, *jax.tree.map(lambda leaf, n=n: leaf[np.unravel_index(n, batch)], host))
        for n in range(min(count, _MOST_SHOWN))
    ]
    if count == 1:
        return pictures[0]
    return gallery_svg(pictures, f"The first {len(pictures)} of {count:,}" * (count > _MOST_SHOWN))


def _is_concrete(leaf: Any) -> bool:
    is_array = isinstance(leaf, jax.Array | np.ndarray | np.generic)
    return is_array and not isinstance(leaf, jax.core.Tracer)
