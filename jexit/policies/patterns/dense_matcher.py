"""Score every cell of a batch by one matrix product of fixed shape, on a GPU or TPU.

An *instance* is a pattern in one orientation. The number of its tests that fail at a cell is linear
in what the cells around hold, so one product counts them for all instances and cells. Its factors
and sums are whole numbers under 256, which every floating-point type holds exactly.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.policies import geometry
from jexit.policies.patterns.pattern import MAX_TESTS, PatternSet
from jexit.policies.patterns.schedule import Shape, displacement_planes, pattern_rows, table_lookups
from jexit.policies.patterns.subjects import OFF
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.xla.backends import backend

_COUNT_BITS = MAX_TESTS.bit_length()  # two instances share a sum, which halves the product


class Instances(NamedTuple):
    """One player's F patterns in O orientations, over X facts about the cells around an anchor."""

    failures: Array  # [O / 2, F, X]: what each fact adds to the counts of a pair of instances
    members: Array  # int32[planes, F]: as bits, the orientations that score in each plane


@functools.partial(jax.jit, static_argnums=0)
def instances(shape: Shape, patterns: PatternSet) -> Instances:
    """Both players', with a leading axis [2]."""
    arrange = functools.partial(_instances_of_one, shape)
    return jax.vmap(arrange)(patterns, jnp.asarray(displacement_planes(shape.game)))


def scores(
    shape: Shape, instances: Instances, weights: Array, player: Array, boards: Sequence[Bitboard]
) -> Array:
    """float32[planes, cells, B] by the patterns of `player`, which have `weights` [2, F]."""
    failures, members = instances.failures[player], instances.members[player]
    sums = jnp.einsum("ofx,xn->ofn", failures, _facts(shape, boards).astype(failures.dtype))
    # As bits, the orientations in which no test fails. The sums pass through memory, so as bytes.
    active = jnp.zeros(sums.shape[1:], jnp.int32)
    for pair, both in enumerate(sums.astype(jnp.int8)):
        for half, count in enumerate((both & (1 << _COUNT_BITS) - 1, both >> _COUNT_BITS)):
            active |= (count == 0).astype(jnp.int32) << 2 * pair + half
    # A sum and not a second product, so that the weights keep all their digits.
    scoring = members[:, :, None] & active[None] != 0
    totals = jnp.where(scoring, weights[player][None, :, None], 0).sum(axis=1)
    return totals.reshape(shape.num_planes, shape.game.grid.num_cells, -1)


def _facts(shape: Shape, subjects: Sequence[Bitboard]) -> Array:
    """bool[subjects × len(window), cells × B]: whether each cell in view is in each subject."""
    grid, reach = shape.game.grid, geometry.REACH

    def masks(boards: Sequence[Bitboard]) -> Array:
        return jnp.stack([board.to_mask(grid.num_cells) for board in boards])

    boards = jax.vmap(masks, out_axes=2)(subjects)
    boards = boards.reshape(len(boards), grid.height, grid.width, -1)
    boards = jnp.pad(boards, ((0, 0), (reach, reach), (reach, reach), (0, 0)))
    views = [
        boards[:, reach + up :, reach + right :][:, : grid.height, : grid.width]
        for right, up in shape.window
    ]
    return jnp.stack(views, axis=1).reshape(len(boards) * len(views), -1)


def _instances_of_one(shape: Shape, patterns: PatternSet, plane_of_origin: Array) -> Instances:
    size, capacity = len(shape.window), len(patterns.anchors)
    tests, cells = jnp.divmod(table_lookups(shape, patterns).astype(jnp.int32), size)  # [F, O, T]
    # The first subject is the board itself, so its tests are the other way round.
    wanted = (tests % 2 == 0) != (tests <= OFF + 1)
    num_facts = shape.num_tests // 2 * size
    fact = jax.nn.one_hot(tests // 2 * size + cells, num_facts, dtype=jnp.int32)
    # That the anchor is on the board always holds, so that fact serves as the constant 1.
    one = jax.nn.one_hot(shape.window.index((0, 0)), num_facts, dtype=jnp.int32)[None, None, None]
    failures = jnp.where(wanted[..., None], one - fact, fact).sum(axis=2)
    pairs = failures[:, 0::2] + failures[:, 1::2] * 2**_COUNT_BITS

    _, planes, turns = pattern_rows(shape, patterns, plane_of_origin)
    bits = jnp.bitwise_or.reduce(1 << turns, axis=1).reshape(capacity, -1)
    in_plane = planes.reshape(1, capacity, -1) == jnp.arange(shape.num_planes)[:, None, None]
    members = jnp.where(in_plane, bits[None], 0).max(axis=2)
    return Instances(pairs.swapaxes(0, 1).astype(backend().product_type), members.astype(jnp.int32))
