"""The policy of Silver and Tesauro (2009): weights for 1×1 and 2×2 patterns of Go stones."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from jexit.policies.interface import Policy
from jexit_envs.boards.base import BoardState
from jexit_envs.boards.go import Go
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.xla.fusion import materialize
from jexit_envs.xla.loops import varying_like

# (column, row, colour) for each point of a pattern: 1 is the mover's, −1 the opponent's, 0 empty.
Shape = tuple[tuple[int, int, int], ...]

_CORNERS = (0, 0), (1, 0), (0, 1), (1, 1)
_CODES = 256  # of a 2×2 window: a bit a corner for the mover's stones, then for the opponent's
_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class GoPatternPolicy(nn.Module):
    """The logit of a move is what it and its captures add to the worth of the board.

    Every point and every 2×2 window is worth two weights: one for its pattern anywhere, and one for
    its pattern in that place. Rotations and reflections share a weight, and swapping the colours
    negates it. That makes 107 weights on 5×5 and 155 on 6×6, which start at zero.
    """

    game: Go

    @nn.compact
    def __call__(self, states: BoardState) -> Array:
        """float32[B, A]: the logits of every action in `states` [B]."""
        count = _counts(self.game.size).shape[1]
        weights = self.param("weights", nn.initializers.zeros, (count,))
        return self.policy({"params": {"weights": weights}})(states)

    @nn.nowrap
    def policy(self, variables: Mapping[str, Any]) -> Policy:
        """`apply` with these variables, which are summed once into a table for each window."""
        weights = variables["params"]["weights"]
        table = jnp.dot(_counts(self.game.size), weights, precision="highest").reshape(-1, _CODES)
        gains = [table[:, np.arange(_CODES) | 1 << corner] - table for corner in range(4)]
        return Partial(_logits_for(self.game), table.ravel(), [gain.ravel() for gain in gains])


@functools.cache
def _logits_for(game: Go) -> Any:
    # One function a game, so that policies that differ in their weights share a compilation.
    return jax.jit(functools.partial(_logits, game))


def _logits(game: Go, table: Array, gains: list[Array], states: BoardState) -> Array:
    """`table` has the worth of each entry, and `gains` its rise with a stone on each corner.

    The batch is the last axis throughout, so that the inner loops run across games.
    """
    entries = _entries(game, states.mine, states.theirs)
    by_corner = materialize([gain.at[entries].get(**_IN_BOUNDS) for gain in gains])
    quiet = sum(
        jnp.pad(gain, ((up, 1 - up), (right, 1 - right), (0, 0)))
        for gain, (right, up) in zip(by_corner, _CORNERS, strict=True)
    )
    captures = materialize(jax.vmap(game.captures)(states))
    rises = _worth_after(game, table, states, captures) - _worth(table, entries)[None]
    logits = jnp.where(_bits(game, captures) == 1, rises, jnp.reshape(quiet, rises.shape))
    return jnp.pad(logits, ((0, 1), (0, 0))).T  # a pass changes nothing


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _worth_after(game: Go, table: Array, states: BoardState, moves: Bitboard) -> Array:
    """float32[points, B]: the worth of the whole board after each of `moves`, which are few."""

    def write(worths: Array, played: Array, entries: Array) -> Array:
        return jnp.where(played, _worth(table, entries)[None], worths)

    zeros = jnp.zeros((game.grid.num_cells, len(states.player)))
    return _for_each(game, states, moves, write, varying_like(zeros, table))


def _worth_after_forward(game: Go, *arguments: Any) -> tuple[Array, tuple[Any, ...]]:
    return _worth_after(game, *arguments), arguments


def _worth_after_backward(game: Go, arguments: tuple[Any, ...], by_move: Array) -> tuple[Any, ...]:
    """JAX cannot reverse a loop of varying length by itself."""
    table, states, moves = arguments

    def add(gradient: Array, played: Array, entries: Array) -> Array:
        amounts = jnp.where(played, by_move, 0).sum(axis=0)
        return gradient.at[entries].add(amounts[None, None], **_IN_BOUNDS)

    zeros = varying_like(jnp.zeros_like(table), by_move)
    return _for_each(game, states, moves, add, zeros), None, None


_worth_after.defvjp(_worth_after_forward, _worth_after_backward)


def _for_each(
    game: Go, states: BoardState, moves: Bitboard, visit: Callable[..., Array], start: Array
) -> Array:
    """Fold `visit(total, played bool[points, B], entries)` over the boards after `moves`."""

    def play_first(carry: tuple[Bitboard, Array]) -> tuple[Bitboard, Array]:
        left, total = carry
        stone = materialize(_first_cell(left))
        entries = _entries(game, *materialize(jax.vmap(game.place)(states, stone)))
        return left - stone, visit(total, _bits(game, stone) == 1, entries)

    carry = varying_like((moves, start), states)
    return lax.while_loop(lambda carry: carry[0].any().any(), play_first, carry)[1]


def _first_cell(board: Bitboard) -> Bitboard:
    words, found = [], jnp.zeros(board.words[0].shape, bool)
    for word in board.words:
        words.append(jnp.where(found, 0, word & (~word + 1)))
        found |= word != 0
    return Bitboard(tuple(words))


def _worth(table: Array, entries: Array) -> Array:
    """float32[B]."""
    by_window = materialize(table.at[entries.reshape(-1, entries.shape[2])].get(**_IN_BOUNDS))
    return materialize(functools.reduce(jnp.add, by_window))


def _entries(game: Go, mine: Bitboard, theirs: Bitboard) -> Array:
    """int32[size − 1, size − 1, B]: where the table has each window with its stones."""
    side = game.size - 1
    points = materialize(_bits(game, mine) | _bits(game, theirs) << 4)
    points = points.reshape(game.size, game.size, -1)
    codes = (
        points[up : up + side, right : right + side] << corner
        for corner, (right, up) in enumerate(_CORNERS)
    )
    return materialize(sum(codes, _CODES * jnp.arange(side**2).reshape(side, side, 1)))


def _bits(game: Go, board: Bitboard) -> Array:
    """int32[points, B]: 1 at the cells of `board` [B]."""
    cells = jnp.arange(game.grid.num_cells)[:, None]
    return jax.tree.map(lambda word: word[None], board).has(cells).astype(jnp.int32)


@functools.cache
def _counts(size: int) -> np.ndarray:
    """float32[windows × codes, weights]: the signed count of each weight in each window's worth.

    A single point counts in the nearest window that has it at the bottom left.
    """
    columns: dict[tuple[bool, Shape], int] = {}
    entries = []
    windows = itertools.product(range(size - 1), repeat=2)
    for index, ((row, column), code) in enumerate(itertools.product(windows, range(_CODES))):
        if code & code >> 4:
            continue
        points = tuple(
            (column + right, row + up, (code >> bit & 1) - (code >> bit + 4 & 1))
            for bit, (right, up) in enumerate(_CORNERS)
        )
        own = [p for p in points if (min(p[0], size - 2), min(p[1], size - 2)) == (column, row)]
        for shape, placed in itertools.product([points, *zip(own)], (False, True)):
            name, sign = _canonical(shape, size, placed)
            if sign:
                entries.append((index, columns.setdefault((placed, name), len(columns)), sign))
    counts = np.zeros(((size - 1) ** 2 * _CODES, len(columns)), np.float32)
    for index, weight, sign in entries:
        counts[index, weight] += sign
    return counts


def _canonical(shape: Shape, size: int, placed: bool) -> tuple[Shape, int]:
    """The least image of `shape`, and its sign: 0 if the shape is like its own inverse."""
    own, inverse = (min(_images(shape, colour, size, placed)) for colour in (1, -1))
    return max(own, inverse), (own > inverse) - (own < inverse)


def _images(shape: Shape, colour: int, size: int, placed: bool) -> Iterator[Shape]:
    """`shape` times `colour` under the board's 8 symmetries; unless `placed`, moved to a corner."""
    points = [(column, row, colour * stone) for column, row, stone in shape]
    for _ in range(4):
        points = [(row, size - 1 - column, stone) for column, row, stone in points]
        for image in sorted(points), sorted((row, column, stone) for column, row, stone in points):
            left, bottom = (0, 0) if placed else image[0][:2]
            yield tuple((column - left, row - bottom, stone) for column, row, stone in image)
