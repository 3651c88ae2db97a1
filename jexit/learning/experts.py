"""What an expert says of a batch of positions, whether it is our search, mctx's or the user's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.errors import InputError, first_line
from jexit.search.mcts.search import SearchResult
from jexit.search.mcts.tree import Tree
from jexit_envs.core.game import Game, State

# (key, states [B], the current policy) -> (targets, Q values), each [B, A]; or a search's result.
Expert = Callable[[Array, State, Any], Any]


class Advice(NamedTuple):
    """What an expert says of B positions."""

    targets: Array  # float32[B, A]: the policy to learn
    q_values: Array  # float32[B, A]: the lowest return for a move that it did not try
    values: Array  # float32[B], for the mover
    behaviour: Array  # float32[B, A]: the probabilities to move by
    overflow: Array  # int32[B]: simulations that found their tree full
    trees: Tree | None

    @staticmethod
    def of(found: SearchResult, behaviour: Array) -> "Advice":
        values = (found.action_weights * found.q_values).sum(axis=1)
        return Advice(
            found.action_weights, found.q_values, values, behaviour, found.overflow, found.tree
        )

    @staticmethod
    def of_mctx(game: Game, found: Any) -> "Advice":
        """From mctx's `PolicyOutput`. A position is worth what its chosen move is."""
        roots = found.search_tree.summary()
        q_values = jnp.where(roots.visit_counts > 0, roots.qvalues, game.return_range[0])
        played = jax.nn.one_hot(found.action, game.num_actions, dtype=jnp.float32)
        values, overflow = (played * q_values).sum(axis=1), jnp.zeros(len(played), jnp.int32)
        return Advice(found.action_weights, q_values, values, played, overflow, None)


def ask(expert: Expert, game: Game, key: Array, states: State, policy: Any) -> Advice:
    """The user's expert's advice, kept to the legal moves. With none on them it is NaN."""
    legal = jax.vmap(game.legal_action_mask)(states)
    wanted = (
        "`expert` must be a JAX function of (key, states, policy) that gives targets and Q values, "
        f"each of shape {legal.shape} for {len(legal)} positions, or the result of a search"
    )
    try:
        said = expert(key, states, policy)
    except (TypeError, AttributeError, IndexError) as error:
        raise InputError(f"{wanted}. {first_line(error)}") from error
    if isinstance(said, Advice):  # a teacher's
        return said
    if hasattr(said, "search_tree"):
        said = Advice.of_mctx(game, said)[:2]
    elif isinstance(said, SearchResult):
        said = said.action_weights, said.q_values
    shapes = jax.tree.map(jnp.shape, said)
    if not isinstance(said, tuple | list) or list(shapes) != [legal.shape] * 2:
        raise InputError(f"{wanted}, not {shapes}")
    targets = jnp.where(legal, said[0], 0).astype(jnp.float32)
    total = targets.sum(axis=1, keepdims=True)
    targets = jnp.where((targets >= 0).all(axis=1, keepdims=True), targets / total, jnp.nan)
    q_values = jnp.where(legal, said[1], game.return_range[0]).astype(jnp.float32)
    values = (targets * q_values).sum(axis=1)
    return Advice(targets, q_values, values, targets, jnp.zeros(len(legal), jnp.int32), None)
