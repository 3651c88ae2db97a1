"""Players for matches. An agent is a pytree, so agents that differ in weights compile once."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jexit.errors import require_count
from jexit.policies.interface import Policy, as_pytree, probabilities
from jexit.search import noise
from jexit.search.mcts.search import MAX_SIMULATIONS, Limits, most_simulations, search, trees_for
from jexit.search.mcts.settings import STATIC, SearchSettings
from jexit.search.mcts.tree import Tree, reroot
from jexit.search.playouts import batch_size
from jexit_envs.core.game import Game, State
from jexit_envs.xla.sharding import on_own_lanes


class Decision(NamedTuple):
    """What an agent's `act` returns for B games."""

    actions: Array  # int32[B]
    weights: Array  # float32[B, A]: the distribution behind them
    resign: Array | None = None  # bool[B]: where the agent gives up, and so loses


class Agent(Protocol):
    """Pure functions of B independent games. Every leaf of a memory has the leading axis [B]."""

    @property
    def game(self) -> Game: ...

    def start(self, states: State) -> Any:
        """The memory at the start of the games."""

    def act(self, key: Array, states: State, memory: Any) -> tuple[Decision, Any]:
        """A move in every game. A match ignores the lanes where it is not this agent's turn."""

    def advance(self, memory: Any, actions: Array, states: State) -> Any:
        """The memory after anybody's `actions` have led to `states`."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PolicyAgent:
    """Draws its moves from a policy, with no search. With no policy it plays at random."""

    game: Game = field(metadata=STATIC)
    policy: Policy | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "policy", as_pytree(self.policy))

    def start(self, states: State) -> None:
        return None

    def act(self, key: Array, states: State, memory: None) -> tuple[Decision, None]:
        def decide(lanes: tuple[Array, State], policy: Policy | None) -> Decision:
            seeds, states = lanes
            legal = jax.vmap(self.game.legal_action_mask)(states)
            logits = jnp.zeros(legal.shape, jnp.float32) if policy is None else policy(states)
            return Decision(noise.categorical(seeds, logits, legal), probabilities(logits, legal))

        seeds = noise.lane_seeds(key, batch_size(self.game, states))
        return on_own_lanes(decide, (seeds, states), self.policy), None

    def advance(self, memory: None, actions: Array, states: State) -> None:
        return None


class _Memory(NamedTuple):
    trees: Tree
    moves: Array  # int32[B]: of both players, so far


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SearchAgent(SearchSettings):
    """Plays the move of `mcts`, whose options it takes as keywords, and reuses its subtree.

    Attributes:
      expected_length: the moves of a typical game. With it, the middle game gets the most time.
    """

    game: Game = field(metadata=STATIC)
    num_simulations: int = field(default=800, metadata=STATIC)
    expected_length: int | None = field(default=None, kw_only=True, metadata=STATIC)

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("simulations", self.num_simulations, MAX_SIMULATIONS)
        if self.expected_length is not None:
            require_count("expected_length", self.expected_length, 10**6)

    @property
    def capacity(self) -> int:
        """The nodes of a tree: for a search, and for what it keeps of the last."""
        return (
            2 * most_simulations(self.num_simulations, self, self.expected_length is not None) + 1
        )

    def start(self, states: State) -> _Memory:
        lanes = batch_size(self.game, states)
        return _Memory(
            trees_for(self.game, lanes, self.capacity, self), jnp.zeros(lanes, jnp.int32)
        )

    def act(
        self,
        key: Array,
        states: State,
        memory: _Memory,
        simulations: Array | None = None,
        nodes: Array | None = None,
    ) -> tuple[Decision, _Memory]:
        """`simulations` and `nodes` int32[] are limits for this move alone, and may be traced."""
        progress = None if self.expected_length is None else memory.moves / self.expected_length
        budget, trees, limits = self.num_simulations, memory.trees, Limits(simulations, nodes)
        found = search(self.game, key, states, budget, self, trees, None, progress, limits)
        decision = Decision(found.action, found.action_weights, found.resign)
        return decision, memory._replace(trees=found.tree)

    def advance(self, memory: _Memory, actions: Array, states: State) -> _Memory:
        return _Memory(reroot(self.game, memory.trees, actions), memory.moves + 1)
