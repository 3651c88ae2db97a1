"""Cross-entropy exploration: a policy that leads self-play to where the main policy errs."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.hardware.devices import DeviceGroup
from jexit.learning import importance
from jexit.learning.apprentices import Apprentices
from jexit.learning.buffers import Learning
from jexit.learning.descent import minimize
from jexit.learning.game_records import Ended
from jexit.learning.rows import take
from jexit.policies.interface import probabilities
from jexit.policies.models import bind
from jexit.policies.networks.flax_modules import Variables
from jexit.search.mcts.tree import by_edge, legal_edges
from jexit_envs.core.game import State

EXPLORER = "explorer"


def steer(
    apprentices: Apprentices, variables: Variables, states: State, expert: Array, targets: Array
) -> tuple[Array, Array]:
    """The probabilities to move by in place of the `expert`'s [B, K], and the main's errors [B]."""
    game = apprentices.buffers.objective.game

    def policy(name: str) -> Array:
        logits = by_edge(game, states, apprentices.policy(variables, name)(states))
        return probabilities(logits, legal_edges(game, states))

    behaviour = importance.behaviour_policy(expert, policy(EXPLORER))
    return behaviour, importance.policy_error(targets, policy(apprentices.names[0]))


def reinforce(
    apprentices: Apprentices, devices: DeviceGroup, learning: Learning, ended: Ended
) -> Learning:
    """One step for each finished game, whose later errors are the explorer's rewards."""
    game, form = apprentices.buffers.objective.game, apprentices.form
    lanes = jnp.flatnonzero(ended.finished, size=len(ended.finished))
    own = ended.records.by_player

    def learn_from(index: Array, learning: Learning) -> Learning:
        moves, turns = take(ended.records.moves, lanes[index]), own[:, lanes[index]]
        states = moves.sample.states
        returns = importance.later_rewards(jnp.where(turns.any(axis=0), moves.error, 0))

        def loss(variables: Variables) -> tuple[Array, Variables]:
            logits = by_edge(game, states, bind(game, form.module, variables)(states))
            known = logits, moves.edge, legal_edges(game, states), returns
            return jax.vmap(lambda own: importance.explorer_loss(*known, own))(turns).sum(), {}

        optimizer, model = form.optimizer(learning.variables), learning.model(EXPLORER)
        return learning.with_model(EXPLORER, minimize(optimizer, devices.drifting, model, loss)[0])

    light = lax.fori_loop(0, ended.finished.sum(), learn_from, learning.holding(None))
    return light.holding(learning.buffers.samples)
