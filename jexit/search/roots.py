"""What a search does at its roots alone: noise before it, and the choice of a move after it."""

import jax
import jax.numpy as jnp
from jax import Array

from jexit.search import noise
from jexit.search.settings import SearchSettings
from jexit.search.tree import ROOT, Tree
from jexit_envs.game import Game, State


def with_noise(settings: SearchSettings, key: Array, tree: Tree) -> Tree:
    """Mix Dirichlet noise into the priors of the roots of a tree [N, B, ...]."""
    assert tree.priors is not None
    choices = tree.num_edges[ROOT][:, None]
    legal = jnp.arange(tree.priors.shape[2])[None] < choices
    concentration = settings.noise_concentration / jnp.maximum(choices, 1)
    # Normalised gamma variates. In logarithms, since with many moves they underflow.
    shares = jax.nn.softmax(jax.random.loggamma(key, concentration, legal.shape), where=legal)
    mixed = (1 - settings.root_noise) * tree.priors[ROOT] + settings.root_noise * shares
    return tree._replace(priors=tree.priors.at[ROOT].set(mixed))


def is_unsettled(tree: Tree) -> Array:
    """bool[B]: where no most visited move has the best value, in a tree [N, B, ...]."""
    visits = tree.visits[ROOT]
    means = tree.signs[ROOT][:, None] * tree.totals[ROOT] / jnp.maximum(visits, 1)
    most_visited = visits == visits.max(axis=1, keepdims=True)
    best = means.max(axis=1, where=visits > 0, initial=-jnp.inf)
    return means.max(axis=1, where=most_visited, initial=-jnp.inf) < best


def root_statistics(game: Game, states: State, tree: Tree) -> tuple[Array, Array]:
    """float32[B, A] each: the visits of every action, and its mean for the mover or else −1."""
    legal = jax.vmap(game.legal_action_mask)(states)
    edges = jnp.maximum(jnp.cumsum(legal, axis=1) - 1, 0)

    def by_action(array: Array) -> Array:
        return jnp.where(legal, jnp.take_along_axis(array[:, ROOT], edges, axis=1), 0)

    visits, totals = by_action(tree.visits), by_action(tree.totals)
    means = tree.signs[:, ROOT, None] * totals / jnp.maximum(visits, 1)
    return visits, jnp.where(visits > 0, means, -1)


def choose(settings: SearchSettings, seeds: Array, visits: Array, means: Array) -> Array:
    """int32[B]: the move to play."""
    best = noise.argmax(seeds, means if settings.choose_by == "value" else visits, visits > 0)
    if settings.temperature is None:
        return best
    temperature = jnp.broadcast_to(settings.temperature, best.shape)
    logits = jnp.log(jnp.maximum(visits, 1)) / jnp.maximum(temperature, 1e-3)[:, None]
    drawn = noise.categorical(noise.draw(seeds, 1), logits, visits > 0)
    return jnp.where((temperature > 0) & visits.any(axis=1), drawn, best)
