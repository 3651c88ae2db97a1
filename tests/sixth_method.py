"""A training method that jexit does not have: imitate the winners of self-play."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

import jexit


@dataclass(frozen=True, kw_only=True)
class WinnersConfig(jexit.TrainConfig):
    rate: float = 0.5


class State(NamedTuple):
    key: jax.Array
    games: jax.Array
    variables: jax.Array  # a logit for each position and action


class Winners:
    """For toy games, whose state is a small number."""

    name, policy_names = "winners", ("table", "uniform")
    headlines = (("table", "uniform"),)

    def __init__(self, game, config):
        self.game, self.config = game, config

    def init(self, key):
        return State(key, jnp.int32(0), jnp.zeros((400, self.game.num_actions)))

    def step(self, state):
        game, lanes = self.game, self.config.parallel_games
        key, own = jax.random.split(state.key)

        def move(position, key):
            logits = jnp.where(game.legal_action_mask(position), state.variables[position], -1e9)
            # Matches open at random, so the table must also learn the lines that it avoids.
            action = jax.random.categorical(key, jnp.where(logits > -1e9, jnp.tanh(logits), logits))
            return game.step(position, action), (position, action, game.current_player(position))

        def play(key):
            end, moves = jax.lax.scan(move, game.init(), jax.random.split(key, game.depth))
            return *moves[:2], game.returns(end)[moves[2]]

        positions, actions, rewards = jax.vmap(play)(jax.random.split(own, lanes))
        table = state.variables.at[positions, actions].add(self.config.rate * rewards)
        return State(key, state.games + lanes, table), {"largest": table.max()}

    def policy(self, variables, name):
        return lambda positions: variables[positions] * (name == "table")

    def contests(self, variables):
        names = self.policy_names
        return {
            "Tables": {n: jexit.PolicyAgent(self.game, self.policy(variables, n)) for n in names}
        }
