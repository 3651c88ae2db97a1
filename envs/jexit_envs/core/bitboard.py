"""Sets of cells as bits.

A bitboard is a tuple of separate `uint32` scalars. Under `vmap` each word becomes a vector over
the batch, so a rule written for one position runs as SIMD across games.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.game import select
from jexit_envs.xla.fusion import materialize

WORD_BITS = 32


def words_for(num_bits: int) -> int:
    """How many words hold `num_bits` bits."""
    return -(-num_bits // WORD_BITS)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bitboard:
    """A set of cells with the operators of a set: `&`, `|`, `^` and `-`."""

    words: tuple[Any, ...]  # uint32[] each; cell c is bit c % 32 of word c // 32

    @staticmethod
    def constant(cells: Iterable[int], num_words: int) -> Bitboard:
        """The given cells, as NumPy words that compile to constants."""
        bits = sum(1 << cell for cell in set(cells))
        starts = range(0, num_words * WORD_BITS, WORD_BITS)
        return Bitboard(tuple(np.uint32(bits >> start & 0xFFFFFFFF) for start in starts))

    @staticmethod
    def single(cell: ArrayLike, num_words: int) -> Bitboard:
        """The one cell `cell`, which may be traced. A negative cell gives the empty set."""
        index = jnp.asarray(cell).astype(jnp.uint32)
        bit = np.uint32(1) << (index & 31)
        return Bitboard(tuple(jnp.where(index >> 5 == i, bit, 0) for i in range(num_words)))

    @staticmethod
    def from_mask(mask: Array) -> Bitboard:
        """The cells where `mask` bool[num_cells] holds."""
        bits = jnp.pad(mask, (0, -len(mask) % WORD_BITS)).reshape(-1, WORD_BITS).astype(jnp.uint32)
        places = np.arange(WORD_BITS, dtype=np.uint32)[None]
        return Bitboard(tuple((bits << places).sum(axis=1, dtype=jnp.uint32)))

    def __and__(self, other: Bitboard) -> Bitboard:
        return Bitboard(tuple(map(operator.and_, self.words, other.words)))

    def __or__(self, other: Bitboard) -> Bitboard:
        return Bitboard(tuple(map(operator.or_, self.words, other.words)))

    def __xor__(self, other: Bitboard) -> Bitboard:
        return Bitboard(tuple(map(operator.xor, self.words, other.words)))

    def __sub__(self, other: Bitboard) -> Bitboard:
        return Bitboard(tuple(a & ~b for a, b in zip(self.words, other.words, strict=True)))

    def shifted(self, distance: int) -> Bitboard:
        """Every cell index raised by `distance`. `Grid.shift` adds the edges of a board."""
        indices = range(len(self.words))
        return Bitboard(tuple(_shifted_word(self.words, index, distance) for index in indices))

    def slid(self, distance: int, clear: Bitboard, max_steps: int) -> Bitboard:
        """The cells reached by steps of `distance` that all land in `clear`.

        No unbroken line of such steps may be longer than `max_steps`. See `Grid.slide`.
        """
        # Word after word: a shift within a word is one instruction, and across words three.
        sources, reached = list(self.words), list(self.words)
        for index in sorted(range(len(sources)), reverse=distance < 0):
            seeds = _shifted_word(sources, index, distance) & clear.words[index]
            reached[index] = _fill_word(seeds, clear.words[index], distance, max_steps - 1)
            sources[index] = sources[index] | reached[index]
        return Bitboard(tuple(reached))

    def when(self, condition: ArrayLike) -> Bitboard:
        """This set where `condition` holds, and otherwise the empty one."""
        return Bitboard(tuple(jnp.where(condition, word, np.uint32(0)) for word in self.words))

    def any(self) -> Array:
        """bool[]: whether the set has a cell."""
        return jnp.asarray(functools.reduce(operator.or_, self.words) != 0)

    def has(self, cell: ArrayLike) -> Array:
        """Whether `cell` is in the set. It may be traced, an array of cells, or off the board."""
        index = jnp.asarray(cell).astype(jnp.uint32)
        position, chosen = index >> 5, jnp.uint32(0)
        for i, word in enumerate(self.words):
            chosen = jnp.where(position == i, word, chosen)
        return (chosen >> (index & 31)) & 1 == 1

    def count(self) -> Array:
        """int32[]: the number of cells."""
        return functools.reduce(operator.add, map(_population, self.words))

    def to_mask(self, num_cells: int) -> Array:
        """bool[num_cells]: which cells are in the set."""
        bits = jnp.stack(self.words)[:, None] >> np.arange(WORD_BITS, dtype=np.uint32)[None]
        return (bits & 1).reshape(-1)[:num_cells] == 1

    def cells(self) -> list[int]:
        """The cells in rising order, on the host."""
        bits = sum(int(word) << (WORD_BITS * i) for i, word in enumerate(self.words))
        return [cell for cell in range(bits.bit_length()) if bits >> cell & 1]


def union(boards: Iterable[Bitboard]) -> Bitboard:
    """The cells in any of `boards`, of which there is at least one."""
    return functools.reduce(operator.or_, boards)


def forced_or(forced: Sequence[Bitboard], others: Sequence[Bitboard]) -> Sequence[Bitboard]:
    """`forced` if any of those sets has a cell, and otherwise `others`."""
    free = materialize(~union(forced).any())
    return [first | second.when(free) for first, second in zip(forced, others, strict=True)]


def nth_cell(boards: Sequence[Bitboard], n: ArrayLike, num_cells: int) -> Array:
    """int32[]: `board * num_cells + cell` for the n-th set bit of `boards`, counted from 0."""
    board, words, rank = _locate([board.words for board in boards], counts(boards), n)
    position, word, rank = _locate(words, [_population(word) for word in words], rank)
    return board * num_cells + position * WORD_BITS + nth_bit(word, rank)


def counts(boards: Sequence[Bitboard]) -> list[Array]:
    """int32[] each: the sizes of `boards`. XLA computes them once for all callers."""
    sizes = [board.count() for board in boards]
    return materialize(sizes) if len(sizes) > 1 else sizes


def nth_bit(word: ArrayLike, n: ArrayLike, width: int = WORD_BITS) -> Array:
    """int32[]: the place of the n-th set bit among the low `width` bits, by bisection."""
    # The counts of every 1, 2, 4, 8 and 16 bits, side by side. Few CPUs count bits in a vector.
    levels, sums = (width - 1).bit_length(), [jnp.asarray(word, jnp.uint32)]
    for span in (1 << level for level in range(levels - 1)):
        halves = np.uint32(0xFFFFFFFF // ((1 << span) + 1))
        sums.append((sums[-1] & halves) + (sums[-1] >> span & halves))
    place, rank = jnp.zeros((), jnp.uint32), jnp.asarray(n, jnp.int32)
    for level in reversed(range(levels)):
        below = (sums[level] >> place & (2 << level) - 1).astype(jnp.int32)
        place, rank = select(below <= rank, (place + (1 << level), rank - below), (place, rank))
    return place.astype(jnp.int32)


def _population(word: ArrayLike) -> Array:
    return lax.population_count(word).astype(jnp.int32)


def _locate(groups: Sequence[Any], sizes: Sequence[Array], n: ArrayLike) -> tuple[Any, Any, Any]:
    """Which of `groups` has the n-th of all their items: its index, itself, and the rank there."""
    remaining = jnp.asarray(n, jnp.int32)
    found = jnp.int32(0), groups[0], remaining
    for index in range(1, len(groups)):
        remaining = remaining - sizes[index - 1]
        found = select(remaining >= 0, (np.int32(index), groups[index], remaining), found)
    return found


def _shifted_word(words: Sequence[Any], index: int, distance: int) -> Any:
    whole, part = divmod(distance, WORD_BITS)
    source, word = index - whole, np.uint32(0)
    if 0 <= source < len(words):
        word = words[source] << part
    if part and 0 <= source - 1 < len(words):
        word = word | words[source - 1] >> (WORD_BITS - part)
    return word


def _fill_word(seeds: Any, clear: Any, distance: int, max_steps: int) -> Any:
    """`seeds`, and the bits of `clear` that follow one of them in steps of `distance`."""
    if distance == 1:  # the carry of a sum runs along a line of ones
        return (((clear + seeds) ^ clear) & clear) | seeds
    shift = operator.lshift if distance > 0 else operator.rshift
    steps = min(max_steps, (WORD_BITS - 1) // abs(distance))
    for doubling in range(steps.bit_length()):
        bits = abs(distance) << doubling
        seeds = seeds | (shift(seeds, bits) & clear)
        clear = clear & shift(clear, bits)
    return seeds
