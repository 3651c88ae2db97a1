"""The agent that plays by Online Outcome Sampling."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from jexit.agents.agent import Decision
from jexit.errors import require_count
from jexit.policies.interface import Policy, as_pytree
from jexit.search.mcts.settings import STATIC
from jexit.search.oos.infoset_table import InfosetTable, empty_table
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.search import (
    MAX_SIMULATIONS,
    capacity_for,
    oos,
    require_hidden,
    require_room,
    resolve,
)
from jexit.search.playouts import batch_size
from jexit_envs.core.game import Game, State

_LANES = 64  # searches at a time, when there is one for each information set


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OOSAgent:
    """Searches before each move, and draws it from the average strategy.

    Its memory is a table for each game, which it keeps from move to move.
    """

    game: Game = field(metadata=STATIC)
    num_simulations: int = field(default=1000, metadata=STATIC)
    playout_policy: Policy | None = None  # by default uniform
    sampling: Sampling = field(default=Sampling(), metadata=STATIC)
    capacity: int | None = field(default=None, metadata=STATIC)  # by default it cannot fill

    def __post_init__(self) -> None:
        resolve(require_hidden(self.game), self.sampling)
        require_count("simulations", self.num_simulations, MAX_SIMULATIONS)
        object.__setattr__(self, "playout_policy", as_pytree(self.playout_policy))

    def start(self, states: State) -> InfosetTable:
        game, num_lanes = require_hidden(self.game), batch_size(self.game, states)
        enough = capacity_for(game, self.num_simulations * game.max_decisions)
        capacity = enough if self.capacity is None else self.capacity
        require_room(game, num_lanes, capacity)
        return empty_table(game, num_lanes, capacity)

    def act(
        self, key: Array, states: State, memory: InfosetTable, simulations: Any = None
    ) -> tuple[Decision, InfosetTable]:
        """`simulations` int32[] is a budget for this move alone, which may be traced."""
        result = oos(
            self.game,
            key,
            states,
            self.num_simulations if simulations is None else simulations,
            sampling=self.sampling,
            playout_policy=self.playout_policy,
            table=memory,
        )
        return Decision(result.action, result.action_weights), result.table

    def advance(self, memory: InfosetTable, actions: Array, states: State) -> InfosetTable:
        # Actions may be secret, and the next search reads what is known from the position.
        return memory

    def as_policy(self, key: Array) -> Policy:
        """The strategy that one search from an empty table finds in each position.

        Its `nash_conv` is that of one draw of the search's noise, known to the opponent, with no
        statistics kept from earlier moves.
        """
        return Partial(_search_each, self, key)


def _search_each(agent: OOSAgent, key: Array, states: State) -> Array:
    size = batch_size(agent.game, states)
    num_lanes = min(size, _LANES)
    batches = jnp.arange(size + -size % num_lanes).reshape(-1, num_lanes) % size

    def search(lanes: Array) -> Array:
        return oos(
            agent.game,
            jax.random.fold_in(key, lanes[0]),
            jax.tree.map(lambda leaf: leaf[lanes], states),
            agent.num_simulations,
            sampling=agent.sampling,
            playout_policy=agent.playout_policy,
            capacity=agent.capacity,
        ).action_weights

    return jnp.log(lax.map(search, batches).reshape(-1, agent.game.num_actions)[:size])
