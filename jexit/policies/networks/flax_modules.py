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
_RANDOM = {"rngs", "rng", "key"}  # and to an argument for random numbers


def initialize(module: Module, key: Array, inputs: Any) -> Variables:
    """New variables for a Linen module. An NNX module brings its own."""
    if isinstance(module, nn.Module):
        variables = dict(module.init(key, inputs, **_keywords(module, None)))
        # What a module sows grows with every call, and is no part of its state.
        after = variables
        if variables.keys() - {"params", "patterns"}:
            after = jax.eval_shape(lambda: apply(module, variables, inputs, key)[1])
        return {
            name: collection
            for name, collection in variables.items()
            if len(jax.tree.leaves(collection)) == len(jax.tree.leaves(after[name]))
        }
    if not isinstance(module, nnx.Module):
        raise InputError(f"`module` must be an instance of a Linen or NNX module, not {module!r}")
    return jax.tree.map(jnp.array, _variables_of(module))


def apply(
    module: Module, variables: Mapping[str, Any], inputs: Any, key: Array | None = None
) -> tuple[Any, Variables]:
    """The outputs, and the variables after the call.

    A `key` makes it a call in training: it seeds every random stream, and every collection but
    `params` may change.
    """
    keywords = _keywords(module, key)
    if isinstance(module, nnx.Module):
        copy = _rebuilt(module, variables, key)
        outputs, after = copy(inputs, **keywords), _variables_of(copy)
        return outputs, after | {"state": {n: after["state"][n] for n in variables["state"]}}
    if key is None:
        return module.apply(variables, inputs, **keywords), dict(variables)
    # Linen takes a stream that it was not given from `params`.
    streams = {"dropout": key, "params": jax.random.fold_in(key, 1)}
    mutable = [name for name in variables if name != "params"]
    outputs, changed = module.apply(variables, inputs, rngs=streams, mutable=mutable, **keywords)
    return outputs, {**variables, **changed}


def _keywords(module: Any, key: Array | None) -> dict[str, Any]:
    """The switch for training, and the random numbers, that the module's call asks for."""
    taken, training = inspect.signature(module.__call__).parameters, key is not None
    keywords: dict[str, Any] = {n: on == training for n, on in _SWITCHES.items() if n in taken}
    for name in taken.keys() & _RANDOM:
        own = jax.random.key(0) if key is None else jax.random.fold_in(key, 2**31)
        keywords[name] = nnx.Rngs(own) if name == "rngs" else own
    return keywords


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
