"""Read and write the rows of a pytree of arrays that share their leading axes."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def take(table: Any, places: Any) -> Any:
    """`array[places]` for every array."""
    return jax.tree.map(lambda leaf: leaf[places], table)


def write_from(table: Any, first: Array, rows: Any) -> Any:
    """`table` with these `rows` from `first` on, as far as it has room."""

    def write(old: Array, new: Array) -> Array:
        return old.at[first + jnp.arange(len(new))].set(new.astype(old.dtype), mode="drop")

    return jax.tree.map(write, table, rows)


def joined(tables: Sequence[Any]) -> Any:
    """The rows of them all, on the host."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *tables)


def flat(table: Any) -> Any:
    """With the first two axes as one."""
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), table)
