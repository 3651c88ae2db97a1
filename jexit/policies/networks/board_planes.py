"""What a dense network is told of a board's geometry, since it cannot see any.

Planes here are float32[B, C, height, width]: the mover's pieces, the opponent's, the empty cells, …
"""

from typing import TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit_envs.boards.base import BoardGame
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.grid import Grid, Offset
from jexit_envs.xla.fusion import materialize

NEIGHBOURHOODS = 4**6  # six cells, each empty, the mover's, the opponent's or not to be played on
_FEW_KINDS = 4  # up to this many kinds of move, each action can have an output of its own
_REACH = 2
# A hexagon's neighbours, and the cells that it bridges to; the two halves of 3×3 squares.
_HEXAGONAL = (
    ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)),
    ((1, 1), (-1, 2), (-2, 1), (-1, -1), (1, -2), (2, -1)),
)
_SQUARE = tuple(tuple((right, up) for right in (-1, 0, 1) for up in (0, side)) for side in (1, -1))


def acts_on_cells(game: BoardGame) -> bool:
    return game.num_actions == game.pass_action + game.has_pass


def as_first_player(game: BoardGame, second: Array, planes: Array) -> Array:
    """Where the `second` bool[B] player moves, turned so that both head one way; or back."""
    if _owns_sides(game):
        turned = planes.swapaxes(2, 3)
    elif _heads_apart(game):
        turned = planes[:, :, ::-1]
    else:
        return planes
    return jnp.where(second[:, None, None, None], turned, planes)


def only_endangered(game: BoardGame, planes: Array) -> Array | None:
    """The first three planes with the safe pieces taken off, if the game tells which they are."""

    def in_danger(pieces: Array) -> Array | None:
        found = game.endangered(*materialize([*map(Bitboard.from_mask, pieces.reshape(2, -1) > 0)]))
        return None if found is None else found.to_mask(pieces[0].size).reshape(pieces[:1].shape)

    if (danger := jax.vmap(in_danger)(planes[:, :2])) is None:
        return None
    return jnp.concatenate([planes[:, :2] * danger, planes[:, 2:3]], axis=1)


def neighbourhoods(grid: Grid, planes: Array) -> list[Array]:
    """int32[B, cells] for each shape: what it holds around each cell, as digits in base 4."""
    height, width = planes.shape[2:]
    digits = (3 - 2 * planes[:, 0] - planes[:, 1] - 3 * planes[:, 2]).astype(jnp.int32)
    digits = jnp.pad(materialize(digits), ((0, 0), (_REACH,) * 2, (_REACH,) * 2), constant_values=3)

    def number(shape: tuple[Offset, ...]) -> Array:
        total = jnp.zeros((len(planes), height, width), jnp.int32)
        for right, up in shape:
            total = 4 * total + digits[:, _REACH + up :, _REACH + right :][:, :height, :width]
        return total.reshape(len(planes), -1)

    return [number(shape) for shape in (_HEXAGONAL if grid.hexagonal else _SQUARE)]


def has_many_directions(game: BoardGame) -> TypeGuard[DirectedGame]:
    many = isinstance(game, DirectedGame) and game.num_kinds > _FEW_KINDS
    return many and acts_on_cells(game) and not (_owns_sides(game) or _heads_apart(game))


def by_ends(game: DirectedGame, mine: Array, outputs: Array) -> Array:
    """float32[B, A], from `outputs` for origins, targets, kinds and a pass.

    A move's origin is the first of the mover's pieces, `mine` bool[B, cells], behind its target.
    """
    cells, distances = game.grid.num_cells, [game.grid.distance(step) for step in game.directions]
    cuts = np.cumsum([cells, cells, len(distances)])
    origins, targets, kinds, passes = jnp.split(outputs, cuts, axis=1)
    margin = game.lengths[-1] * max(map(abs, distances))
    mine, origins = (jnp.pad(each, ((0, 0), (margin, margin))) for each in (mine, origins))
    logits = []
    for kind, distance in enumerate(distances):
        origin = jnp.zeros_like(targets)
        for start in (margin - length * distance for length in reversed(game.lengths)):
            behind = np.s_[:, start : start + cells]
            origin = jnp.where(mine[behind], origins[behind], origin)
        logits.append(origin + targets + kinds[:, kind, None])
    return jnp.concatenate([*logits, passes], axis=1)


def _owns_sides(game: BoardGame) -> bool:
    return game.scenery.owned_sides and game.grid.width == game.grid.height


def _heads_apart(game: BoardGame) -> bool:
    return set(game.displacements(0)) != set(game.displacements(1))
