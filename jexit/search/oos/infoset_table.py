"""Regrets and average strategies by information set: a hash table a lane, of fixed capacity.

Rows are filled in order and hold whole keys, so two information sets never share one. An index
with more than twice as many slots finds them by linear probing. Nothing is ever evicted.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit.search import noise
from jexit_envs.hidden import HiddenGame
from jexit_envs.xla.fusion import materialize

REGRETS, STRATEGY_SUMS = 0, 1  # the two kinds of `statistics`
MISSING = -1  # in place of a row


class InfosetTable(NamedTuple):
    """B tables of C rows each, for keys of W words and A actions."""

    index: Array  # type: ignore[assignment]  # int32[B, 2·C + 1]: a row, or MISSING
    keys: Array  # uint32[B, C, W]
    statistics: Array  # float32[B, C, 2, A]
    size: Array  # int32[B]: the rows in use
    weight: Array  # float32[B]: the scale of new updates, which grows as the target gets rarer

    @property
    def capacity(self) -> int:
        return self.keys.shape[-2]


class Place(NamedTuple):
    """Where keys are, or would go."""

    row: Array  # int32[N], or MISSING
    slot: Array  # int32[N]: in the index


def empty_table(game: HiddenGame, num_lanes: int, capacity: int) -> InfosetTable:
    (key_words,) = jax.eval_shape(lambda: game.infoset_key(game.init())).shape
    return InfosetTable(
        index=jnp.full((num_lanes, 2 * capacity + 1), MISSING, jnp.int32),
        keys=jnp.zeros((num_lanes, capacity, key_words), jnp.uint32),
        statistics=jnp.zeros((num_lanes, capacity, 2, game.num_actions), jnp.float32),
        size=jnp.zeros(num_lanes, jnp.int32),
        weight=jnp.ones(num_lanes, jnp.float32),
    )


def find(table: InfosetTable, lanes: Array, keys: Array, wanted: Array) -> Place:
    """Look up `keys` uint32[W, N] in the tables `lanes` [N]. One not `wanted` [N] is MISSING."""
    num_slots = table.index.shape[1]

    def probe(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, slot, searching = carry
        slot = jnp.where(slot + searching == num_slots, 0, slot + searching)
        row = materialize(_gather(table.index, lanes, slot))
        differs = jnp.zeros_like(wanted)
        for word in range(len(keys)):
            differs |= _gather(table.keys, lanes, row, jnp.full_like(row, word)) != keys[word]
        return row, slot, wanted & (row != MISSING) & differs

    hashed = noise.draw(keys[0], 0)
    for word in keys[1:]:
        hashed = noise.draw(hashed ^ word, 0)
    before = lax.rem(hashed, np.uint32(num_slots)).astype(jnp.int32) - 1
    start = jnp.full_like(before, MISSING), before, wanted
    row, slot, _ = lax.while_loop(lambda carry: carry[2].any(), probe, start)
    return Place(jnp.where(wanted, row, MISSING), slot)


def insert(
    table: InfosetTable, keys: Array, slots: Array, wanted: Array
) -> tuple[InfosetTable, Array]:
    """Give each `wanted` lane a row for its key [W, B], at the free slot that `find` came to.

    The second result is the new rows, int32[B]. A full table stays as it is, and gives MISSING.
    """
    lanes, fits = jnp.arange(len(table.size)), wanted & (table.size < table.capacity)
    rows = jnp.where(fits, table.size, MISSING)
    return table._replace(
        index=table.index.at[lanes, jnp.where(fits, slots, MISSING)].set(rows, **_SKIP_MISSING),
        keys=table.keys.at[lanes, rows].set(keys.T, **_SKIP_MISSING),
        size=table.size + fits,
    ), rows


def read(table: InfosetTable, lanes: Array, rows: Array, kind: int) -> Array:
    """float32[N, A]: the REGRETS or STRATEGY_SUMS of these rows; zeros for one that is MISSING."""
    # Fused into its reader, the gather would work out a row's address once for every action.
    values = materialize(_gather(table.statistics, lanes, rows, jnp.full_like(rows, kind)))
    return jnp.where(rows[:, None] == MISSING, 0, values)


def add(table: InfosetTable, rows: Array, kinds: Array, amounts: Array) -> InfosetTable:
    """Add `amounts` [B, A] to one row of each lane, unless that is MISSING."""
    statistics = table.statistics.at[jnp.arange(len(rows)), rows, kinds]
    return table._replace(statistics=statistics.add(amounts, **_SKIP_MISSING))


def _gather(array: Array, *indices: Array) -> Array:
    return array.at[indices].get(mode="clip", wrap_negative_indices=False)


_SKIP_MISSING: dict = {"mode": "drop", "wrap_negative_indices": False, "unique_indices": True}
