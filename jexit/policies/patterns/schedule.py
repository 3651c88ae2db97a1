"""Arrange one player's patterns for the matcher, on the device, so that new ones compile nothing.

A *row* is a bitboard of the cells where a pattern is active. Its weight goes to one *plane* of
scores: the plane of all targets, that of all origins, or that of the targets of moves with one
displacement. A pattern anchored at both ends has a row for each displacement it can turn to. Rows
are matched and added in *chunks* that share a plane and cost about the same.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies import geometry
from jexit.policies.patterns.pattern import MAX_TESTS, NO_TEST, Anchor, PatternSet
from jexit.policies.patterns.subjects import OFF, num_tests
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.grid import Offset

TARGET_PLANE, ORIGIN_PLANE, FIRST_DISPLACEMENT_PLANE = range(3)

_ROWS_PER_CHUNK = 8  # so that their weights fit in registers


class Schedule(NamedTuple):
    """C chunks of R rows."""

    lookups: Array  # uint16[C, MAX_TESTS × O × R]: test · len(window) + cell, for each orientation
    patterns: Array  # int32[C, R]: whose weight a row carries; F for a row that only pads
    classes: Array  # int32[C]: which of `Shape.cost_classes` matches a chunk
    starts: Array  # int32[planes + 1]: each plane's first chunk, and the first unused one


class Shape(NamedTuple):
    """What is fixed when the matcher compiles."""

    game: BoardGame
    window: tuple[Offset, ...]
    cues: bool

    @property
    def num_tests(self) -> int:
        return num_tests(self.game, self.cues)

    @property
    def cost_classes(self) -> list[tuple[int, int]]:
        """(orientations, tests) that the matcher has a loop for, the cheapest first."""
        everywhere = len(geometry.orientations(self.game.grid))
        # Only a reflection can leave a displacement as it is.
        if self.num_planes > FIRST_DISPLACEMENT_PLANE:
            few = [(2, 2), (2, 3), (2, MAX_TESTS), (everywhere // 2, 1)]
            return [*few, (everywhere, 2), (everywhere, 3), (everywhere, MAX_TESTS)]
        mirrored = [(everywhere // 2, tests) for tests in (1, 2, 4)]
        return mirrored + [(everywhere, tests) for tests in (2, 3, 4, MAX_TESTS)]

    @property
    def num_planes(self) -> int:
        if not self.game.displacements(0):
            return 1
        most = max(len(geometry.origins(self.game, player)) for player in (0, 1))
        return FIRST_DISPLACEMENT_PLANE + most


def displacement_planes(game: BoardGame) -> np.ndarray:
    """int32[2, 2·REACH + 1, 2·REACH + 1]: by player and origin + REACH, the plane or −1."""
    places = np.stack([geometry.lookup_table(geometry.origins(game, player)) for player in (0, 1)])
    return np.where(places < 0, -1, places + FIRST_DISPLACEMENT_PLANE)


@functools.partial(jax.jit, static_argnums=0)
def schedule(shape: Shape, patterns: PatternSet) -> Schedule:
    """Both players' schedules, with a leading axis [2]."""
    arrange = functools.partial(_schedule_one, shape)
    return jax.vmap(arrange)(patterns, jnp.asarray(displacement_planes(shape.game)))


