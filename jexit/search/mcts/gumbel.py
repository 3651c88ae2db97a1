"""Gumbel search (Danihelka et al. 2022), which improves a policy even with few simulations.

The root draws a few moves without replacement, and halves them until one is left. The priors,
sharpened by what the moves proved to be worth, are the improved policy.
"""

import numbers
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.errors import require_between, require_count
from jexit.policies.interface import as_pytree, probabilities
from jexit.search import noise
from jexit.search.mcts.rules import Edges, Rule
from jexit_envs.xla.fusion import materialize

_VISIT_OFFSET = 50  # the paper's c_visit
_APART = 1e5  # more than any two scores differ by


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Gumbel:
    """Sequential halving at the root, among moves drawn from the priors by Gumbel noise.

    The search's `action` is the move that survives, its `action_weights` are the improved policy
    softmax(logits + σ(Q)), and its `q_values` give an untried move the position's own value.

    Attributes:
      considered: how many moves the root draws.
      noise: the scale of the Gumbel noise. With 0 it takes the likeliest, as suits a match.
      value_scale: σ(Q) is this · (50 + the most visits of a move) · Q, with Q stretched to 0 … 1.
      below: the rule under the root. By default visits follow the improved policy there too.

    Example:
      >>> game = jexit.make("hex_3")
      >>> states = jax.vmap(lambda _: game.init())(jax.numpy.arange(8))
      >>> found = jexit.mcts(game, jax.random.key(0), states, 8, rule=jexit.Gumbel(considered=4))
      >>> sorted(found.visit_counts[0].tolist())[-5:]
      [0, 1, 1, 3, 3]
    """

    considered: int = field(default=16, metadata={"static": True})
    noise: float = 1.0
    value_scale: float = 0.1
    below: Rule | None = None

    def __post_init__(self) -> None:
        require_count("considered", self.considered, 2**16)
        for name in "noise", "value_scale":
            if isinstance(getattr(self, name), numbers.Real | str):
                require_between(name, getattr(self, name), 0, 100)
        object.__setattr__(self, "below", as_pytree(self.below))

    def __call__(self, edges: Edges) -> Array:
        """Under the root: by how much each edge's visits lag behind the improved policy."""
        if self.below is not None:
            return self.below(edges)
        improved = jax.nn.softmax(_logits(edges) + self.bonus(edges))
        return improved - edges.visits / (1 + _total(edges.visits))

    def bonus(self, edges: Edges) -> Array:
        """float32[B, K]: σ of the completed values."""
        values = completed_values(edges)
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        trust = self.value_scale * (_VISIT_OFFSET + edges.visits.max(axis=1, keepdims=True))
        return (values - low) * (trust / jnp.maximum(high - low, 1e-8))


def completed_values(edges: Edges) -> Array:
    """float32[B, K]: an untried edge mixes the node's own estimate with what the priors expect."""
    tried, count = edges.visits > 0, _total(edges.visits)
    weights = jnp.where(tried, jnp.maximum(edges.priors, 1e-30), 0)
    expected = _total(weights * edges.values) / jnp.maximum(_total(weights), 1e-30)
    # An untried edge holds the node's mean, which is of its own estimate and of all its edges.
    rest = edges.values * edges.node_visits - _total(edges.visits * edges.values)
    own = jnp.clip(rest / jnp.maximum(edges.node_visits - count, 1), -1, 1)
    return jnp.where(tried, edges.values, (own + count * expected) / (1 + count))


class Halving(NamedTuple):
    """What the roots keep during one search."""

    rule: Gumbel
    luck: Array  # float32[B, K]: each move's noise
    earlier: Array  # float32[B, K]: the visits that came with a reused tree, which do not count
    moves: Array  # int32[B]: how many are considered

    @staticmethod
    def of(rule: Gumbel, seeds: Array, edges: Edges, choices: Array) -> "Halving":
        luck = rule.noise * noise.gumbel(seeds, edges.visits.shape[1])
        return Halving(rule, luck, edges.visits, jnp.clip(choices, 1, rule.considered))

    def scores(self, index: Array, budgets: Array | int, edges: Edges) -> Array:
        """float32[B, K], for simulation `index`: the best move among those whose turn it is."""
        due = materialize(visits_due(index, budgets, self.moves, self.rule.considered))
        # By distance and not by a mask, since a move that is proven lost gives up its turns.
        behind = jnp.abs(edges.visits - self.earlier - due[:, None])
        return self.luck + _logits(edges) + self.rule.bonus(edges) - _APART * behind

    def result(self, seeds: Array, edges: Edges, worthy: Array) -> tuple[Array, Array]:
        """Among the `worthy` bool[B, K]: the edge that survives, and the improved policy [B, K]."""
        visits, logits = edges.visits - self.earlier, _logits(edges) + self.rule.bonus(edges)
        last = worthy & (visits == visits.max(axis=1, where=worthy, initial=0, keepdims=True))
        return noise.argmax(seeds, self.luck + logits, last), probabilities(logits, worthy)


def visits_due(index: Array, budgets: Array | int, moves: Array, most: int) -> Array:
    """int32[B]: how often the move of simulation `index` has been searched before.

    Each of ⌈log₂ moves⌉ phases gets an equal share of the budget, and keeps half of its moves. The
    last two take what is left.
    """
    phases = jnp.maximum(32 - jax.lax.clz(moves - 1), 1)
    due, left = jnp.zeros_like(moves), index
    for _ in range(most.bit_length()):
        rounds = jnp.where(moves > 2, jnp.maximum(budgets // (phases * moves), 1), 2**24)
        done = jnp.minimum(left // moves, rounds)
        due, left = due + done, jnp.where(done == rounds, left - done * moves, 0)
        moves = jnp.maximum(moves // 2, 2)
    return due


def _logits(edges: Edges) -> Array:
    return jnp.log(jnp.maximum(edges.priors, 1e-37))


def _total(by_edge: Array) -> Array:
    return by_edge.sum(axis=1, keepdims=True)
