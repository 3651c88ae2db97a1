"""Pytrees of arrays on disk, through Orbax. The files hold numbers and names, never code."""

import hashlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from jexit.errors import InputError
from jexit.search.memory import size_in_bytes

_NOTES = "commit_success.txt", "_CHECKPOINT_METADATA"  # Orbax's, of when and where it wrote
_OVERHEAD = 2**24  # the bytes that a folder may have beyond twice those of its arrays


def save_arrays(path: Path, tree: Any) -> dict[str, str]:
    """Write a new folder, and return the checksums of its files, which `load_arrays` checks."""
    with _checkpointer() as checkpointer:
        checkpointer.save(
            path.resolve(), {name: np.asarray(x) for name, x in _by_name(tree).items()}
        )
    return {name: _checksum(file) for name, file in _files(path).items() if name not in _NOTES}


def load_arrays(path: Path, like: Any, checksums: Any) -> Any:
    """NumPy arrays in the structure of `like`, whose leaves have the shapes and types to expect."""
    _require_intact(path, checksums, 2 * size_in_bytes(like) + _OVERHEAD)
    expected = {name: (leaf.shape, leaf.dtype) for name, leaf in _by_name(like).items()}
    try:
        with _checkpointer() as checkpointer:
            # Shapes come first, so that a wrong or huge array is refused without being read.
            stored = checkpointer.metadata(path.resolve()).item_metadata.tree
            found = {name: (tuple(leaf.shape), leaf.dtype) for name, leaf in stored.items()}
            plain = {name: ocp.RestoreArgs(restore_type=np.ndarray) for name in expected}
            arrays = {}
            if found == expected:
                arrays = checkpointer.restore(path.resolve(), restore_args=plain)
    except Exception as error:  # Orbax and TensorStore raise many kinds for a broken folder
        raise InputError(
            f"{path} is damaged: it cannot be read ({type(error).__name__})"
        ) from error
    for name in sorted(found.keys() | expected.keys()):
        if found.get(name) != expected.get(name):
            raise InputError(f"{path} does not fit the run's game, options or module, at {name!r}")
    return jax.tree.unflatten(jax.tree.structure(like), [arrays[name] for name in expected])


def _checkpointer() -> ocp.Checkpointer:
    """One that does not wait for other hosts."""
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=own, active_processes={own})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _require_intact(path: Path, checksums: Any, max_bytes: int) -> None:
    if not (checksums and isinstance(checksums, dict)):
        raise InputError(f"{path} is damaged: no checksum is recorded for it")
    files = _files(path)
    if sum(file.stat().st_size for file in files.values()) > max_bytes:
        raise InputError(f"{path} is larger than the {max_bytes:,} bytes that its options allow")
    for name, checksum in checksums.items():
        if name not in files or _checksum(files[name]) != checksum:
            raise InputError(f"{path} is damaged: {name!r} is missing or its checksum differs")


def _by_name(tree: Any) -> dict[str, Any]:
    paths = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in paths}


def _files(path: Path) -> dict[str, Path]:
    return {f.relative_to(path).as_posix(): f for f in sorted(path.rglob("*")) if f.is_file()}


def _checksum(file: Path) -> str:
    with file.open("rb") as data:
        return hashlib.file_digest(data, "sha256").hexdigest()
