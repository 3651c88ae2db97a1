"""What a search does at its roots alone: noise before it, and the choice of a move after it.

The trees here have been through `tables.for_loop`.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.policies.interface import largest_return
from jexit.search import noise
from jexit.search.mcts import proofs, tables
from jexit.search.mcts.descent import edges_at, legal_at
from jexit.search.mcts.gumbel import Halving, completed_values
from jexit.search.mcts.rules import Edges
from jexit.search.mcts.settings import SearchSettings
from jexit.search.mcts.tree import Tree, legal_edges, root_nodes
from jexit_envs.core.game import Game, State


def draw_noise(game: Game, settings: SearchSettings, key: Array, states: State) -> Array:
    """float32[B, K]: Dirichlet noise over the legal edges."""
    choices, legal = jax.vmap(game.num_legal_actions)(states)[:, None], legal_edges(game, states)
    concentration = settings.noise_concentration / jnp.maximum(choices, 1)
    # Normalised gamma variates. In logarithms, since with many moves they underflow.
    shares = jax.random.loggamma(key, concentration, legal.shape, jnp.float32)
    return jax.nn.softmax(shares, where=legal)


def with_noise(settings: SearchSettings, shares: Array, tree: Tree) -> Tree:
    """Mix the noise into the priors of the roots."""
    assert tree.priors is not None and settings.root_noise is not None
    mixed = (1 - settings.root_noise) * _at_root(tree, tree.priors) + settings.root_noise * shares
    by_player = _at_root(tree, tree.signs) != 0
    return tree._replace(priors=tables.write(tree.priors, root_nodes(tree), mixed, where=by_player))


def is_unsettled(tree: Tree) -> Array:
    """bool[B]: where no most visited move has the best value."""
    visits, means = _by_edge(tree)
    most_visited = visits == visits.max(axis=1, keepdims=True)
    best = means.max(axis=1, where=visits > 0, initial=-jnp.inf)
    return means.max(axis=1, where=most_visited, initial=-jnp.inf) < best


class RootStatistics(NamedTuple):
    """float32[B, A] each."""

    visits: Array
    means: Array  # for the mover; the lowest return where there was no visit
    votes: Array  # what a move is chosen by: its visits, unless a proof speaks against it


def root_statistics(game: Game, states: State, tree: Tree) -> RootStatistics:
    legal, scale = jax.vmap(game.legal_action_mask)(states), largest_return(game)
    by_action = functools.partial(_by_action, legal)
    visits, means = map(by_action, _by_edge(tree))
    means, votes = jnp.where(visits > 0, means, -scale), visits
    if tree.proofs is not None:
        known, exact = proofs.for_mover(by_action(_at_root(tree, tree.proofs)), _viewpoints(tree))
        means = jnp.where(known, scale * exact, means)
        worthy = proofs.worth_playing(known, exact, legal)
        votes = jnp.where(worthy, visits, 0)
        votes = jnp.where(votes.any(axis=1, keepdims=True), votes, worthy)
    return RootStatistics(visits, means, votes)


def choose(
    settings: SearchSettings, temperature: Array | None, seeds: Array, visits: Array, means: Array
) -> Array:
    """int32[B]: the move to play."""
    best = noise.argmax(seeds, means if settings.choose_by == "value" else visits, visits > 0)
    if temperature is None:
        return best
    logits = jnp.log(jnp.maximum(visits, 1)) / jnp.maximum(temperature, 1e-3)[:, None]
    drawn = noise.categorical(noise.draw(seeds, 1), logits, visits > 0)
    return jnp.where((temperature > 0) & visits.any(axis=1), drawn, best)


def root_edges(game: Game, tree: Tree) -> Edges:
    roots = root_nodes(tree)
    return edges_at(game, tree, roots, tree.root_visits, tree.root_totals, roots)


def end_halving(
    game: Game, halving: Halving, seeds: Array, states: State, tree: Tree
) -> tuple[Array, Array, Array]:
    """The move int32[B]; the improved policy and the completed values, float32[B, A] each."""
    edges, worthy = root_edges(game, tree), legal_at(tree, root_nodes(tree))
    legal = jax.vmap(game.legal_action_mask)(states)
    if tree.proofs is not None:
        known = proofs.for_mover(_at_root(tree, tree.proofs), _viewpoints(tree))
        worthy = proofs.worth_playing(*known, worthy)
    edge, improved = halving.result(seeds, edges, worthy)
    actions = jnp.where(legal.any(axis=1), jax.vmap(game.nth_legal_action)(states, edge), 0)
    values = jnp.where(legal, _by_action(legal, completed_values(edges)), -1)
    return actions.astype(jnp.int32), _by_action(legal, improved), largest_return(game) * values


def _by_action(legal: Array, by_edge: Array) -> Array:
    """[B, A], with zeros for the illegal actions."""
    edges = jnp.maximum(jnp.cumsum(legal, axis=1) - 1, 0)
    return jnp.where(legal, jnp.take_along_axis(by_edge, edges, axis=1), 0)


def _by_edge(tree: Tree) -> tuple[Array, Array]:
    """float32[B, K] each: the visits of the roots' edges, and their means for the mover."""
    visits = _at_root(tree, tree.visits)
    return visits, _viewpoints(tree) * _at_root(tree, tree.totals) / jnp.maximum(visits, 1)


def _viewpoints(tree: Tree) -> Array:
    """float32[B, 1]: the roots' signs, with player 0's where chance moves."""
    signs = _at_root(tree, tree.signs)[:, None]
    return jnp.where(signs == 0, 1, signs)


def _at_root(tree: Tree, table: Array) -> Array:
    return tables.read(table, root_nodes(tree))
