"""Find where every pattern is active in a batch, a word of cells to an operation, on a CPU.

The batch is the last axis throughout, so that the inner loops run across games.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit.policies import geometry
from jexit.policies.patterns.schedule import Schedule, Shape
from jexit.policies.patterns.subjects import OFF
from jexit_envs.core.bitboard import WORD_BITS, Bitboard
from jexit_envs.xla.fusion import materialize

_LOOKUPS_AT_ONCE = 12  # their addresses fit in a CPU's registers
_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def chunk_matcher(
    shape: Shape, width: int, schedules: Schedule, player: Array, boards: Sequence[Bitboard]
) -> Callable[[Array], Array]:
    """From the number of one of `player`'s chunks to its rows [R, words × B] of `width` bits.

    `boards` [B] are those of `subject_boards`.
    """
    table = _test_table(shape, width, boards)

    size, count = schedules.patterns.shape[2], len(geometry.orientations(shape.game.grid))

    def match(num_turns: int, length: int, lookups: Array) -> Array:
        def instance(turn: int) -> Array:
            starts = (size * (test * count + turn) for test in range(length))
            holds = (table.at[lookups[start : start + size]].get(**_IN_BOUNDS) for start in starts)
            return functools.reduce(operator.and_, holds)

        active: list[Array] = []
        for first in range(0, num_turns, step := _LOOKUPS_AT_ONCE // length):
            more = map(instance, range(num_turns)[first : first + step])
            active = [materialize(functools.reduce(operator.or_, [*more, *active]))]
        return active[0]

    branches = [functools.partial(match, *cost_class) for cost_class in shape.cost_classes]
    return lambda chunk: lax.switch(
        schedules.classes[player, chunk], branches, materialize(schedules.lookups[player, chunk])
    )


def _test_table(shape: Shape, width: int, boards: Sequence[Bitboard]) -> Array:
    """[tests × len(window), words × B]: the anchors at which a test of a cell holds."""
    grid, kind, zeros = (
        shape.game.grid,
        np.dtype(f"uint{width}"),
        jnp.zeros_like(boards[0].words[0]),
    )
    num_words, num_lanes = -(-grid.num_cells // width), len(zeros)
    whole, bits = np.divmod([grid.distance(offset) for offset in shape.window], width)

    # The boards lie end to end, so a shifted one is cut from two runs of words. What that brings
    # in from a neighbour is off the board, and is masked.
    shifts, margin = range(0, WORD_BITS, width), [zeros] * (np.abs(whole).max() + 1)
    words = [word >> shift for board in boards for word in board.words for shift in shifts]
    line = materialize(materialize(jnp.stack([*margin, *words, *margin])).ravel().astype(kind))
    tests = np.arange(shape.num_tests)[:, None]
    firsts = len(margin) + tests // 2 * (len(words) // len(boards)) + whole[None]

    def cut(start: Array) -> Array:
        return lax.dynamic_slice_in_dim(
            line, start, num_words * num_lanes, allow_negative_indices=False
        )

    low, high = (
        jax.vmap(jax.vmap(cut))(jnp.asarray(starts * num_lanes, jnp.int32))
        for starts in (firsts, firsts + 1)
    )
    bits = bits.astype(kind)[None, :, None]
    seen = np.repeat(_on_board(shape, width), num_lanes, axis=1)[None]
    flips = ((tests % 2 != (tests <= OFF + 1)) * np.iinfo(kind).max).astype(kind)[..., None]
    table = materialize((low >> bits | high << 1 << (width - 1 - bits)) & seen ^ flips)
    return table.reshape(shape.num_tests * len(shape.window), -1)


@functools.cache
def _on_board(shape: Shape, width: int) -> np.ndarray:
    """[len(window), words]: the anchors from which each cell of the window is on the board."""
    grid = shape.game.grid
    words = [grid.shift(grid.full, (-right, -up)).words for right, up in shape.window]
    return np.array(words, "<u4").view(f"<u{width // 8}")[:, : -(-grid.num_cells // width)]
