"""One way to use any Flax module as a policy, or as a policy with a value."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import flax.errors
import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from jexit.errors import InputError, first_line
from jexit.policies.interface import Network, Policy, Value, largest_return
from jexit.policies.networks import flax_modules
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.observations import observe
from jexit.policies.patterns.go_patterns import GoPatternPolicy
from jexit.policies.patterns.linear import PatternPolicy
from jexit_envs.boards import symmetry
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State, first_positions

_PROBE = 3  # positions on which a module is tried
_OF_STATES = PatternPolicy, GoPatternPolicy  # they read the bitboards, and not `observe`
_HEADS: dict[Any, Any] = {}


class Prediction(NamedTuple):
    logits: Array  # float32[B, A]
    values: Array | None  # float32[B], if the module gives them
    variables: Variables  # with what the call changed, such as batch statistics


def init_variables(game: Game, module: Module, key: Array, *, values: bool = False) -> Variables:
    """A module's variables, if it returns logits [B, A], or these and values [B] or [B, 1].

    With `values`, it must return both.
    """
    inputs, name = _inputs(game, module, first_positions(game, _PROBE)), type(module).__name__
    try:
        variables = flax_modules.initialize(module, key, inputs)
        outputs = jax.eval_shape(lambda: flax_modules.apply(module, variables, inputs)[0])
        if not isinstance(module, _OF_STATES):
            jax.eval_shape(lambda: flax_modules.apply(module, variables, inputs, key))
    except (flax.errors.ModifyScopeVariableError, flax.errors.InvalidRngError) as error:
        raise InputError(
            f"{name} is always in training: give it an argument `train` that turns off its dropout "
            "and the updates of its batch statistics"
        ) from error
    except InputError:
        raise
    except (flax.errors.FlaxError, TypeError, ValueError) as error:
        shapes = jax.tree.map(jnp.shape, inputs)
        raise InputError(
            f"{name} cannot be called on observations of {game.id}, of shape {shapes}: "
            f"{first_line(error)}"
        ) from error
    found, logits = jax.tree.map(jnp.shape, outputs), (_PROBE, game.num_actions)
    allowed = [(logits, (_PROBE,)), (logits, (_PROBE, 1))] + [logits] * (not values)
    if found not in allowed:
        wanted = " and values [batch]" if values else ""
        raise InputError(
            f"a module for {game.id} must return logits [batch, {game.num_actions}]{wanted}, but "
            f"for a batch of {_PROBE} {name} returns {found}"
        )
    if not jax.tree.leaves(variables.get("params")):
        raise InputError(f"{name} has no parameters to train")
    if not all(jnp.issubdtype(x.dtype, jnp.floating) for x in jax.tree.leaves(variables["params"])):
        raise InputError(f"{name} has parameters that are not floats, and so have no gradient")
    return variables


def bind(game: Game, module: Module, variables: Mapping[str, Any]) -> Policy:
    """The module as a function of states. Its variables can change with no new compilation."""
    if isinstance(module, _OF_STATES):
        return module.policy(variables)
    return Partial(_head(game, module, 0), variables)


def bind_value(game: Game, module: Module, variables: Mapping[str, Any]) -> Value:
    """Like `bind`, for the module's values."""
    return Partial(_head(game, module, 1), variables)


def bind_network(game: Game, module: Module, variables: Mapping[str, Any]) -> Network:
    """Like `bind`, for its logits and values together."""
    return Partial(_head(game, module, None), variables)


def predict(
    game: Game, module: Module, variables: Variables, key: Array, states: State, *, augment: bool
) -> Prediction:
    """The module's outputs in training. With `augment` it sees a random symmetry of each state."""
    if isinstance(module, _OF_STATES):  # it is symmetric already
        return Prediction(module.policy(variables)(states), None, variables)
    inputs, images = _inputs(game, module, states), None
    symmetry_key, dropout_key = jax.random.split(key)
    if augment and isinstance(game, BoardGame) and game.symmetry != "none":
        count = len(symmetry.symmetries(game).cells)
        which = jax.random.randint(symmetry_key, (len(inputs),), 0, count)
        inputs = symmetry.turn_planes(game, which, inputs)
        images = symmetry.action_images(game, which, states)
    outputs, variables = flax_modules.apply(module, variables, inputs, dropout_key)
    logits, values = _both(game, outputs)
    if images is not None:
        logits = jnp.take_along_axis(logits, images, axis=1)
    return Prediction(logits, values, variables)


def training_bytes(game: Game, module: Module, count: int) -> int:
    """What the gradient of a network on `count` positions keeps of the pass forwards."""
    if isinstance(module, _OF_STATES):
        return 0

    def kept() -> Any:
        key, inputs = jax.random.key(0), _inputs(game, module, first_positions(game, count))
        variables = flax_modules.initialize(module, key, inputs)
        return jax.vjp(
            lambda params: flax_modules.apply(module, variables | {"params": params}, inputs)[0],
            variables["params"],
        )[1]

    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(jax.eval_shape(kept)))


def _inputs(game: Game, module: Module, states: State) -> Any:
    if isinstance(module, _OF_STATES):
        return states
    return jax.vmap(functools.partial(observe, game))(states)


def _both(game: Game, outputs: Any) -> tuple[Array, Array | None]:
    """Logits, and values in the game's units: a module's 1 is the largest return."""
    if not isinstance(outputs, tuple):
        return outputs.astype(jnp.float32), None
    logits, values = (output.astype(jnp.float32) for output in outputs)
    return logits, largest_return(game) * values.reshape(-1)


def _head(game: Game, module: Module, index: int | None) -> Any:
    """One function for each module, so that all its checkpoints share a compilation."""
    try:
        identity: Any = hash(module), module
    except TypeError:  # a field is a list, say; the function keeps the module, and so its id
        identity = id(module), None

    def head(variables: Mapping[str, Any], states: State) -> Any:
        inputs = _inputs(game, module, states)
        outputs = _both(game, flax_modules.apply(module, variables, inputs)[0])
        return outputs if index is None else outputs[index]

    return _HEADS.setdefault((game, identity, index), head)
