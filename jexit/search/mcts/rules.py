"""Selection rules: which edge a simulation follows out of a node.

A rule is any function from `Edges` to scores float32[B, K]. The search takes the legal edge with
the highest score, and breaks ties at random.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Edges(NamedTuple):
    """What a rule sees of one node in each lane. Values are its mover's, scaled to −1 … 1."""

    visits: Array  # float32[B, K]
    values: Array  # float32[B, K]: the mean outcome, or the node's own for an unvisited edge
    priors: Array  # float32[B, K]: uniform if the search has no `prior`
    node_visits: Array  # float32[B, 1], with the visit that made the node
    amaf_visits: Array | None  # float32[B, K], for a rule with an `amaf_threshold`
    amaf_values: Array | None  # float32[B, K]


Rule = Callable[[Edges], Array]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class UCT:
    """Q + c·√(ln N / n). An unvisited edge counts as visited once, so it is not tried first."""

    exploration: float = math.sqrt(2)

    def __call__(self, edges: Edges) -> Array:
        width = self.exploration * jnp.sqrt(jnp.log(jnp.maximum(edges.node_visits, 1)))
        return edges.values + width * jnp.sqrt(1 / jnp.maximum(edges.visits, 1))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PUCT:
    """Q + c·prior·√N / (1 + n). An unvisited edge has the node's Q, or else `unvisited_value`."""

    exploration: float = 2.5
    unvisited_value: float | None = None

    def __call__(self, edges: Edges) -> Array:
        width, values = self.exploration * jnp.sqrt(edges.node_visits), edges.values
        if self.unvisited_value is not None:
            values = jnp.where(edges.visits > 0, values, self.unvisited_value)
        return values + width * edges.priors / (1 + edges.visits)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class GRAVE:
    """(1 − β)·Q + β·AMAF with β = m / (m + n + bias·m·n), unvisited edges first (Cazenave 2015).

    The all-moves-as-first mean and its count m come from the deepest node on the path that has
    more than `amaf_threshold` visits, or else from the root. With `exploration`, PUCT's term is
    added in place of trying every edge, so that priors guide the search until AMAF can.
    """

    amaf_threshold: int = 100
    bias: float = 1e-5
    exploration: float | None = None

    def __call__(self, edges: Edges) -> Array:
        assert edges.amaf_visits is not None and edges.amaf_values is not None
        m, n = edges.amaf_visits, edges.visits
        beta = m / jnp.maximum(m + n + self.bias * m * n, 1)
        values = (1 - beta) * edges.values + beta * edges.amaf_values
        if self.exploration is None:
            return jnp.where(n > 0, values, 10_000.0)
        return PUCT(self.exploration)(edges._replace(values=values))


def guided_rule(exploration: Any, amaf: bool) -> Rule:
    """PUCT, or with `amaf` GRAVE with priors. Its search is short, so it trusts AMAF sooner."""
    return GRAVE(50, 1e-3, exploration) if amaf else PUCT(exploration)


def amaf_threshold(rule: Any) -> Any:
    """The rule's threshold for AMAF statistics, or None if it uses none."""
    return getattr(getattr(rule, "below", rule), "amaf_threshold", None)
