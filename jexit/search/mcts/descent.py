"""The first part of a simulation: follow the selection rule from each root to a leaf.

It is written for the batch. A vmapped loop would select over the whole tree in every round, so
this one carries only its path. The trees have been through `tables.for_loop`.
"""

from typing import NamedTuple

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


class Descent(NamedTuple):
    level: Array  # int32[]
    path: Array  # int32[D, B]: node · K + edge at each level, or −1 below a lane's last
    last: Array  # int32[B]: the lane's latest entry in `path`
    depth: Array  # int32[B]: the number of its entries
    going: Array  # bool[B]
    node: Array  # int32[B]: where a lane that is going stands
    visits: Array  # float32[B], of that node
    totals: Array  # float32[B]
    reference: Array  # int32[B]: the node whose AMAF statistics apply


def descend(
    game: Game, max_depth: int, rule: Rule, at_root: Array | None, seeds: Array, tree: Tree
) -> Descent:
    """`at_root` float32[B, K] are scores that replace the rule's there."""
    num_lanes, width = len(tree.size), tree.children.shape[1]

    def go_down(at: Descent, chooser: Rule = rule) -> Descent:
        reference = at.reference
        if tree.amaf is not None:
            reference = jnp.where(at.visits > amaf_threshold(rule), at.node, reference)
        edge = _choose(game, chooser, noise.draw(seeds, at.level), tree, at, reference)
        child = tables.read(tree.children, at.node, edge)
        if tree.proofs is not None:  # nothing is left to learn below a proven edge
            child = jnp.where(
                proofs.is_known(tables.read(tree.proofs, at.node, edge)), NO_CHILD, child
            )
        child, entry = materialize(child), at.node * width + edge
        return Descent(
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
    start = Descent(
        level=jnp.int32(0),
        path=jnp.full((max_depth + _SPARE_LEVELS, num_lanes), -1, jnp.int32),
        last=roots,
        depth=jnp.zeros(num_lanes, jnp.int32),
        going=jnp.ones(num_lanes, bool),
        node=roots,
        visits=tree.root_visits,
        totals=tree.root_totals,
        reference=roots,
    )
    start = start if at_root is None else go_down(start, lambda _: at_root)
    return repeat_while(lambda at: at.going.any(), go_down, varying_like(start, seeds))


def _choose(
    game: Game, rule: Rule, seeds: Array, tree: Tree, at: Descent, reference: Array
) -> Array:
    """int32[B]: the edge to follow."""
    legal, signs = legal_at(tree, at.node), tables.read(tree.signs, at.node)[:, None]
    edges = edges_at(game, tree, at.node, at.visits, at.totals, reference)
    scores = rule(edges)
    if tree.proofs is not None:
        known, exact = proofs.for_mover(tables.read(tree.proofs, at.node), signs)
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
