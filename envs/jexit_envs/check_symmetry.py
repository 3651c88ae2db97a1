"""Whether the rules treat a turned position as training assumes that they do."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jexit_envs.boards.base import NO_CELL, BoardGame, BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.boards.symmetry import action_images, symmetries
from jexit_envs.core.bitboard import WORD_BITS, Bitboard
from jexit_envs.core.game import same_positions

_action_images = jax.jit(action_images, static_argnums=0)


def comparisons(
    game: BoardGame,
    which: np.ndarray,
    states: BoardState,
    view: Any,
    actions: np.ndarray,
    after: BoardState,
    view_of: Callable[[BoardState], Any],
    step: Callable[[BoardState, np.ndarray], BoardState],
) -> Iterator[tuple[np.ndarray, str]]:
    """For each thing that the symmetries `which` int32[B] must keep: bool[B], and its name.

    `actions` lead from `states`, whose `View` is `view`, to `after`. Positions are turned, and
    not played into, since the first need not be symmetric.
    """
    lanes, cells = np.arange(len(which)), symmetries(game).cells[which]
    twins, images = _turned(states, cells), np.asarray(_action_images(game, which, states))
    twin = view_of(twins)
    same_returns = np.isclose(view.returns, twin.returns).all(1)
    yield (view.over == twin.over) & same_returns, "who has won"

    kept = np.take_along_axis(twin.mask, images, axis=1)
    same = (kept == view.mask).all(1)
    if isinstance(game, DirectedGame):  # a move that can arrive from two sides has one number
        origins, targets = view.move_cells
        turned = _moved(origins, cells), _moved(targets, cells)
        for lane in np.flatnonzero(~same).tolist():
            same[lane] = _ends(turned, view.mask, lane) == _ends(twin.move_cells, twin.mask, lane)
    yield same, "the legal moves"

    expected, found = _turned(after, cells), step(twins, images[lanes, actions])
    unplayed = ~(kept & view.mask)[lanes, actions]
    yield (expected.winner == found.winner) | unplayed, "who wins"
    yield same_positions(expected, found) | unplayed, "what a move does"

    if view.observation is not None:
        same = np.zeros(len(lanes), bool)
        if view.observation[0].size % cells.shape[1] == 0:
            planes, twin_planes = (v.observation.reshape(*cells.shape, -1) for v in (view, twin))
            same = np.isclose(planes, twin_planes[lanes[:, None], cells]).all((1, 2))
        yield same, "`observe`, other than by turning its planes"


def symmetry_name(game: BoardGame, which: int) -> str:
    """By two cells that it moves, which tells it from the others on any board."""
    images, name = symmetries(game).cells[which].tolist(), game.grid.name
    moved = [f"{name(cell)} to {name(image)}" for cell, image in enumerate(images) if cell != image]
    return f"the one that takes {' and '.join(moved[:2]) or 'each cell to itself'}"


def _turned(states: BoardState, cells: np.ndarray) -> BoardState:
    """Every set of cells, and `last`, taken to their images `cells` int[B, cells]."""
    shifts = np.arange(WORD_BITS, dtype=np.uint32)

    def turn(board: Any) -> Any:
        if not isinstance(board, Bitboard):
            return board
        bits = np.stack(board.words, axis=1)[:, :, None] >> shifts & 1
        flat = bits.reshape(len(cells), -1)
        np.put_along_axis(flat, cells, flat[:, : cells.shape[1]].copy(), axis=1)
        words = (flat.reshape(bits.shape) << shifts).sum(axis=2).T
        return Bitboard(tuple(words.astype(board.words[0].dtype)))

    states = states._replace(last=_moved(states.last[:, None], cells)[:, 0])
    return jax.tree.map(turn, states, is_leaf=lambda node: isinstance(node, Bitboard))


def _moved(places: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The images of `places` int32[B, n]. What is no cell stays as it is."""
    on_board = (places > NO_CELL) & (places < cells.shape[1])
    images = np.take_along_axis(cells, places * on_board, axis=1)
    return np.where(on_board, images, places).astype(places.dtype)


def _ends(move_cells: tuple[np.ndarray, ...], mask: np.ndarray, lane: int) -> list[tuple[int, ...]]:
    return sorted(zip(*(cells[lane, mask[lane]].tolist() for cells in move_cells), strict=True))
