"""Linen and NNX modules, both as a pair of pure functions of a dictionary of plain arrays."""

import inspect
from collections.abc import Mapping
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import nnx
from jax import Array

from jexit.errors import InputError

Module = nn.Module | nnx.Module
Variables = dict[str, Any]  # by collection; `params` is the one that is trained

# The names that modules give to their switch for training, and its value during training.
_SWITCHES = {"train": True, "training": True, "is_training": True, "deterministic": False}


def initialize(module: Module, key: Array, inputs: Any) -> Variables:
    """New variables for a Linen module. An NNX module brings its own."""
    if isinstance(module, nn.Module):
        return dict(module.init(key, inputs, **_switch(module, training=False)))
    if not isinstance(module, nnx.Module):
        raise InputError(f"`module` must be an instance of a Linen or NNX module, not {module!r}")
    return jax.tree.map(jnp.array, _variables_of(module))


def apply(
    module: Module, variables: Mapping[str, Any], inputs: Any, key: Array | None = None
) -> tuple[Any, Variables]:
    """The outputs, and the variables after the call.

    A `key` makes it a call in training: dropout is on, and batch statistics are updated.
    """
    switch = _switch(module, training=key is not None)
    if isinstance(module, nnx.Module):
        copy = _rebuilt(module, variables, key)
        return copy(inputs, **switch), _variables_of(copy)
    if key is None:
        return module.apply(variables, inputs, **switch), dict(variables)
    outputs, changed = module.apply(
        variables, inputs, rngs={"dropout": key}, mutable=["batch_stats"], **switch
    )
    return outputs, {**variables, **changed}


def _switch(module: Any, training: bool) -> dict[str, Any]:
    taken = inspect.signature(module.__call__).parameters
    return {name: on == training for name, on in _SWITCHES.items() if name in taken}


def _parts(module: nnx.Module) -> Any:
    """Its structure, its parameters, its random streams, and its other state."""
    return nnx.split(module, nnx.Param, nnx.RngState, ...)


def _variables_of(module: nnx.Module) -> Variables:
    _, params, _, others = _parts(module)
    return {"params": _by_path(params), "state": _by_path(others)}


def _rebuilt(module: nnx.Module, variables: Mapping[str, Any], key: Array | None) -> Any:
    graph, params, streams, others = _parts(module)

    def filled(state: Any, arrays: Mapping[str, Any]) -> Any:
        return jax.tree.map_with_path(lambda path, _: jnp.asarray(arrays[_name(path)]), state)

    def reseeded(number: int, leaf: Array) -> Array:
        is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
        return jax.random.fold_in(key, number) if is_key and key is not None else leaf

    leaves, structure = jax.tree.flatten(streams)
    streams = jax.tree.unflatten(structure, [reseeded(*each) for each in enumerate(leaves)])
    copy = nnx.merge(
        graph, filled(params, variables["params"]), streams, filled(others, variables["state"])
    )
    (copy.eval if key is None else copy.train)()
    return copy


def _by_path(state: Any) -> dict[str, Any]:
    return {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(state)}


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".").removesuffix(".value")
