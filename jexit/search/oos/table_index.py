"""Rebuild the hash index of OOS tables from their keys."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.search.oos.infoset_table import MISSING, InfosetTable, find, insert


def reindexed(table: InfosetTable) -> InfosetTable:
    """With the index that inserting its rows in order gives, as the search did."""
    without_statistics = table._replace(statistics=table.statistics[..., :1])
    return table._replace(index=jax.device_get(_index(without_statistics)))


@jax.jit
def _index(full: InfosetTable) -> Array:
    lanes = jnp.arange(len(full.size), dtype=jnp.int32)

    def add_row(row: Array, table: InfosetTable) -> InfosetTable:
        keys, wanted = full.keys[:, row].T, row < full.size
        return insert(table, keys, find(table, lanes, keys, wanted).slot, wanted)[0]

    empty = full._replace(index=jnp.full_like(full.index, MISSING), size=jnp.zeros_like(full.size))
    return lax.fori_loop(0, full.size.max(), add_row, empty).index
