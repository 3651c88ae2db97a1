"""Have the C library keep freed memory for the next search.

On a CPU, XLA frees a search's trees after every call. glibc gives large blocks back to the kernel,
so the next call faults in each page again, which can take two fifths of its time.
"""

import ctypes
import os
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from <malloc.h>
_KEPT_BYTES = 2**29  # of one block; larger ones still go back
_MOST_CORES = 4  # more would wait for each other at the one arena


def keep_freed_memory(cores: int) -> None:
    """Call it before JAX starts its threads. It does nothing if the user has tuned the heap."""
    tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if tuned or cores > _MOST_CORES or platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    if mallopt(_MMAP_THRESHOLD, _KEPT_BYTES):  # glibc before 2.35 refuses so much
        mallopt(_TRIM_THRESHOLD, 2 * _KEPT_BYTES)
        mallopt(_ARENA_MAX, 1)  # the arenas of other threads hold no block over 64 MiB
