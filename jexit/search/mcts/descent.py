"""The first part of a simulation: follow the selection rule from each root to a leaf.

It is written for the batch. A vmapped loop would select over the whole tree in every round, so
this one carries only its path. The trees have been through `tables.for_loop`.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.policies.interface import largest_return
from jexit.search import noise
from jexit.search.mcts import proofs, tables
from jexit.search.mcts.rules import Edges, Rule, amaf_threshold
from jexit.search.mcts.tree import NO_CHILD, Tree, move_index, root_nodes
from jexit_envs.core.game import Game
from jexit_envs.xla.fusion import materialize
from jexit_envs.xla.loops import repeat_while, varying_like

_SPARE_LEVELS = 4  # a path has these beyond the deepest, for loops that take several at once


class Paths(NamedTuple):
    """L paths from the root of each tree."""

    entries: Array  # int32[D, B, L]: node · K + edge at each level, or −1 below a path's last
    last: Array  # int32[B, L]: a path's last entry
    depth: Array  # int32[B, L]: the number of its entries
    levels: Array  # int32[]: no path has more


class _Walk(NamedTuple):
    level: Array  # int32[]
    path: Array  # int32[D, B]
    last: Array  # int32[B]
    depth: Array  # int32[B]
    going: Array  # bool[B]
    node: Array  # int32[B]: where a lane that is going stands
    visits: Array  # float32[B], of that node
    totals: Array  # float32[B]
    reference: Array  # int32[B]: the node whose AMAF statistics apply


def descend(
    game: Game, max_depth: int, rule: Rule, at_root: Array | None, seeds: Array, tree: Tree
) -> Paths:
    """A path for each of `seeds` [B, L]. Each takes the earlier ones for lost, and so turns aside.

    `at_root` float32[B, K] are scores that replace the rule's there.
    """
    walk = functools.partial(_walk, game, max_depth, rule, at_root, tree)
    if seeds.shape[1] == 1:
        end = walk(seeds[:, 0], None)
        return Paths(end.path[..., None], end.last[:, None], end.depth[:, None], end.level)

    def add_path(leaf: Array, paths: Paths) -> Paths:
        end = walk(lax.dynamic_index_in_dim(seeds, leaf, 1, False), paths.entries)
        pairs = zip(paths[:3], (end.path, end.last, end.depth), strict=True)
        entries, last, depth = (lax.dynamic_update_index_in_dim(*x, leaf, -1) for x in pairs)
        return Paths(entries, last, depth, jnp.maximum(paths.levels, end.level))

    zeros = jnp.zeros(seeds.shape, jnp.int32)
    none = Paths(_no_entries(max_depth, *seeds.shape), zeros, zeros, jnp.int32(0))
    return lax.fori_loop(0, seeds.shape[1], add_path, varying_like(none, seeds))


def _no_entries(max_depth: int, *shape: int) -> Array:
    return jnp.full((max_depth + _SPARE_LEVELS, *shape), -1, jnp.int32)


def _walk(
    game: Game,
    max_depth: int,
    rule: Rule,
    at_root: Array | None,
    tree: Tree,
    seeds: Array,
    earlier: Array | None,  # int32[D, B, L]: the entries of the paths that await their values
) -> _Walk:
    num_lanes, width = len(tree.size), tree.children.shape[1]

    def go_down(at: _Walk, chooser: Rule = rule) -> _Walk:
        reference = at.reference
        if tree.amaf is not None:
            reference = jnp.where(at.visits > amaf_threshold(rule), at.node, reference)
        edges = edges_at(game, tree, at.node, at.visits, at.totals, reference)
        if earlier is not None:
            here = lax.dynamic_index_in_dim(earlier, at.level, 0, False) - at.node[:, None] * width
            edges = _with_virtual_losses(edges, here)
        edge = _choose(game, chooser, noise.draw(seeds, at.level), tree, at.node, edges)
        child = tables.read(tree.children, at.node, edge)
        if tree.proofs is not None:  # nothing is left to learn below a proven edge
            child = jnp.where(
                proofs.is_known(tables.read(tree.proofs, at.node, edge)), NO_CHILD, child
            )
        child, entry = materialize(child), at.node * width + edge
        return _Walk(
            level=at.level + 1,
            path=lax.dynamic_update_index_in_dim(
                at.path, jnp.where(at.going, entry, -1), at.level, 0
            ),
            last=jnp.where(at.going, entry, at.last),
            depth=at.depth + at.going,
            going=at.going & (child != NO_CHILD),
            node=child,
            visits=tables.read(tree.visits, at.node, edge),
            totals=tables.read(tree.totals, at.node, edge),
            reference=reference,
        )

    roots = root_nodes(tree)
    start = _Walk(
        level=jnp.int32(0),
        path=_no_entries(max_depth, num_lanes),
        last=roots,
        depth=jnp.zeros(num_lanes, jnp.int32),
        going=jnp.ones(num_lanes, bool),
        node=roots,
        visits=tree.root_visits,
        totals=tree.root_totals,
        reference=roots,
    )
    start = start if at_root is None else go_down(start, lambda _: at_root)
    return repeat_while(lambda at: at.going, go_down, varying_like(start, seeds))


def _with_virtual_losses(edges: Edges, taken: Array) -> Edges:
    """As if each of the edges `taken` int32[B, L] had been visited once more, and had lost."""
    losses = materialize(jax.nn.one_hot(taken, edges.visits.shape[1], dtype=jnp.float32).sum(1))

    def after_losses(visits: Array, values: Array) -> tuple[Array, Array]:
        return visits + losses, values - (values + 1) * losses / jnp.maximum(visits + losses, 1)

    visits, values = after_losses(edges.visits, edges.values)
    node_visits = edges.node_visits + losses.sum(axis=1, keepdims=True)
    if edges.amaf_visits is None or edges.amaf_values is None:
        return Edges(visits, values, edges.priors, node_visits, None, None)
    amaf = after_losses(edges.amaf_visits, edges.amaf_values)
    return Edges(visits, values, edges.priors, node_visits, *amaf)


def _choose(game: Game, rule: Rule, seeds: Array, tree: Tree, nodes: Array, edges: Edges) -> Array:
    """int32[B]: the edge to follow."""
    legal, signs = legal_at(tree, nodes), tables.read(tree.signs, nodes)[:, None]
    scores = rule(edges)
    if tree.proofs is not None:
        known, exact = proofs.for_mover(tables.read(tree.proofs, nodes), signs)
        scores = jnp.where(known & (jnp.abs(exact) >= 1), jnp.copysign(jnp.inf, exact), scores)
    if game.has_chance:
        by_odds = jnp.log(edges.priors) + noise.gumbel(noise.draw(seeds, -1), legal.shape[1])
        scores = jnp.where(signs == 0, by_odds, scores)
    return noise.argmax(seeds, scores, legal)


def legal_at(tree: Tree, nodes: Array) -> Array:
    """bool[B, K]."""
    return jnp.arange(tree.children.shape[1])[None] < tables.read(tree.num_edges, nodes)[:, None]


def edges_at(
    game: Game, tree: Tree, nodes: Array, node_visits: Array, node_totals: Array, reference: Array
) -> Edges:
    """What a rule sees of `nodes` int32[B]. A proven edge has its exact value."""

    def row(array: Array) -> Array:
        return tables.read(array, nodes)

    sign, visits = row(tree.signs)[:, None], row(tree.visits)
    unit = sign / largest_return(game)
    node_mean = (node_totals / jnp.maximum(node_visits, 1))[:, None]
    means = jnp.where(visits > 0, row(tree.totals) * (1 / jnp.maximum(visits, 1)), node_mean)
    if tree.priors is None:
        choices = jnp.maximum(row(tree.num_edges), 1).astype(jnp.float32)
        priors = jnp.broadcast_to(1 / choices[:, None], visits.shape)
    else:
        priors = row(tree.priors)
    amaf_visits = amaf_values = None
    if tree.amaf is not None:
        moves = move_index(tree.amaf, row(tree.amaf.actions), sign)
        amaf_visits = tables.read(tree.amaf.visits, reference[:, None], moves)
        amaf_totals = tables.read(tree.amaf.totals, reference[:, None], moves)
        amaf_values = unit * amaf_totals / jnp.maximum(amaf_visits, 1)
    values = unit * means
    if tree.proofs is not None:
        known, exact = proofs.for_mover(row(tree.proofs), sign)
        values = jnp.where(known, exact, values)
    return Edges(visits, values, priors, node_visits[:, None], amaf_visits, amaf_values)
