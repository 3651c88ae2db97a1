"""A trainer that the user wrote: any object with the members that docs/own-method.md lists."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jexit.errors import InputError, first_line
from jexit.hardware.devices import SHARED
from jexit.hardware.memory import size_in_bytes, unchecked
from jexit.learning.descent import Metrics
from jexit.methods.config import TrainConfig
from jexit.methods.registry import CONFIGS, trainer_class
from jexit.methods.trainer import Stage, Trainer
from jexit.policies.interface import Policy, as_pytree
from jexit_envs.core.game import Game, first_positions

_REQUIRED = {
    "game": "the game",
    "config": "a jexit.TrainConfig",
    "policy_names": "a tuple of names",
    "init": "init(key), the first state",
    "step": "step(state), the next state and a dictionary of metrics",
    "policy": "policy(variables, name), a function from states to logits",
}
# What a stored run gives only with the user's class, if that has its own of these members.
_BEHIND = {
    "policy": ("policy", "_policy"),
    "agent": ("policy", "_policy", "search_options", "_guide", "playout_policy", "value"),
}


def _own_or_usual(member: str) -> Any:
    def get(adopted: "_Adopted") -> Any:
        return getattr(
            adopted.own if hasattr(adopted.own, member) else super(_Adopted, adopted), member
        )

    return property(get)


class _Adopted(Trainer):
    """The user's object, with the usual members in place of those that it leaves out."""

    title, about, charts, headlines = map(_own_or_usual, ("title", "about", "charts", "headlines"))
    grow, measure, shardings = map(_own_or_usual, ("grow", "measure", "shardings"))
    search_options, contests = map(_own_or_usual, ("search_options", "contests"))

    def __init__(self, own: Any) -> None:
        super().__init__(own.game, own.config, None)
        self.own, self.policy_names = own, tuple(own.policy_names)
        self.name = str(getattr(own, "name", type(own).__name__.lower()))

    @property
    def stages(self) -> tuple[Stage, ...]:
        return tuple(Stage(*stage) for stage in getattr(self.own, "stages", super().stages))

    def init(self, key: Array) -> Any:
        return self.own.init(key)

    def memory_needed(self) -> int:
        if hasattr(self.own, "memory_needed"):
            return self.own.memory_needed()
        return 2 * size_in_bytes(self.state_shapes())

    def _step(self, state: Any) -> tuple[Any, Metrics]:
        return self.own.step(state)

    def _policy(self, variables: Any, name: str) -> Policy:
        return as_pytree(self.own.policy(variables, name))

    def _layout(self, state: Any) -> Any:
        return SHARED


def adopt(own: Any, **loop_options: Any) -> Trainer:
    """`own` as a `Trainer`, with other values for options on which no step depends."""
    if isinstance(own, type):
        raise InputError(f"give an instance, as in {own.__name__}(game), not the class")
    if lacking := [name for name in _REQUIRED if not hasattr(own, name)]:
        wanted = "; ".join(f"`{name}`: {_REQUIRED[name]}" for name in lacking)
        raise InputError(f"{type(own).__name__} is no game, and as a trainer it lacks {wanted}")
    names = own.policy_names
    for name, sound in {
        "game": isinstance(own.game, Game),
        "config": isinstance(own.config, TrainConfig),
        "policy_names": isinstance(names, tuple | list) and set(map(type, names)) == {str},
    }.items():
        if not sound:
            found = getattr(own, name)
            raise InputError(f"a trainer's `{name}` must be {_REQUIRED[name]}, not {found!r}")
    if loop_options:
        for name in loop_options.keys() - set(own.config.loop_options):
            raise InputError(
                f"a trainer has its own {name}: give that when you make it. Only "
                f"{', '.join(own.config.loop_options)} can be given here"
            )
        own = copy.copy(own)
        object.__setattr__(own, "config", dataclasses.replace(own.config, **loop_options))
    return own if isinstance(own, Trainer) else _Adopted(own)


def is_built_in(trainer: Trainer) -> bool:
    return trainer.name in CONFIGS and type(trainer) is trainer_class(trainer.name)


def class_name(trainer: Trainer) -> str:
    return type(trainer.own if isinstance(trainer, _Adopted) else trainer).__name__


def needed_for(trainer: Trainer) -> list[str]:
    """Which of `policy` and `agent` a built-in method could not give from this trainer's run."""
    usual = trainer_class(trainer.name) if trainer.name in CONFIGS else None
    if usual is None or not isinstance(trainer, usual):
        return list(_BEHIND)
    return [
        what
        for what, members in _BEHIND.items()
        if any(getattr(type(trainer), m, None) is not getattr(usual, m, None) for m in members)
    ]


def require_sound(trainer: Trainer) -> None:
    """Refuse, with no compiling, a trainer whose members do not give what a run expects."""
    name, game = class_name(trainer), trainer.game

    def traced(member: str, function: Any, *arguments: Any) -> Any:
        try:
            with unchecked():
                return jax.eval_shape(function, *arguments)
        except (TypeError, AttributeError) as error:
            raise InputError(f"{name}.{member} fails under jit: {first_line(error)}") from error

    def expect(holds: bool, member: str, what: str) -> None:
        if not holds:
            raise InputError(f"{name}.{member} must give {what}")

    ends = [0, *(stage.end for stage in trainer.stages)]
    rising = len(ends) > 1 and all(start < end for start, end in itertools.pairwise(ends))
    expect(rising, "stages", "pairs of a name and the count of games at its end, which must rise")

    def start() -> Any:
        state = trainer.init(jax.random.key(0))
        parts = all(hasattr(state, part) for part in ("games", "variables"))
        counts = parts and not jnp.shape(state.games) and jnp.result_type(state.games).kind in "iu"
        expect(counts, "init", "a state with `games`, a whole number, and `variables`")
        return state

    state = traced("init", start)
    results = traced("step", trainer.step, state)
    paired = isinstance(results, tuple) and len(results) == 2 and isinstance(results[1], Mapping)
    expect(paired, "step", "a pair: the next state, and a dictionary of metrics")
    expect(_form(results[0]) == _form(state), "step", "a state of the shapes and types that it got")
    scalars = all(getattr(value, "shape", None) == () for value in results[1].values())
    expect(scalars, "step", "metrics that are one number each")

    def logits(state: Any) -> list[Array]:
        positions = first_positions(game, 2)
        return [trainer.policy(state.variables, own)(positions) for own in trainer.policy_names]

    shapes = [getattr(own, "shape", None) for own in traced("policy", logits, state)]
    wanted = f"a function from states [B] to logits [B, {game.num_actions}]"
    expect(set(shapes) == {(2, game.num_actions)}, "policy", wanted)
    trainer.require_room()


def _form(shapes: Any) -> Any:
    return jax.tree.structure(shapes), [(x.shape, x.dtype) for x in jax.tree.leaves(shapes)]
