"""Compile a program once in a process, however many runs have it, as those of many seeds do."""

import hashlib
from typing import Any

import jax
from jax.stages import Compiled, Lowered

_KEPT = 16  # programs
_compiled: dict[Any, Compiled] = {}  # the one that was used last comes last


def digest_of(lowered: Lowered) -> str:
    return hashlib.sha256(lowered.as_text().encode()).hexdigest()[:16]


def compile_once(lowered: Lowered, placement: Any, options: Any = None) -> Compiled:
    """JAX would compile it again, since it knows a program by its function: a new trainer's."""
    if "callback" in lowered.as_text():  # the text does not say which function is called
        return lowered.compile(options)
    trees, places = (lowered.in_tree, lowered.out_tree), tuple(jax.tree.leaves(placement))
    key = digest_of(lowered), trees, places, jax.config.values.get("jax_disable_most_optimizations")
    _compiled[key] = _compiled.pop(key) if key in _compiled else lowered.compile(options)
    if len(_compiled) > _KEPT:
        del _compiled[next(iter(_compiled))]
    return _compiled[key]
