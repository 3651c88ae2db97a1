"""Add up the weights of the patterns that are active at each cell, on a CPU.

Searches add weights that are rounded to 16 bits, which is about four times as fast. Learning, and
whoever calls a policy, gets exact sums.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit.policies.patterns.matcher import chunk_matcher
from jexit.policies.patterns.schedule import Schedule, Shape
from jexit_envs.core.bitboard import WORD_BITS, Bitboard
from jexit_envs.xla.fusion import materialize, single_kernel
from jexit_envs.xla.loops import varying_like

TOLERANCE = 2.0**-8  # the most by which rounding changes a weight
_NARROW = 16  # the bits of a digit, and so of the words that it is added under
_MOST_PASSES = 4


class Rounded(NamedTuple):
    """Both players' weights as Σ digits · unit. Large weights take several passes."""

    digits: Array  # int16[2, P, C, R]
    units: Array  # float32[2, P]
    passes: Array  # int32[2]: how many of the P are needed


@jax.jit
def rounded(weights: Array, by_row: Array) -> Rounded:
    """Of `weights` [2, F]. `by_row` int32[2, C, R] says which of them each row carries."""
    room = max(2**15 - weights.shape[1], 1)  # in an int16, when every weight has been rounded up

    def take_digit(left: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        # A pattern counts at most once for a cell, so no sum is beyond these.
        reach = jnp.maximum(jnp.maximum(left, 0).sum(axis=1), -jnp.minimum(left, 0).sum(axis=1))
        units = jnp.maximum(reach / room, 2.0**-20)
        digits = jnp.round(left / units[:, None])
        needed = ~(jnp.abs(left).max(axis=1) <= TOLERANCE)
        return left - digits * units[:, None], (digits, units, needed)

    start = lax.stop_gradient(jnp.clip(weights, -1e30, 1e30))
    digits, units, needed = lax.scan(take_digit, start, length=_MOST_PASSES)[1]
    digits = jnp.pad(digits.astype(jnp.int16), ((0, 0), (0, 0), (0, 1)))
    by_pass = digits[:, jnp.arange(2)[:, None, None], by_row].swapaxes(0, 1)
    return Rounded(by_pass, units.T, 1 + needed[1:].sum(axis=0, dtype=jnp.int32))


def quick_scores(
    shape: Shape, schedules: Schedule, weights: Rounded, player: Array, boards: Sequence[Bitboard]
) -> Array:
    """`exact_scores`, to within `TOLERANCE` for each active pattern."""
    sums = single_kernel(functools.partial(_add_digits, shape), schedules, weights, player, boards)
    return _by_cell(shape, _NARROW, sums)


def exact_scores(
    shape: Shape, schedules: Schedule, weights: Array, player: Array, boards: Sequence[Bitboard]
) -> Array:
    """float32[planes, cells, B] by `player`'s patterns, whose rows have `weights` [2, C, R]."""
    rows = single_kernel(functools.partial(_all_rows, shape), schedules, player, boards)
    return _add_rows(shape, varying_like(weights[player], rows), rows, schedules.starts[player])


def _add_digits(
    shape: Shape, schedules: Schedule, weights: Rounded, player: Array, boards: Sequence[Bitboard]
) -> list[Array]:
    match, num_lanes = (
        chunk_matcher(shape, _NARROW, schedules, player, boards),
        len(boards[0].words[0]),
    )

    def add_pass(index: Array, totals: list[Array]) -> list[Array]:
        digits, unit = weights.digits[player, index], weights.units[player, index]
        sums = _add_chunks(
            shape, _NARROW, match, digits, schedules.starts[player], num_lanes, boards
        )
        return [total + more * unit for total, more in zip(totals, sums, strict=True)]

    zeros = [
        jnp.zeros((shape.num_planes, bits, words * num_lanes), jnp.float32)
        for _, words, bits in _blocks(shape, _NARROW)
    ]
    return lax.fori_loop(0, weights.passes[player], add_pass, varying_like(zeros, weights, boards))


def _all_rows(
    shape: Shape, schedules: Schedule, player: Array, boards: Sequence[Bitboard]
) -> Array:
    """uint32[C, R, words × B]: where each row is active."""
    match = chunk_matcher(shape, WORD_BITS, schedules, player, boards)
    width = shape.game.grid.num_words * len(boards[0].words[0])
    blank = jnp.zeros((*schedules.patterns.shape[1:], width), jnp.uint32)
    return lax.fori_loop(
        0,
        schedules.starts[player, -1],
        lambda chunk, rows: lax.dynamic_update_index_in_dim(rows, match(chunk), chunk, 0),
        varying_like(blank, schedules, player, boards),
    )


def _add_chunks(
    shape: Shape,
    width: int,
    rows_of: Callable[[Array], Array],
    weights: Array,
    starts: Array,
    num_lanes: int,
    inputs: Any,
) -> list[Array]:
    """[planes, bits, words × B] for each block: the summed `weights` [C, R] of the active rows.

    `rows_of(chunk)` gives R rows of words of `width` bits, computed from `inputs`. The last
    axis is long, since LLVM unrolls a short innermost loop and then leaves it unvectorised.
    """
    masks = (1 << np.arange(width)).astype(f"uint{width}")[:, None]
    blocks = _blocks(shape, width)

    def add_chunk(chunk: Array, sums: list[Array]) -> list[Array]:
        active, amounts = materialize((rows_of(chunk), weights[chunk]))

        def add_block(block: tuple[int, int, int], total: Array) -> Array:
            first, num_words, num_bits = block
            own = active[:, None, first * num_lanes : (first + num_words) * num_lanes]
            bits, rows = masks[:num_bits], range(len(amounts))
            return sum((jnp.where(own[row] & bits != 0, amounts[row], 0) for row in rows), total)

        return list(map(add_block, blocks, sums))

    def add_plane(ends: tuple[Array, Array]) -> list[Array]:
        zeros = [jnp.zeros((bits, words * num_lanes), weights.dtype) for _, words, bits in blocks]
        return lax.fori_loop(*ends, add_chunk, varying_like(zeros, weights, inputs))

    return lax.map(add_plane, (starts[:-1], starts[1:]))


def _blocks(shape: Shape, width: int) -> list[tuple[int, int, int]]:
    """(first word, words, bits): a last word is apart, so that its unused bits cost nothing."""
    whole, rest = divmod(shape.game.grid.num_cells, width)
    return [block for block in ((0, whole, width), (whole, 1, rest)) if block[1] * block[2]]


def _by_cell(shape: Shape, width: int, sums: list[Array]) -> Array:
    """[planes, cells, B], from the `sums` of `_add_chunks`."""
    places, tables, start = [], [], 0
    for (_, words, bits), total in zip(_blocks(shape, width), sums, strict=True):
        own = np.arange(shape.num_planes * bits * words, dtype=np.int32).reshape(-1, bits, words)
        places.append(own.swapaxes(1, 2).reshape(len(own), -1) + start)
        tables.append(total.reshape(own.size, -1))
        start += own.size
    by_place = materialize(jnp.concatenate(materialize(tables))).at[np.concatenate(places, axis=1)]
    return by_place.get(mode="promise_in_bounds", wrap_negative_indices=False)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _add_rows(shape: Shape, weights: Array, rows: Array, starts: Array) -> Array:
    def add(weights: Array, rows: Array, starts: Array) -> list[Array]:
        num_lanes = rows.shape[2] // shape.game.grid.num_words
        return _add_chunks(
            shape, WORD_BITS, lambda chunk: rows[chunk], weights, starts, num_lanes, rows
        )

    return _by_cell(shape, WORD_BITS, single_kernel(add, weights, rows, starts))


def _add_rows_forward(
    shape: Shape, weights: Array, *fixed: Array
) -> tuple[Array, tuple[Array, ...]]:
    return _add_rows(shape, weights, *fixed), fixed


def _add_rows_backward(shape: Shape, fixed: tuple[Array, ...], by_cell: Array) -> tuple[Any, ...]:
    """JAX cannot reverse a loop of varying length by itself."""
    rows, starts = fixed
    num_planes, num_cells, num_lanes = by_cell.shape
    masks = np.uint32(1) << np.arange(WORD_BITS, dtype=np.uint32)
    # The cells are put in the order in which rows unpack fastest, which is bit by bit.
    padded = jnp.pad(by_cell, ((0, 0), (0, -num_cells % WORD_BITS), (0, 0)))
    by_bit = padded.reshape(num_planes, -1, WORD_BITS, num_lanes).swapaxes(1, 2)
    by_bit = materialize(by_bit).reshape(num_planes, -1)

    def pull_back(chunk: Array, gradient: Array) -> Array:
        bits = materialize(rows[chunk])[:, None] & masks[None, :, None]
        active = materialize(jnp.where(bits != 0, 1.0, 0.0).astype(by_cell.dtype)).reshape(
            len(bits), -1
        )
        plane = by_bit[(starts[1:] <= chunk).sum()]
        return gradient.at[chunk].set(jnp.dot(active, plane, precision="highest"))

    zeros = varying_like(jnp.zeros(rows.shape[:2], by_cell.dtype), rows, by_cell)
    return lax.fori_loop(0, starts[-1], pull_back, zeros), None, None


_add_rows.defvjp(_add_rows_forward, _add_rows_backward)
