"""Refuse work that cannot fit in memory, before any of it is compiled."""

import math
from typing import Any

import jax
import psutil

from jexit.errors import InputError


def size_in_bytes(shapes: Any) -> int:
    """The size of a pytree of arrays, or of their shapes from `jax.eval_shape`."""
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))


def require_memory(num_bytes: int, what: str, advice: str) -> None:
    """Raise an InputError if `what` needs more than the local devices have together."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in jax.local_devices()]
    available = sum(limits) if all(limits) else psutil.virtual_memory().total
    if num_bytes > available:
        raise InputError(
            f"{what} would need {num_bytes / 2**30:,.1f} GiB of memory, and this machine has "
            f"{available / 2**30:,.1f} GiB: {advice}"
        )
