"""Sets of cells as bits.

A bitboard is a tuple of separate `uint32` scalars. Under `vmap` each word becomes a vector over
the batch, so a rule written for one position runs as SIMD across games.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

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
        """The cells where `mask`, bool[num_cells], holds."""
        places = np.arange(len(mask), dtype=np.uint32) % WORD_BITS
        bits = mask.astype(jnp.uint32) << places
        starts = range(0, len(mask), WORD_BITS)
        return Bitboard(tuple(bits[start : start + WORD_BITS].sum() for start in starts))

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
        whole, part = divmod(distance, WORD_BITS)
        words = []
        for index in range(len(self.words)):
            source, word = index - whole, np.uint32(0)
            if 0 <= source < len(self.words):
                word = self.words[source] << part
            if part and 0 <= source - 1 < len(self.words):
                word = word | self.words[source - 1] >> (WORD_BITS - part)
            words.append(word)
        return Bitboard(tuple(words))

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


def nth_cell(boards: Sequence[Bitboard], n: ArrayLike, num_cells: int) -> Array:
    """int32[]: `board * num_cells + cell` for the n-th set bit of `boards`, counted from 0."""
    starts_and_words = [
        (index * num_cells + position * WORD_BITS, word)
        for index, board in enumerate(boards)
        for position, word in enumerate(board.words)
    ]
    rank = remaining = jnp.asarray(n, jnp.int32)
    start, chosen = jnp.int32(0), starts_and_words[0][1]
    for (_, previous), (word_start, word) in itertools.pairwise(starts_and_words):
        remaining = remaining - _population(previous)
        reached = remaining >= 0
        start = jnp.where(reached, word_start, start)
        chosen = jnp.where(reached, word, chosen)
        rank = jnp.where(reached, remaining, rank)
    return start + nth_bit(chosen, rank)


def nth_bit(word: ArrayLike, n: ArrayLike, width: int = WORD_BITS) -> Array:
    """int32[]: the place of the n-th set bit among the low `width` bits, by bisection."""
    place = jnp.zeros((), jnp.uint32)
    for level in reversed(range((width - 1).bit_length())):
        further = place + (1 << level)
        below = _population(word & ((np.uint32(1) << further) - 1))
        place = jnp.where(below <= n, further, place)
    return place.astype(jnp.int32)


def _population(word: ArrayLike) -> Array:
    return lax.population_count(word).astype(jnp.int32)
