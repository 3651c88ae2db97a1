"""The agent that plays by the rollout algorithm."""

import typing
from dataclasses import KW_ONLY, dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from jexit.agents.agent import Decision
from jexit.errors import InputError, require_between, require_count
from jexit.policies.interface import Policy, Value, as_pytree
from jexit.search import noise
from jexit.search.flat import Allocation, flat_monte_carlo
from jexit.search.mcts.search import MAX_SIMULATIONS, require_perfect_information
from jexit.search.mcts.settings import STATIC
from jexit.search.playouts import batch_size
from jexit_envs.core.game import Game, State
from jexit_envs.xla.sharding import on_own_lanes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FlatAgent:
    """Flat Monte Carlo: plays out after each legal move, and takes the one with the best mean.

    Attributes:
      num_simulations: the play-outs of a decision, or with `per_action` of each legal move.
      allocation: `even` takes the moves in turn. `ucb` takes the largest mean + √(2·ln t / n), and
        in the end plays the move that it tried most.
      playout_policy: the base policy; by default uniform.
      max_playout_moves: a play-out is cut off after this many moves, and is then a draw, or else
        worth what `value` (states -> float32[B], for the mover) says.
    """

    game: Game = field(metadata=STATIC)
    num_simulations: int = field(default=800, metadata=STATIC)
    _: KW_ONLY
    per_action: bool = field(default=False, metadata=STATIC)
    allocation: Allocation = field(default="even", metadata=STATIC)
    playout_policy: Policy | None = None
    max_playout_moves: int | None = field(default=None, metadata=STATIC)
    value: Value | None = None

    def __post_init__(self) -> None:
        require_perfect_information(self.game)
        require_count("simulations", self.num_simulations, MAX_SIMULATIONS)
        if self.allocation not in typing.get_args(Allocation):
            raise InputError(f"allocation must be even or ucb, not {self.allocation!r}")
        if self.max_playout_moves is not None:
            require_between("max_playout_moves", self.max_playout_moves, 0, 10**6)
        for name in "playout_policy", "value":
            object.__setattr__(self, name, as_pytree(getattr(self, name)))

    def start(self, states: State) -> None:
        return None

    def act(
        self, key: Array, states: State, memory: None, simulations: Array | None = None
    ) -> tuple[Decision, None]:
        """`simulations` int32[] is a budget for this move alone, which may be traced."""
        budget = jnp.int32(self.num_simulations) if simulations is None else simulations
        num_lanes = batch_size(self.game, states)
        seeds, ties = (noise.lane_seeds(own, num_lanes) for own in jax.random.split(key))
        return on_own_lanes(_decide, (seeds, ties, states), (self, budget)), None

    def advance(self, memory: None, actions: Array, states: State) -> None:
        return None


def _decide(lanes: tuple[Array, Array, State], shared: tuple[FlatAgent, Array]) -> Decision:
    (seeds, ties, states), (agent, budget) = lanes, shared
    choices = jax.vmap(agent.game.num_legal_actions)(states)
    counts, means = flat_monte_carlo(
        agent.game,
        seeds,
        states,
        budget * (choices if agent.per_action else jnp.minimum(choices, 1)),
        agent.allocation,
        agent.playout_policy,
        agent.value,
        agent.max_playout_moves,
    )
    candidates = counts > 0
    if agent.allocation == "ucb":
        candidates &= counts == counts.max(axis=1, keepdims=True)
    actions = noise.argmax(ties, means, candidates)
    weights = jax.nn.one_hot(actions, agent.game.num_actions, dtype=jnp.float32)
    return Decision(actions, jnp.where(jnp.isfinite(means).all(axis=1)[:, None], weights, jnp.nan))
