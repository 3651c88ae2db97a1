"""Refuse work that cannot fit in memory, before any of it is compiled."""

import contextlib
import contextvars
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import psutil

from jexit.errors import InputError

# A container's limit, in versions 2 and 1 of Linux's control groups.
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"

_devices_at_once = contextvars.ContextVar("devices_at_once", default=1)


def size_in_bytes(shapes: Any) -> int:
    """The size of a pytree of arrays, or of their shapes from `jax.eval_shape`."""
    return sum(math.prod(leaf.shape) * leaf.dtype.itemsize for leaf in jax.tree.leaves(shapes))


@contextlib.contextmanager
def side_by_side(devices: int) -> Iterator[None]:
    """Within this, whatever is checked runs on so many devices at once."""
    before = _devices_at_once.set(devices)
    try:
        yield
    finally:
        _devices_at_once.reset(before)


def unchecked() -> contextlib.AbstractContextManager[None]:
    """Within this nothing is refused: for shapes that no device will hold as they are."""
    return side_by_side(0)


def require_memory(num_bytes: int, what: str, advice: str, devices: int = 1) -> None:
    """Raise an InputError unless each of `devices` devices has `num_bytes` for `what`.

    A chip has memory of its own. The CPU devices of one host share what the process may use.
    """
    if not (at_once := _devices_at_once.get()):
        return
    local = jax.local_devices()
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in local]
    if all(limits):
        available, holder = min(limits), f"one {local[0].device_kind} has"
    else:
        num_bytes *= min(max(devices, at_once), len(local))
        available, holder = min(_host_limits())
    if num_bytes > available:
        raise InputError(
            f"{what} would need {num_bytes / 2**30:,.1f} GiB of memory, and {holder} "
            f"{available / 2**30:,.1f} GiB: {advice}"
        )


def _host_limits() -> Iterator[tuple[int, str]]:
    """Each bound on this process's memory, with the words that say whose it is."""
    yield psutil.virtual_memory().total, "this machine has"
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # there is none, or it reads `max`
            yield int(Path(path).read_text(encoding="ascii")), "this container has"
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # not on macOS or Windows
        used = process.memory_info()
        for kind, flag, taken in (psutil.RLIMIT_AS, "v", used.vms), (psutil.RLIMIT_DATA, "d", 0):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield max(limit - taken, 0), f"`ulimit -{flag}` leaves"
