"""Monte Carlo tree search over a batch of positions."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.errors import InputError, require_count
from jexit.policies.interface import Policy, as_pytree
from jexit.search import noise
from jexit.search.memory import require_memory, size_in_bytes
from jexit.search.playouts import batch_size
from jexit.search.rules import PUCT, UCT, Rule
from jexit.search.simulation import Guidance, amaf_threshold, simulate, write_nodes
from jexit.search.tree import ROOT, Tree, clear_unless_rooted_at, empty_tree, swap_axes
from jexit_envs.game import Game, State
from jexit_envs.loops import varying_like

MAX_SIMULATIONS = 2**23  # visits are counted in float32, and a reused tree adds to them


class SearchResult(NamedTuple):
    """What a search found at its roots. A finished game has no visits, and action 0."""

    action: Array  # int32[B]: the most visited
    action_weights: Array  # float32[B, A]: the share of the visits
    visit_counts: Array  # int32[B, A]
    q_values: Array  # float32[B, A]: the mover's mean outcome, or −1 where there was no visit
    overflow: Array  # int32[B]: simulations that found the tree full and so added no node
    tree: Tree  # for `reroot`


def mcts(
    game: Game,
    key: Array,
    states: State,
    num_simulations: int = 800,
    *,
    rule: Rule | None = None,
    prior: Policy | None = None,
    playout_policy: Policy | None = None,
    max_playout_moves: int | None = None,
    tree: Tree | None = None,
    capacity: int | None = None,
) -> SearchResult:
    """Search every position of `states` [B] in a tree of its own.

    Args:
      rule: how to choose among a node's edges; by default `UCT()`, or `PUCT()` with a `prior`.
      prior: its softmax over the legal actions is kept in each node, for the rule.
      playout_policy: play-outs draw their moves from its softmax; by default they are uniform.
      max_playout_moves: a longer play-out is a draw; by default `game.max_moves`.
      tree: the trees of an earlier search, usually after `reroot`. A tree whose root is the
        position in `states` gains `num_simulations` more; any other starts empty.
      capacity: the nodes in a new tree; by default enough for this search and no more.
    """
    require_count("num_simulations", num_simulations, MAX_SIMULATIONS)
    if capacity is None:
        capacity = num_simulations + 1
    elif tree is not None:
        raise InputError("give `tree` or `capacity`, not both: a tree keeps the capacity it has")
    if rule is None:
        rule = UCT() if prior is None else PUCT()
    guidance = Guidance(as_pytree(rule), as_pytree(prior), as_pytree(playout_policy))
    return _mcts(game, capacity, max_playout_moves, num_simulations, key, states, guidance, tree)


def require_perfect_information(game: Game) -> None:
    if game.hidden_information:
        raise InputError(
            f"tree search would see what {game.id} hides from its players: use the agent `oos`, "
            "the method `exit-oos` or the function `jexit.oos`"
        )


def new_tree(game: Game, num_lanes: int, capacity: int, rule: Rule | None, priors: bool) -> Tree:
    """Empty trees for a search with this rule, if the game and the memory allow it."""
    require_perfect_information(game)
    require_count("capacity", capacity, 4 * MAX_SIMULATIONS)
    parts = {"priors": priors, "amaf": amaf_threshold(rule) is not None}
    node_bytes = size_in_bytes(jax.eval_shape(lambda: empty_tree(game, 1, 1, **parts)))
    # Re-rooting, and a call that does not donate its input, hold the trees twice.
    require_memory(
        2 * num_lanes * capacity * node_bytes,
        f"{num_lanes:,} search trees of {capacity:,} nodes for {game.id}",
        "use fewer simulations or fewer parallel games",
    )
    return empty_tree(game, num_lanes, capacity, **parts)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _mcts(
    game: Game,
    capacity: int,
    max_playout_moves: int | None,
    num_simulations: int,
    key: Array,
    states: State,
    guidance: Guidance,
    tree: Tree | None,
) -> SearchResult:
    num_lanes = batch_size(game, states)
    if tree is None:
        tree = new_tree(game, num_lanes, capacity, guidance.rule, guidance.prior is not None)
    else:
        _check_reusable(tree, num_lanes, guidance)
        tree = clear_unless_rooted_at(tree, states)
    tree = write_nodes(game, guidance.prior, swap_axes(tree), jnp.full(num_lanes, ROOT), states)
    seeds = noise.lane_seeds(key, num_lanes)

    def simulate_once(index: Array, carry: tuple[Tree, Array]) -> tuple[Tree, Array]:
        tree, full = simulate(game, guidance, max_playout_moves, noise.draw(seeds, index), carry[0])
        return tree, carry[1] + full

    start = varying_like((tree, jnp.zeros(num_lanes, jnp.int32)), seeds, guidance)
    tree, overflow = lax.fori_loop(0, num_simulations, simulate_once, start)
    return _read_roots(game, noise.draw(seeds, num_simulations), states, swap_axes(tree), overflow)


def _check_reusable(tree: Tree, num_lanes: int, guidance: Guidance) -> None:
    if len(tree.size) != num_lanes:
        raise InputError(f"`tree` holds {len(tree.size)} trees for {num_lanes} positions")
    if (tree.priors is None) != (guidance.prior is None):
        raise InputError("`tree` can be reused only if both searches have a `prior`, or neither")
    if (tree.amaf is None) != (amaf_threshold(guidance.rule) is None):
        raise InputError("`tree` can be reused only if both searches use GRAVE, or neither")


def _read_roots(
    game: Game, seeds: Array, states: State, tree: Tree, overflow: Array
) -> SearchResult:
    legal = jax.vmap(game.legal_action_mask)(states)
    edges = jnp.maximum(jnp.cumsum(legal, axis=1) - 1, 0)

    def by_action(array: Array) -> Array:
        return jnp.where(legal, jnp.take_along_axis(array[:, ROOT], edges, axis=1), 0)

    visits, totals = by_action(tree.visits), by_action(tree.totals)
    means = tree.signs[:, ROOT, None] * totals / jnp.maximum(visits, 1)
    return SearchResult(
        action=noise.argmax(seeds, visits, legal),
        action_weights=visits / jnp.maximum(visits.sum(axis=1, keepdims=True), 1),
        visit_counts=visits.astype(jnp.int32),
        q_values=jnp.where(visits > 0, means, -1),
        overflow=overflow,
        tree=tree,
    )
