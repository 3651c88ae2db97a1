"""The names of the moves in many positions at once, for reading and writing whole files of games.

Asking `Game.string_to_action` move by move gives the same answers a hundred times more slowly.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np

from jexit_envs.boards.base import NO_CELL, BoardGame, move_table
from jexit_envs.core.game import Game, State, bare_move, select

_STAY = -1  # in place of an action


class Replay:
    """A batch of games that start together and go on move by move, on the host."""

    def __init__(self, game: Game, size: int) -> None:
        self._game, self._size = game, size
        first = jax.device_get(game.init())
        self._states = jax.tree.map(lambda leaf: np.repeat(leaf[None], size, axis=0), first)

    def position(self, lane: int) -> State:
        return jax.tree.map(lambda leaf: leaf[lane], self._states)

    def outcomes(self) -> list[float | None]:
        """Player 0's return in each lane, or None where the game goes on."""
        over, returns = jax.device_get(_endings(self._game, self._states))
        return [
            float(pair[0]) if ended else None for ended, pair in zip(over, returns, strict=True)
        ]

    def play_names(self, typed: dict[int, str]) -> dict[int, int]:
        """Play a move in each of these lanes, and return the actions of those that were legal."""
        legal = self._legal_moves(list(typed))
        numbers: dict[str, int] = {}  # texts compare faster as numbers

        def numbered(texts: list[str]) -> np.ndarray:
            return np.array([numbers.setdefault(_spelling(t), len(numbers)) for t in texts], int)

        wanted = np.zeros(self._size, int)
        wanted[list(typed)] = numbered(list(typed.values()))
        found: dict[int, int] = {}
        for names in legal.vocabulary, list(map(self._game.short_name, legal.vocabulary)):
            fits = numbered(names)[legal.names] == wanted[legal.lanes]
            fits &= np.bincount(legal.lanes[fits], minlength=self._size)[legal.lanes] == 1
            pairs = zip(legal.lanes[fits].tolist(), legal.actions[fits].tolist(), strict=True)
            found = dict(pairs) | found
            if len(found) == len(typed):
                break
        self._step(found)
        return found

    def play_actions(self, actions: dict[int, int]) -> dict[int, str]:
        """Play an action in each of these lanes, and return the names of those that were legal."""
        legal = self._legal_moves(list(actions))
        wanted = np.zeros(self._size, int)
        wanted[list(actions)] = list(actions.values())
        fits = legal.actions == wanted[legal.lanes]
        names = (legal.vocabulary[name] for name in legal.names[fits])
        found = dict(zip(legal.lanes[fits].tolist(), names, strict=True))
        self._step({lane: actions[lane] for lane in found})
        return found

    def _step(self, actions: dict[int, int]) -> None:
        batch = np.full(self._size, _STAY, np.int32)
        batch[list(actions)] = list(actions.values())
        self._states = jax.device_get(_step_all(self._game, self._states, batch))

    def _legal_moves(self, lanes: list[int]) -> "_LegalMoves":
        game, asked = self._game, np.isin(np.arange(self._size), lanes)[:, None]
        if isinstance(game, BoardGame) and is_named_by_its_cells(game):
            table = np.asarray(_move_tables(game, self._states))  # [B, 4, A]
            rows, actions = np.nonzero(table[:, 0].astype(bool) & asked)
            origins, targets, suffixes = (table[rows, row, actions] for row in (1, 2, 3))
            cells = game.grid.num_cells - NO_CELL
            sizes = game.num_actions, cells, cells, len(game.suffixes)
            facts = actions, origins - NO_CELL, targets - NO_CELL, suffixes
            codes, names = np.unique(np.ravel_multi_index(facts, sizes), return_inverse=True)
            kinds = zip(*(each.tolist() for each in np.unravel_index(codes, sizes)), strict=True)
            return _LegalMoves(rows, actions, names, [_board_name(game, *kind) for kind in kinds])
        rows, actions = np.nonzero(np.asarray(_masks(game, self._states)) & asked)
        positions = {lane: self.position(lane) for lane in lanes}
        moves = zip(rows.tolist(), actions.tolist(), strict=True)
        vocabulary = [game.action_to_string(positions[lane], action) for lane, action in moves]
        return _LegalMoves(rows, actions, np.arange(len(rows)), vocabulary)


class _LegalMoves(NamedTuple):
    lanes: np.ndarray  # int[M]
    actions: np.ndarray  # int[M]
    names: np.ndarray  # int[M]: indices into `vocabulary`
    vocabulary: list[str]


def is_named_by_its_cells(game: Game) -> bool:
    """Whether it is a board game that leaves the names of its moves to `BoardGame`."""
    return type(game).action_to_string is BoardGame.action_to_string


@functools.lru_cache(maxsize=2**16)
def _board_name(game: BoardGame, action: int, origin: int, target: int, suffix: int) -> str:
    """The cells are counted from `NO_CELL`."""
    return game.move_name(action, origin + NO_CELL, target + NO_CELL) + game.suffixes[suffix]


_spelling = functools.lru_cache(maxsize=2**16)(bare_move)


@functools.partial(jax.jit, static_argnums=0)
def _step_all(game: Game, states: State, actions: jax.Array) -> State:
    return select(actions == _STAY, states, jax.vmap(game.step)(states, actions.clip(0)))


@functools.partial(jax.jit, static_argnums=0)
def _endings(game: Game, states: State) -> tuple[jax.Array, jax.Array]:
    return jax.vmap(game.is_terminal)(states), jax.vmap(game.returns)(states)


@functools.partial(jax.jit, static_argnums=0)
def _masks(game: Game, states: State) -> jax.Array:
    return jax.vmap(game.legal_action_mask)(states)


@functools.partial(jax.jit, static_argnums=0)
def _move_tables(game: BoardGame, states: State) -> jax.Array:
    return jax.vmap(functools.partial(move_table, game))(states)
