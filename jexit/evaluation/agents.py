"""Players for matches. An agent is a pytree, so agents that differ in weights compile once."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jexit.errors import require_count
from jexit.policies.interface import Policy, as_pytree, probabilities
from jexit.search import noise
from jexit.search.mcts import MAX_SIMULATIONS, mcts, new_tree
from jexit.search.playouts import batch_size
from jexit.search.rules import Rule
from jexit.search.tree import Tree, reroot
from jexit_envs.game import Game, State


class Decision(NamedTuple):
    actions: Array  # int32[B]
    weights: Array  # float32[B, A]: the distribution behind them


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


_STATIC = {"static": True}


def _wrap_functions(agent: Any, *names: str) -> None:
    for name in names:
        object.__setattr__(agent, name, as_pytree(getattr(agent, name)))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PolicyAgent:
    """Draws its moves from a policy, with no search. With no policy it plays at random."""

    game: Game = field(metadata=_STATIC)
    policy: Policy | None = None

    def __post_init__(self) -> None:
        _wrap_functions(self, "policy")

    def start(self, states: State) -> None:
        return None

    def act(self, key: Array, states: State, memory: None) -> tuple[Decision, None]:
        legal = jax.vmap(self.game.legal_action_mask)(states)
        logits = jnp.zeros(legal.shape) if self.policy is None else self.policy(states)
        actions = noise.categorical(noise.lane_seeds(key, len(legal)), logits, legal)
        return Decision(actions, probabilities(logits, legal)), None

    def advance(self, memory: None, actions: Array, states: State) -> None:
        return None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SearchAgent:
    """Plays the most visited move of `mcts`, whose keywords these are, and reuses its subtree."""

    game: Game = field(metadata=_STATIC)
    num_simulations: int = field(default=800, metadata=_STATIC)
    rule: Rule | None = None
    prior: Policy | None = None
    playout_policy: Policy | None = None
    max_playout_moves: int | None = field(default=None, metadata=_STATIC)

    def __post_init__(self) -> None:
        require_count("simulations", self.num_simulations, MAX_SIMULATIONS)
        _wrap_functions(self, "rule", "prior", "playout_policy")

    def start(self, states: State) -> Tree:
        lanes, capacity = batch_size(self.game, states), 2 * self.num_simulations + 1
        return new_tree(self.game, lanes, capacity, self.rule, priors=self.prior is not None)

    def act(self, key: Array, states: State, memory: Tree) -> tuple[Decision, Tree]:
        found = mcts(
            self.game,
            key,
            states,
            self.num_simulations,
            rule=self.rule,
            prior=self.prior,
            playout_policy=self.playout_policy,
            max_playout_moves=self.max_playout_moves,
            tree=memory,
        )
        return Decision(found.action, found.action_weights), found.tree

    def advance(self, memory: Tree, actions: Array, states: State) -> Tree:
        return reroot(self.game, memory, actions)
