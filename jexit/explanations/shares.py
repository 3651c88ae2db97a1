"""Why a policy plays what it does in one position."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jexit.errors import InputError
from jexit.explanations.effects import choices_in
from jexit.policies.interface import Policy, as_pytree, probabilities
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Pattern, unpack
from jexit_envs.core.game import CHANCE, Game, State


class Share(NamedTuple):
    """What one active pattern adds to the logit of a move."""

    pattern: Pattern
    weight: float
    moves: int  # the legal moves that it is active for, this one included


class Position(NamedTuple):
    state: State
    probabilities: np.ndarray  # float32[A]
    action: int  # the move that is explained
    logit: float
    shares: list[Share]  # they add up to `logit`; those that set the move apart most come first


def examine(game: Game, policy: Policy, state: State, move: str | None = None) -> Position:
    """`move` is by default the likeliest. Only a policy of patterns has shares."""
    shapes = [leaf.shape for leaf in jax.tree.leaves(jax.eval_shape(game.init))]
    if [np.shape(leaf) for leaf in jax.tree.leaves(state)] != shapes:
        raise InputError(f"`state` must be one position of {game.id}, with no batch axis")
    legal = game.legal_actions(state)
    if not legal:
        raise InputError("the game is over in this position, so there is no move to explain")
    if game.current_player(state) == CHANCE:
        deals = ", ".join(game.action_to_string(state, action) for action in legal)
        raise InputError(f"chance is to move in this position: add one of {deals} to the moves")
    logits, odds = jax.device_get(_evaluate(game, as_pytree(policy), state))
    try:
        action = int(odds.argmax()) if move is None else game.string_to_action(state, move)
    except ValueError as error:
        raise InputError(str(error)) from None
    shares = _shares(policy, state, action) if isinstance(policy, BoundPatterns) else []
    return Position(state, odds, action, float(logits[action]), shares)


@functools.partial(jax.jit, static_argnums=0)
def _evaluate(game: Game, policy: Policy, state: State) -> tuple[Array, Array]:
    logits = policy(jax.tree.map(lambda leaf: leaf[None], state))[0]
    return logits, probabilities(logits, game.legal_action_mask(state))


def _shares(policy: BoundPatterns, state: State, action: int) -> list[Share]:
    choices, player = choices_in(policy, state), int(state.player)
    patterns, weights = unpack(policy.patterns)[player], np.asarray(policy.weights)[player]
    rows = np.flatnonzero(choices.active[:, choices.actions.tolist().index(action)])
    shares = [Share(patterns[r], float(weights[r]), int(choices.active[r].sum())) for r in rows]
    # A weight that every move gets changes nothing, however large.
    return sorted(shares, key=lambda s: -abs(s.weight) * (len(choices.actions) - s.moves))
