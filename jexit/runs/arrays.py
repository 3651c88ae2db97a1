"""Pytrees of arrays on disk, through Orbax. The files hold numbers and names, never code."""

import hashlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from jexit.errors import InputError


def save_arrays(path: Path, tree: Any) -> str:
    """Write a new folder, and return the digest that `load_arrays` checks."""
    arrays = {name: np.asarray(leaf) for name, leaf in _by_name(tree).items()}
    with ocp.PyTreeCheckpointer() as checkpointer:
        checkpointer.save(path.resolve(), arrays)
    return _digest(arrays)


def load_arrays(path: Path, like: Any, digest: str) -> Any:
    """NumPy arrays in the structure of `like`, whose leaves have the shapes and types to expect."""
    expected = {name: (leaf.shape, leaf.dtype) for name, leaf in _by_name(like).items()}
    try:
        with ocp.PyTreeCheckpointer() as checkpointer:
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
    if _digest(arrays) != digest:
        raise InputError(f"{path} is damaged: its checksum differs from the one recorded")
    return jax.tree.unflatten(jax.tree.structure(like), [arrays[name] for name in expected])


def _by_name(tree: Any) -> dict[str, Any]:
    paths = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in paths}


def _digest(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(np.asarray(arrays[name]).tobytes())
    return digest.hexdigest()
