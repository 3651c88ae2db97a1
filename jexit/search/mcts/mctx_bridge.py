"""Our games in the form that mctx searches."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from jexit.policies.interface import HUGE, Network, bounded, largest_return
from jexit.search import noise
from jexit.search.mcts.search import require_perfect_information
from jexit.search.playouts import (
    batch_size,
    first_players_values,
    is_chances_turn,
    let_chance_move,
    margin,
)
from jexit_envs.core.game import Game, State, select

_ILLEGAL = -1e30  # not the lowest float, from which mctx could not subtract a logit


@dataclass(frozen=True)
class MctxBridge:
    """The `root`, `recurrent_fn` and `invalid_actions` that mctx's policies take.

    Attributes:
      network: states [B] -> (logits [B, A], the movers' values [B]). It holds its own weights, so
        mctx's `params` can be None.
    """

    game: Game
    network: Network

    def __post_init__(self) -> None:
        require_perfect_information(self.game)

    def root(self, states: State) -> mctx.RootFnOutput:
        """A player must be to move in each of `states` [B], or its game be over."""
        batch_size(self.game, states)
        logits, values = self._estimate(jax.random.key(0), states)
        return mctx.RootFnOutput(prior_logits=logits, value=values, embedding=states)

    def invalid_actions(self, states: State) -> Array:
        """bool[B, A]."""
        return ~jax.vmap(self.game.legal_action_mask)(states)

    def recurrent_fn(
        self, params: Any, key: Array, actions: Array, states: State
    ) -> tuple[mctx.RecurrentFnOutput, State]:
        """The discount is −1 where the turn passes, 1 where it does not, and 0 at the end.

        Below the root mctx knows of no illegal move. They have no prior, and lose at once.

        Nor does it know chance, whose best outcome it would pick. So a position where chance moves
        leads only to itself, and each visit adds the value of a new draw to its mean.
        """
        game, scale = self.game, largest_return(self.game)
        legal = ~self.invalid_actions(states)[jnp.arange(len(actions)), actions]
        waits = is_chances_turn(game, states)
        following = select(legal & ~waits, jax.vmap(game.step)(states, actions), states)
        signs, next_signs = (_signs(game, each) for each in (states, following))
        outcomes = signs * margin(jax.vmap(game.returns)(following))
        forfeits = jnp.where(jax.vmap(game.is_terminal)(states), 0, -scale)
        goes_on = legal & ~jax.vmap(game.is_terminal)(following)
        logits, values = self._estimate(key, following)
        output = mctx.RecurrentFnOutput(
            reward=jnp.where(legal, outcomes, forfeits),
            discount=jnp.where(goes_on, signs * next_signs, 0),
            prior_logits=logits,
            value=values,
        )
        return output, following

    def _estimate(self, key: Array, states: State) -> tuple[Array, Array]:
        game, legal = self.game, ~self.invalid_actions(states)
        decisions = let_chance_move(game, noise.lane_seeds(key, len(legal)), states)
        logits, values = self.network(decisions)
        values = _signs(game, states) * first_players_values(game, decisions, values)
        if game.has_chance:
            only_first = jnp.where(jnp.cumsum(legal, axis=1) == 1, 0, _ILLEGAL)
            logits = jnp.where(is_chances_turn(game, states)[:, None], only_first, logits)
        # Noise that mctx adds would be lost beside an infinite logit, so that becomes 0.
        logits = jnp.where(legal, bounded(logits), -HUGE)
        largest = logits.max(axis=1, keepdims=True)
        logits -= jnp.where(jnp.abs(largest) == HUGE, largest, 0)
        logits = jnp.nan_to_num(jnp.maximum(logits, _ILLEGAL / 10))
        values = jnp.where(jnp.isnan(largest[:, 0]), jnp.nan, values)
        finished = jax.vmap(game.is_terminal)(states)
        return jnp.where(legal, logits, _ILLEGAL), jnp.where(finished, 0, values)


def _signs(game: Game, states: State) -> Array:
    """float32[B]: −1 where values are player 1's, and otherwise 1."""
    return jnp.where(jax.vmap(game.current_player)(states) == 1, jnp.float32(-1), 1)
