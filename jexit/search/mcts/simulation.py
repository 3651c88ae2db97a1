"""A round of simulations: select L leaves in each of B trees, evaluate them, expand, back up.

The trees here have been through `tables.for_loop`. To the game and the policies, the leaves are
one batch of B·L positions.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.policies.interface import probabilities
from jexit.search import noise
from jexit.search.mcts import proofs, tables
from jexit.search.mcts.back_up import add_amaf, back_up
from jexit.search.mcts.descent import Paths, descend
from jexit.search.mcts.rules import Rule, amaf_threshold
from jexit.search.mcts.settings import SearchSettings
from jexit.search.mcts.tree import Tree, by_edge, edge_actions, legal_edges, root_nodes
from jexit.search.playouts import first_players_values, let_chance_move, margin, play_out
from jexit_envs.core.game import CHANCE, Game, State
from jexit_envs.xla.fusion import materialize, single_kernel


class _Estimate(NamedTuple):
    priors: Array | None  # float32[B, K]
    values: Array | None  # float32[B], for player 0


def plant_roots(
    game: Game, settings: SearchSettings, seeds: Array, tree: Tree, states: State
) -> Tree:
    """Make `states` the roots. With a value function, a new root's estimate is its first visit."""
    priors, values = _estimate(game, settings, seeds, states)
    tree = _write_nodes(game, tree, root_nodes(tree)[:, None], states, priors)
    if values is not None:
        new = tree.root_visits == 0
        totals = jnp.where(new, values, tree.root_totals)
        tree = tree._replace(root_visits=tree.root_visits + new, root_totals=totals)
    return tree._replace(root_totals=_showing_faults(tree.root_totals, priors))


