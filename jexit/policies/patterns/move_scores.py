"""From the scores of cells, in the planes that `schedule` describes, to the logits of moves."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies import geometry
from jexit.policies.patterns.schedule import ORIGIN_PLANE, TARGET_PLANE, displacement_planes
from jexit_envs.boards.base import NO_CELL, BoardGame, BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.grid import scaled
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import materialize


def score_moves(game: BoardGame, scores: Array, player: Array, states: BoardState) -> Array:
    """float32[B, A]: each move's entries of `scores` [planes, cells, B], added."""
    num_planes, num_cells, num_lanes = scores.shape
    origins, targets = (_move_ends(game, player, states, end) for end in (0, 1))
    by_lane = origins.shape[1] > 1 and not backend().accelerated
    if by_lane and isinstance(game, DirectedGame) and game.goes_straight:
        return _along_directions(game, materialize(scores), origins).T

    def read(planes: Any, cells: Array, applies: Array) -> Array:
        rows = planes * num_cells + cells
        if rows.shape[1] == 1:  # a whole row is read as fast as one entry
            return jnp.where(applies, _take(scores.reshape(-1, num_lanes), rows[:, 0]), 0)
        places = rows * num_lanes + jnp.arange(num_lanes, dtype=jnp.int32)[None]
        return jnp.where(applies, _take(scores.reshape(-1), places), 0)

    return _added(game, read, num_planes, player, origins, targets).T


def score_choices(game: BoardGame, scores: Array, states: BoardState, actions: Array) -> Array:
    """float32[B, K]: `score_moves` for `actions` int32[B, K] alone, and for whoever moves."""
    _, num_cells, num_lanes = scores.shape
    lanes = jnp.arange(num_lanes, dtype=jnp.int32)[:, None]

    def ends(state: BoardState, action: Array) -> tuple[Array, Array]:
        return game.origin(state, action), game.target(state, action)

    def read(planes: Any, cells: Array, applies: Array) -> Array:
        places = materialize((planes * num_cells + cells) * num_lanes + lanes)
        return jnp.where(applies, _take(scores.reshape(-1), places), 0)

    origins, targets = materialize(jax.vmap(jax.vmap(ends, (None, 0)))(states, actions))
    return _added(game, read, len(scores), states.player[:, None], origins, targets)


def _added(
    game: BoardGame,
    read: Callable[[Any, Array, Array], Array],
    num_planes: int,
    player: Array,
    origins: Array,
    targets: Array,
) -> Array:
    """What `read(planes, cells, applies)` finds for each move's target, origin and displacement."""
    total, num_cells = read(TARGET_PLANE, targets, targets != NO_CELL), game.grid.num_cells
    if num_planes > 1:
        pairs = (player * num_cells + origins) * num_cells + targets
        planes, moved = _take(_planes_by_cells(game).reshape(-1), pairs), origins != NO_CELL
        total += read(ORIGIN_PLANE, origins, moved) + read(planes, targets, moved & (planes >= 0))
    return total


def _along_directions(game: DirectedGame, scores: Array, origins: Array) -> Array:
    """float32[A, B]: `_added` with no look-up, which a CPU would make one entry at a time.

    The moves of one direction and length read whole planes, that of the origins shifted.
    """
    num_cells, planes = game.grid.num_cells, displacement_planes(game)[0]
    margin = max(abs(game.grid.distance(leap)) for leap in game.displacements(0))
    leaving = materialize(jnp.pad(scores[ORIGIN_PLANE], ((margin, margin), (0, 0))))
    targets, by_kind = np.arange(num_cells, dtype=np.int32)[:, None], []
    for kind, step in enumerate(game.directions):
        starts, more = origins[kind * num_cells :][:num_cells], jnp.zeros_like(scores[0])
        for length in game.lengths:
            back, (right, up) = length * game.grid.distance(step), scaled(step, -length)
            own = leaving[margin - back :][:num_cells]
            if geometry.in_reach(game.grid, (right, up)):
                own += scores[planes[right + geometry.REACH, up + geometry.REACH]]
            more = jnp.where((starts == targets - back) & (starts != NO_CELL), own, more)
        by_kind.append(scores[TARGET_PLANE] + more)
    passes = jnp.zeros_like(scores[0, : int(game.has_pass)])
    return materialize(jnp.concatenate([*materialize(by_kind), passes]))


def _move_ends(game: BoardGame, player: Array, states: BoardState, end: int) -> Array:
    """int32[A, B]: one of `game.move_cells`; or int32[A, 1] if it depends on the player alone."""

    def cells(state: BoardState) -> Array:
        return game.move_cells(state._replace(player=player))[end]

    try:
        return jax.vmap(cells, out_axes=None)(states)[:, None]
    except ValueError:  # it depends on the position
        return jax.vmap(cells, out_axes=1)(states)


def _take(values: Any, places: Array) -> Array:
    """The cells of an illegal action may be anything, so places out of range are clipped."""
    return jnp.asarray(values).at[places].get(mode="clip", wrap_negative_indices=False)


@functools.cache
def _planes_by_cells(game: BoardGame) -> np.ndarray:
    """int32[2, cells, cells]: by player, origin and target, the displacement's plane or −1."""
    places = np.array([game.grid.coordinates(cell) for cell in range(game.grid.num_cells)])
    starts = places[:, None] - places[None]
    index = np.clip(starts, -geometry.REACH, geometry.REACH) + geometry.REACH
    planes = displacement_planes(game)[:, index[..., 0], index[..., 1]]
    return np.where(np.abs(starts).max(axis=-1)[None] <= geometry.REACH, planes, -1)
