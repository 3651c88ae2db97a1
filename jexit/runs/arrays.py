"""Named arrays on disk, through Orbax. The files hold numbers and names, never code."""

import hashlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from jexit.errors import InputError
from jexit.hardware.memory import size_in_bytes

_NOTES = "commit_success.txt", "_CHECKPOINT_METADATA"  # Orbax's, of when and where it wrote


class TooLarge(InputError):
    """Stored arrays that are sound, for all that is known, but far larger than was expected."""


def save_arrays(path: Path, arrays: dict[str, np.ndarray]) -> dict[str, str]:
    """Write a new folder, and return the checksums of its files, which `load_arrays` checks."""
    with _checkpointer() as checkpointer:
        checkpointer.save(path.resolve(), arrays)
    return {name: _checksum(file) for name, file in _files(path).items() if name not in _NOTES}


def load_arrays(path: Path, checksums: Any, max_bytes: int) -> dict[str, np.ndarray]:
    """The arrays by name, unless they or their files have more than `max_bytes`."""
    too_large = TooLarge(f"{path} is larger than the {max_bytes:,} bytes that its options allow")
    if not (checksums and isinstance(checksums, dict)):
        raise InputError(f"{path} is damaged: no checksum is recorded for it")
    files = _files(path)
    if sum(file.stat().st_size for file in files.values()) > max_bytes:
        raise too_large
    for name, checksum in checksums.items():
        if name not in files or _checksum(files[name]) != checksum:
            raise InputError(f"{path} is damaged: {name!r} is missing or its checksum differs")
    try:
        with _checkpointer() as checkpointer:
            # Shapes come first, so that a huge array is refused without being read.
            shapes = checkpointer.metadata(path.resolve()).item_metadata.tree
            if size_in_bytes(shapes) <= max_bytes:
                plain = {name: ocp.RestoreArgs(restore_type=np.ndarray) for name in shapes}
                return checkpointer.restore(path.resolve(), restore_args=plain)
    except Exception as error:  # Orbax and TensorStore raise many kinds for a broken folder
        raise InputError(
            f"{path} is damaged: it cannot be read ({type(error).__name__})"
        ) from error
    raise too_large


def _checkpointer() -> ocp.Checkpointer:
    """One that does not wait for other hosts."""
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=own, active_processes={own})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _files(path: Path) -> dict[str, Path]:
    return {f.relative_to(path).as_posix(): f for f in sorted(path.rglob("*")) if f.is_file()}


def _checksum(file: Path) -> str:
    with file.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()