def simulate(
    game: Game,
    settings: SearchSettings,
    capacity: Array | int,
    seeds: Array,
    tree: Tree,
    active: Array | None = None,
    at_root: Array | None = None,
) -> tuple[Tree, Array]:
    """The trees after a simulation for each of `seeds` [B, L], and int32[B]: how many of those
    found no room for their node among the first `capacity`.

    With `active` bool[B, L], only each tree's first few count. `at_root` is as in `descend`.
    """
    max_depth = min(len(tree.parents) // len(seeds), game.max_moves)
    rules, each = (settings.selection, at_root), seeds.ravel()
    paths, leaves = _select(game, rules, max_depth, noise.draw(seeds, 0), tree, active)
    estimate = _estimate(game, settings, noise.draw(each, 2), leaves)
    evaluated = _evaluate(game, settings, noise.draw(each, 1), leaves, estimate)
    (values, played), finished = _by_tree(seeds, (evaluated, jax.vmap(game.is_terminal)(leaves)))

    news = jnp.ones(seeds.shape, bool) if active is None else active
    if tree.proofs is not None:
        # A leaf below a proven edge has that value, and is no news.
        earlier = materialize(tables.read(tree.proofs, *_last_edges(tree, paths)))
        news &= ~proofs.is_known(earlier)
        values = jnp.where(news, values, proofs.to_outcomes(game, earlier))

    wanted = news & ~finished & (paths.depth < max_depth)
    if settings.expansion_threshold:
        visits = tables.read(tree.visits, *_last_edges(tree, paths))
        wanted &= visits >= settings.expansion_threshold
    nodes, wanted = _new_nodes(tree, paths, wanted)
    added = materialize(wanted & (nodes < capacity))
    tree = _expand(game, tree, paths, nodes, leaves, estimate.priors, added)

    if tree.proofs is not None:  # only now, or XLA would copy the tables that both steps use
        found = jnp.where(news & finished, proofs.from_outcomes(game, values), 0)
        tree = tree._replace(proofs=proofs.back_up(game, tree, paths.entries, paths.depth, found))
    if tree.amaf is not None and played is not None:
        tree = tree._replace(amaf=add_amaf(tree, paths, nodes, added, played, values))
    return back_up(tree, paths, values), (wanted & ~added).sum(axis=1, dtype=jnp.int32)


def _select(
    game: Game,
    rules: tuple[Rule, Array | None],
    max_depth: int,
    seeds: Array,
    tree: Tree,
    active: Array | None,
) -> tuple[Paths, State]:
    """The paths that the `rules` choose, and the positions [B·L] just beyond them."""
    paths = single_kernel(functools.partial(descend, game, max_depth), *rules, seeds, tree)
    if active is not None:
        paths = paths._replace(entries=jnp.where(active[None], paths.entries, -1))
    parents, edges = _last_edges(tree, paths)
    before = materialize(
        jax.tree.map(lambda table: lax.collapse(tables.read(table, parents), 0, 2), tree.states)
    )
    actions = materialize(jax.vmap(game.nth_legal_action)(before, edges.ravel()).astype(jnp.int32))
    return paths, materialize(jax.vmap(game.step)(before, actions))


def _new_nodes(tree: Tree, paths: Paths, wanted: Array) -> tuple[Array, Array]:
    """The next free nodes int32[B, L], and `wanted` less the paths that repeat an earlier one."""
    if wanted.shape[1] == 1:
        return tree.size[:, None], wanted
    earlier = jnp.tri(wanted.shape[1], k=-1, dtype=bool)[None]
    wanted &= ~(earlier & (paths.last[:, :, None] == paths.last[:, None])).any(axis=2)
    return tree.size[:, None] + (earlier & wanted[:, None]).sum(axis=2, dtype=jnp.int32), wanted


def _expand(
    game: Game,
    tree: Tree,
    paths: Paths,
    nodes: Array,
    leaves: State,
    priors: Array | None,
    added: Array,
) -> Tree:
    """Make `nodes` [B, L] of those `leaves` that are `added`."""
    parents, edges = _last_edges(tree, paths)
    return _write_nodes(game, tree, nodes, leaves, priors, added)._replace(
        size=tree.size + added.sum(axis=1, dtype=jnp.int32),
        parents=tables.write(tree.parents, nodes, parents, where=added),
        children=tables.add(tree.children, parents, nodes, edges, where=added),
    )


def _last_edges(tree: Tree, paths: Paths) -> tuple[Array, Array]:
    """int32[B, L] twice: the node at the end of each path, and the edge that leaves it."""
    return jnp.divmod(paths.last, tree.children.shape[1])


def _by_tree(like: Array, arrays: Any) -> Any:
    """Every array [B·L, ...] with the leading axes [B, L] of `like`."""
    return jax.tree.map(lambda array: array.reshape(*like.shape, *array.shape[1:]), arrays)


def _estimate(game: Game, settings: SearchSettings, seeds: Array, states: State) -> _Estimate:
    # Only a player's position has a value, so chance moves first.
    decisions = let_chance_move(game, seeds, states) if settings.mixture < 1 else states
    logits, values = settings.estimate(decisions, edge_actions(game, states))
    if values is not None:
        values = first_players_values(game, decisions, values)
    if logits is None and not game.has_chance:
        return _Estimate(None, values)
    legal = legal_edges(game, states)
    even = probabilities(jnp.zeros(legal.shape, jnp.float32), legal)
    priors = even if logits is None else probabilities(logits, legal)
    if settings.prior_floor:
        priors += settings.prior_floor * (even - priors)
    if game.has_chance:
        odds = by_edge(game, states, jax.vmap(game.chance_probs)(states)).astype(jnp.float32)
        priors = jnp.where(jax.vmap(game.current_player)(states)[:, None] == CHANCE, odds, priors)
    return _Estimate(priors, values)


def _evaluate(
    game: Game, settings: SearchSettings, seeds: Array, leaves: State, estimate: _Estimate
) -> tuple[Array, Array | None]:
    """Each leaf's worth to player 0, and for AMAF statistics the moves of its play-out."""
    weight, counting = settings.mixture, amaf_threshold(settings.rule) is not None
    values = jnp.zeros(len(seeds), jnp.float32)
    played = jnp.zeros((len(seeds), 2 * game.num_actions), jnp.float32) if counting else None
    if weight > 0:
        outcomes, played = play_out(
            game, seeds, leaves, settings.playout_policy, settings.max_playout_moves, counting
        )
        values = margin(outcomes)
    if estimate.values is not None:
        values = weight * values + (1 - weight) * estimate.values
    return materialize(_showing_faults(values, estimate.priors)), played


def _showing_faults(values: Array, priors: Array | None) -> Array:
    """NaN where the priors are, so that it reaches the root. One NaN logit spoils them all."""
    return values if priors is None else jnp.where(jnp.isnan(priors[:, 0]), jnp.nan, values)


def _write_nodes(
    game: Game,
    tree: Tree,
    nodes: Array,
    states: State,
    priors: Array | None,
    where: Array | None = None,
) -> Tree:
    """Store what depends on the position alone, at `nodes` int32[B, L]."""

    def write(array: Array, values: Array) -> Array:
        return tables.write(array, nodes, _by_tree(nodes, values), where=where)

    movers = jax.vmap(game.current_player)(states)
    tree = tree._replace(
        states=jax.tree.map(write, tree.states, states),
        num_edges=write(tree.num_edges, jax.vmap(game.num_legal_actions)(states)),
        signs=write(tree.signs, jnp.where(movers == CHANCE, 0, 1 - 2 * movers)),
    )
    if tree.priors is not None and priors is not None:
        tree = tree._replace(priors=write(tree.priors, priors))
    if tree.amaf is not None:
        actions = write(tree.amaf.actions, edge_actions(game, states))
        tree = tree._replace(amaf=tree.amaf._replace(actions=actions))
    return tree
