"""Our games in the form that mctx searches."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import mctx
from jax import Array

from jexit.policies.interface import Network
from jexit.search.mcts import require_perfect_information
from jexit.search.playouts import batch_size, margin
from jexit_envs.game import Game, State, select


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
        batch_size(self.game, states)
        logits, values = self._estimate(states)
        return mctx.RootFnOutput(prior_logits=logits, value=values, embedding=states)

    def invalid_actions(self, states: State) -> Array:
        """bool[B, A]."""
        return ~jax.vmap(self.game.legal_action_mask)(states)

    def recurrent_fn(
        self, params: Any, key: Array, actions: Array, states: State
    ) -> tuple[mctx.RecurrentFnOutput, State]:
        """The discount is −1 where the turn passes, 1 where it does not, and 0 at the end.

        Below the root mctx knows of no illegal move. They have no prior, and lose at once.
        """
        game = self.game
        legal = ~self.invalid_actions(states)[jnp.arange(len(actions)), actions]
        following = select(legal, jax.vmap(game.step)(states, actions), states)
        mover, next_mover = (jax.vmap(game.current_player)(s) for s in (states, following))
        outcomes = (1 - 2 * mover) * margin(jax.vmap(game.returns)(following))
        forfeits = jnp.where(jax.vmap(game.is_terminal)(states), 0.0, -1.0)
        goes_on = legal & ~jax.vmap(game.is_terminal)(following)
        logits, values = self._estimate(following)
        output = mctx.RecurrentFnOutput(
            reward=jnp.where(legal, outcomes, forfeits),
            discount=jnp.where(goes_on, jnp.where(next_mover == mover, 1.0, -1.0), 0.0),
            prior_logits=logits,
            value=values,
        )
        return output, following

    def _estimate(self, states: State) -> tuple[Array, Array]:
        logits, values = self.network(states)
        # Not the lowest float, from which mctx could not subtract the largest logit.
        masked = jnp.where(self.invalid_actions(states), -1e30, logits)
        return masked, jnp.where(jax.vmap(self.game.is_terminal)(states), 0, values)
