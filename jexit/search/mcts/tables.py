"""A table for each lane, read and changed in place inside a loop.

An array [B, N, ...] has N records in each of B lanes. A loop carries it as rows, [B·N, ...]. On a
GPU or TPU it must keep that shape throughout, since a reshape there copies the whole array.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.errors import InputError
from jexit_envs.core.game import select
from jexit_envs.xla.backends import backend

_MAX_ROWS = 2**31 - 1  # in all lanes together, since they are numbered in int32

_IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
_DROPPING: dict[str, Any] = {"mode": "drop", "wrap_negative_indices": False}


def require_numbered(num_lanes: int, capacity: int) -> None:
    if num_lanes * (capacity + backend().row_alignment) > _MAX_ROWS:
        raise InputError(
            f"{num_lanes:,} searches with room for {capacity:,} positions each are more than the "
            f"{_MAX_ROWS:,} that one device can number: use fewer simulations or parallel games"
        )


def aligned(arrays: Any) -> Any:
    """Every array [B, N, ...] with empty records added, until the back end can reshape it."""

    def pad(array: Array) -> Array:
        padding = [(0, 0), (0, -array.shape[1] % backend().row_alignment)]
        return jnp.pad(array, padding + [(0, 0)] * (array.ndim - 2))

    return jax.tree.map(lambda array: pad(array) if array.ndim > 1 else array, arrays)


def for_loop(arrays: Any) -> Any:
    """Every array [B, N, ...] as a table. Those of one number a lane, [B], stay as they are."""

    def flatten(array: Array) -> Array:
        if array.ndim < 2:
            return array
        return lax.collapse(array.swapaxes(0, 1) if _by_age(array.shape[1]) else array, 0, 2)

    return jax.tree.map(flatten, aligned(arrays))


def after_loop(tables: Any, like: Any) -> Any:
    """Each lane's first records, in the shapes of the arrays `like`."""

    def restore(table: Array, model: Array) -> Array:
        if model.ndim < 2:
            return table
        num_lanes, count, *rest = model.shape
        if not _by_age(capacity := len(table) // num_lanes):
            return table.reshape(num_lanes, capacity, *rest)[:, :count]
        return table[: count * num_lanes].reshape(count, num_lanes, *rest).swapaxes(0, 1)

    return jax.tree.map(restore, tables, like)


def filled(tables: Any, arrays: Any) -> Any:
    """With `arrays` [B, n, ...] as each lane's first records, at a cost in proportion to n."""

    def fill(table: Array, array: Array) -> Array:
        if array.ndim < 2:
            return jnp.copy(array)
        num_lanes, count, *rest = array.shape
        if _by_age(capacity := len(table) // num_lanes):
            return table.at[: count * num_lanes].set(lax.collapse(array.swapaxes(0, 1), 0, 2))
        return lax.collapse(
            table.reshape(num_lanes, capacity, *rest).at[:, :count].set(array), 0, 2
        )

    return jax.tree.map(fill, tables, arrays)


def emptied(tables: Any, lanes: Array) -> Any:
    """With zeros in all records of the `lanes` bool[B]."""

    def empty(table: Array) -> Array:
        capacity = len(table) // len(lanes)
        rows = jnp.tile(lanes, capacity) if _by_age(capacity) else jnp.repeat(lanes, capacity)
        return select(rows, jnp.zeros_like(table), table)

    return jax.tree.map(empty, tables)


def read(table: Array, records: Array, columns: Array | None = None) -> Array:
    """Each lane's `records` int32[B, ...], whole or only their entries in `columns`."""
    if columns is not None and not backend().scatters_entries:
        chosen = jnp.where(_hot(table, columns), read(table, records), 0)
        return chosen.sum(axis=-1, dtype=table.dtype)
    indexed, places = _places(table, _rows(table, records), columns)
    return indexed.at[places].get(**_IN_BOUNDS)


def write(table: Array, records: Array, values: Array, *, where: Array | None = None) -> Array:
    """Replace `records` int32[B, ...] with `values`: all of them, or those that are `where`."""
    rows = _rows(table, records)
    rows = rows if where is None else jnp.where(where, rows, len(table))
    return table.at[rows].set(values.astype(table.dtype), **_DROPPING)


def add(
    table: Array, records: Array, amounts: Array, columns: Array | None = None, *, where: Array
) -> Array:
    """Add `amounts` to what `read` would give, in those of `records` that are `where`."""
    place, amounts, mode = _scattered(table, records, amounts, columns, where)
    return place.add(amounts, **mode).reshape(table.shape)


def raise_to(table: Array, records: Array, floors: Array, columns: Array, *, where: Array) -> Array:
    """Like `add`, but an entry becomes the larger of itself and its floor. None is negative."""
    place, floors, mode = _scattered(table, records, floors, columns, where)
    return place.max(floors, **mode).reshape(table.shape)


def _scattered(
    table: Array, records: Array, amounts: Array, columns: Array | None, where: Array
) -> tuple[Any, Array, dict[str, Any]]:
    if records.size == 1:  # XLA makes that a slice and an update, and copies the table between them
        records, amounts, columns = jax.tree.map(
            lambda x: x.repeat(2, 1), (records, amounts, columns)
        )
        where = jnp.concatenate([where, jnp.zeros_like(where)], axis=1)
    rows, amounts, mode = _rows(table, records), amounts.astype(table.dtype), _IN_BOUNDS
    if columns is not None and not backend().scatters_entries:
        amounts, columns = jnp.where(_hot(table, columns), amounts[..., None], 0), None
    if backend().accelerated:  # additions to one place would wait for each other
        rows, mode = jnp.where(where, rows, len(table)), _DROPPING
    else:
        amounts = jnp.where(where[..., None] if amounts.ndim > where.ndim else where, amounts, 0)
    indexed, places = _places(table, rows, columns)
    return indexed.at[places], amounts, mode


def _by_age(capacity: int) -> bool:
    """Whether records of one age lie together, to share pages of memory. It costs two copies."""
    return not backend().accelerated and capacity > 256


def _rows(table: Array, records: Array) -> Array:
    num_lanes = len(records)
    lanes = jnp.arange(num_lanes, dtype=jnp.int32).reshape(-1, *[1] * (records.ndim - 1))
    if not _by_age(len(table) // num_lanes):
        return lanes * (len(table) // num_lanes) + records
    return records * num_lanes + lanes


def _places(table: Array, rows: Array, columns: Array | None) -> tuple[Array, Any]:
    """The table and its index. A CPU reshapes for nothing, and is faster with one axis."""
    if columns is None:
        return table, rows
    if backend().accelerated or table.size > _MAX_ROWS:
        return table, (rows, columns)
    return table.reshape(-1), rows * table.shape[1] + columns


def _hot(table: Array, columns: Array) -> Array:
    """bool[..., W]: true in each of `columns`."""
    return jax.nn.one_hot(columns, table.shape[-1], dtype=bool)