def _schedule_one(shape: Shape, patterns: PatternSet, plane_of_origin: Array) -> Schedule:
    capacity, size, num_planes = len(patterns.anchors), _ROWS_PER_CHUNK, shape.num_planes
    lookups = table_lookups(shape, patterns)
    owners, planes, turns = pattern_rows(shape, patterns, plane_of_origin)
    lengths = (patterns.tests != NO_TEST).sum(axis=1)[owners]

    # A pattern that is its own mirror image needs only the rotations, which come first.
    count = turns.shape[1]
    same = lookups[:, count // 2 :, :, None] == lookups[:, :1, None, :]
    needed = jnp.where(same.any(axis=3).all(axis=2).any(axis=1)[owners], count // 2, count)
    needed = jnp.where(planes >= FIRST_DISPLACEMENT_PLANE, 2, needed)

    # Within a plane, rows of like cost share a chunk. Each plane starts a new one.
    order = jnp.argsort((planes * (count + 1) + needed) * (MAX_TESTS + 1) + lengths)
    counts = (planes[:, None] == jnp.arange(num_planes + 1)[None]).sum(axis=0)
    padding = -counts % size
    places = jnp.arange(len(order)) + (jnp.cumsum(padding) - padding)[planes[order]]
    num_chunks = -(-capacity * _rows_per_pattern(shape) // size) + num_planes - 1
    places = jnp.where(planes[order] < num_planes, places, num_chunks * size)
    rows = jnp.full(num_chunks * size, -1).at[places].set(order, mode="drop").reshape(-1, size)

    most_turns, longest = (jnp.where(rows >= 0, x[rows], 0).max(axis=1) for x in (needed, lengths))
    suits = [(most_turns <= o) & (longest <= tests) for o, tests in shape.cost_classes]
    return Schedule(
        lookups=lookups[owners[rows][..., None], turns[rows]]
        .transpose(0, 3, 2, 1)
        .reshape(num_chunks, -1),
        patterns=jnp.where(rows >= 0, owners[rows], capacity),
        classes=jnp.argmax(jnp.stack(suits), axis=0).astype(jnp.int32),
        starts=((jnp.cumsum(counts + padding) - counts - padding) // size).astype(jnp.int32),
    )


def table_lookups(shape: Shape, patterns: PatternSet) -> Array:
    """uint16[F, O, MAX_TESTS]: each test as a row of the matcher's table."""
    used = patterns.tests != NO_TEST
    # A missing test asks whether the anchor is on the board, which it always is.
    tests = jnp.where(used, patterns.tests, OFF + 1)
    offsets = _turned(shape, jnp.where(used[..., None], patterns.offsets, 0))
    cells = jnp.asarray(geometry.lookup_table(shape.window))[offsets[..., 0], offsets[..., 1]]
    # Reading these is a large part of matching, which 16 bits make a tenth faster than 32.
    return (tests[..., None] * len(shape.window) + cells).transpose(0, 2, 1).astype(jnp.uint16)


def pattern_rows(
    shape: Shape, patterns: PatternSet, plane_of_origin: Array
) -> tuple[Array, Array, Array]:
    """For every row that could exist: its pattern, its plane, and its orientations [O].

    The plane of a row that does not exist is `shape.num_planes`.
    """
    capacity, count = len(patterns.anchors), len(geometry.orientations(shape.game.grid))
    turns, anchors = jnp.arange(count), patterns.anchors[:, None]
    if shape.num_planes == 1:
        planes = jnp.where(patterns.anchors == Anchor.TARGET, TARGET_PLANE, shape.num_planes)
        return jnp.arange(capacity), planes, jnp.tile(turns, (capacity, 1))

    starts = _turned(shape, patterns.origins)  # [F, O, 2]
    alike = (starts[:, :, None] == starts[:, None]).all(axis=-1)  # [F, O, O]
    leads = jnp.argmax(alike, axis=-1) == turns[None]
    partners = jnp.where(alike, turns[None, None], 0).max(axis=-1)
    planes = plane_of_origin[starts[..., 0], starts[..., 1]]
    planes = jnp.where(anchors == Anchor.TARGET, TARGET_PLANE, planes)
    planes = jnp.where(anchors == Anchor.ORIGIN, ORIGIN_PLANE, planes)
    planes = jnp.where(leads & (planes >= 0) & (anchors != Anchor.UNUSED), planes, shape.num_planes)
    pairs = jnp.where(turns[None, None] == 0, turns[None, :, None], partners[..., None])
    row_turns = jnp.where(anchors[..., None] == Anchor.BOTH, pairs, turns[None, None])
    return jnp.repeat(jnp.arange(capacity), count), planes.reshape(-1), row_turns.reshape(-1, count)


def _rows_per_pattern(shape: Shape) -> int:
    """The most displacements of one player that are rotations or reflections of each other."""
    by_player = [set(geometry.origins(shape.game, player)) for player in (0, 1)]
    images = functools.partial(geometry.images, shape.game.grid)
    return max((len(own & set(images(start))) for own in by_player for start in own), default=1)


def _turned(shape: Shape, offsets: Array) -> Array:
    """int32[..., O, 2]: `offsets` [..., 2] in each orientation, plus REACH."""
    matrices = geometry.orientations(shape.game.grid).astype(np.int32)
    return jnp.einsum("oij,...j->...oi", matrices, offsets) + geometry.REACH
