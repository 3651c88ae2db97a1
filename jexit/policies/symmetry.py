"""Show a network a position turned or reflected, and read its answer back."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies.geometry import orientations
from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.grid import Grid

_MATRICES = {"none": [], "mirror": [[[-1, 0], [0, 1]]], "half_turn": [[[-1, 0], [0, -1]]]}


class Symmetries(NamedTuple):
    """Where each of G symmetries, the identity first, takes things."""

    cells: np.ndarray  # int[G, cells]
    actions: np.ndarray  # int[G, 2, A]: with their kinds as they are, and with these turned too


@functools.cache
def symmetries(game: BoardGame) -> Symmetries:
    grid = game.grid
    if game.symmetry == "all":
        matrices = orientations(grid)
    else:
        matrices = np.array([np.eye(2, dtype=int), *_MATRICES[game.symmetry]])
    cells, actions = [], []
    for matrix in matrices:
        if (images := _cell_images(grid, matrix)) is not None:
            both = np.arange(game.num_kinds), _kind_images(game, matrix)
            moves = [np.add.outer(kinds * grid.num_cells, images).ravel() for kinds in both]
            cells.append(images)
            actions.append([np.append(m, game.pass_action)[: game.num_actions] for m in moves])
    return Symmetries(np.array(cells), np.array(actions))


def turn_planes(game: BoardGame, which: Array, planes: Array) -> Array:
    """`planes` [B, height, width, C] under the symmetries numbered `which` int32[B]."""
    sources = jnp.asarray(np.argsort(symmetries(game).cells))[which]
    by_cell = planes.reshape(*sources.shape, -1)
    return jnp.take_along_axis(by_cell, sources[:, :, None], axis=1).reshape(planes.shape)


def action_images(game: BoardGame, which: Array, states: BoardState) -> Array:
    """int32[B, A]: what each action of `states` [B] becomes under the symmetries `which`."""
    aimed = jax.vmap(game.aimed)(states) if isinstance(game, DirectedGame) else False
    return jnp.asarray(symmetries(game).actions)[which, jnp.int32(aimed)]


def _cell_images(grid: Grid, matrix: np.ndarray) -> np.ndarray | None:
    """int[cells], holes staying where they are; or None if the board does not keep its outline."""
    cells = grid.full.cells()
    places = np.array([grid.coordinates(cell) for cell in cells])
    centre = places.mean(axis=0)
    moved = ((places - centre) @ matrix.T + centre).round(6)
    if set(map(tuple, moved)) != set(map(tuple, places)):
        return None
    images = np.arange(grid.num_cells)
    images[cells] = moved @ (1, grid.width)
    return images


def _kind_images(game: BoardGame, matrix: np.ndarray) -> np.ndarray:
    if not isinstance(game, DirectedGame):
        return np.arange(game.num_kinds)
    # A direction may be listed more than once. Its n-th kind becomes the n-th of its image.
    listed = game.directions
    kinds = [(step, listed[:kind].count(step)) for kind, step in enumerate(listed)]
    return np.array([kinds.index((tuple((matrix @ step).tolist()), n)) for step, n in kinds])
