"""Show a network a position turned or reflected, and read its answer back."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit_envs.boards.base import BoardGame, BoardState, host_moves
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.grid import Grid, Offset, orientations

_MATRICES = {"none": [], "mirror": [[[-1, 0], [0, 1]]], "half_turn": [[[-1, 0], [0, -1]]]}
SYMMETRY_NAMES = (*_MATRICES, "all")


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
    cells, actions, directions = [], [], _directions(game) if len(matrices) > 1 else ()
    for matrix in matrices:
        if (images := _cell_images(grid, matrix)) is not None:
            both = np.arange(game.num_kinds), _kind_images(game.num_kinds, directions, matrix)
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
    aimed = jax.vmap(game.aimed)(states) if isinstance(game, DirectedGame) else True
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


def _directions(game: BoardGame) -> tuple[Offset, ...]:
    """By kind, the one of `displacements` that `origin` gives it; () unless every kind has one."""
    if isinstance(game, DirectedGame):
        return game.directions
    grid, allowed = game.grid, set(game.displacements(0))
    if game.num_kinds == 1 or not allowed:
        return ()
    with jax.core.eval_context():  # the tables may first be needed while a loss is traced
        moves = host_moves(game, game.init())
    found: list[set[Offset]] = [set() for _ in range(game.num_kinds)]
    for action in range(game.pass_action):
        if 0 <= moves.origins[action] < grid.num_cells:
            at, to = map(grid.coordinates, (moves.origins[action], moves.targets[action]))
            found[action // grid.num_cells] |= allowed & {(to[0] - at[0], to[1] - at[1])}
    return tuple(steps.pop() for steps in found) if all(len(s) == 1 for s in found) else ()


def _kind_images(count: int, directions: tuple[Offset, ...], matrix: np.ndarray) -> np.ndarray:
    """Kinds stay as they are, unless they are directions that `matrix` takes to each other."""
    # A direction may be listed more than once. Its n-th kind becomes the n-th of its image.
    kinds = [(step, directions[:kind].count(step)) for kind, step in enumerate(directions)]
    images = [(tuple((matrix @ step).tolist()), n) for step, n in kinds]
    if not kinds or set(images) != set(kinds):
        return np.arange(count)
    return np.array([kinds.index(image) for image in images])
