"""A batch of search trees in arrays of fixed size, and how they follow a game."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.search.mcts import tables
from jexit_envs.core.game import Game, State, select
from jexit_envs.xla.backends import backend
from jexit_envs.xla.loops import repeat_while, varying_like
from jexit_envs.xla.sharding import on_own_lanes

ROOT = 0
NO_CHILD = 0  # the root is nobody's child


class Amaf(NamedTuple):
    """All-moves-as-first statistics: every move made below a node, whenever it was made."""

    actions: Array  # int32[B, N, K]: the action of each edge
    visits: Array  # float32[B, N, 2·A], by mover and action
    totals: Array  # float32[B, N, 2·A]


class Tree(NamedTuple):
    """B trees with room for N nodes of K edges each.

    Edge k of a node is its k-th legal action. A parent comes before its children, and a finished
    position gets no node. Totals are sums of player 0's outcomes, whoever moves.
    """

    size: Array  # int32[B]: the nodes in use
    root_visits: Array  # float32[B]
    root_totals: Array  # float32[B]
    states: State  # [B, N]
    parents: Array  # int32[B, N]
    num_edges: Array  # int32[B, N]
    signs: Array  # float32[B, N]: 1 where player 0 moves, −1 where player 1 does, 0 for chance
    children: Array  # int32[B, N, K]
    visits: Array  # float32[B, N, K]
    totals: Array  # float32[B, N, K]
    priors: Array | None  # float32[B, N, K]; where chance moves, its odds
    amaf: Amaf | None
    proofs: Array | None = None  # float32[B, N, K]: see `proofs`

    @property
    def root_states(self) -> State:
        return jax.tree.map(lambda leaf: leaf[:, ROOT], self.states)


def edges_per_node(game: Game) -> int:
    """K: room for every legal action, rounded up to whole SIMD vectors."""
    width = -(-game.max_legal_actions // 8) * 8
    return width + 8 * (width == backend().awkward_width)


def empty_tree(
    game: Game, num_lanes: int, capacity: int, *, priors: bool, amaf: bool, proofs: bool = False
) -> Tree:
    """Trees of one unvisited node, which the first search fills in."""
    nodes = num_lanes, capacity
    edges = *nodes, edges_per_node(game)
    moves = *nodes, 2 * game.num_actions
    position = jax.eval_shape(game.init)
    return Tree(
        size=jnp.ones(num_lanes, jnp.int32),
        root_visits=jnp.zeros(num_lanes, jnp.float32),
        root_totals=jnp.zeros(num_lanes, jnp.float32),
        states=jax.tree.map(lambda leaf: jnp.zeros(nodes + leaf.shape, leaf.dtype), position),
        parents=jnp.zeros(nodes, jnp.int32),
        num_edges=jnp.zeros(nodes, jnp.int32),
        signs=jnp.zeros(nodes, jnp.float32),
        children=jnp.zeros(edges, jnp.int32),
        visits=jnp.zeros(edges, jnp.float32),
        totals=jnp.zeros(edges, jnp.float32),
        priors=jnp.zeros(edges, jnp.float32) if priors or game.has_chance else None,
        amaf=Amaf(
            jnp.zeros(edges, jnp.int32),
            jnp.zeros(moves, jnp.float32),
            jnp.zeros(moves, jnp.float32),
        )
        if amaf
        else None,
        proofs=jnp.zeros(edges, jnp.float32) if proofs else None,
    )


def move_index(amaf: Amaf, actions: Array, signs: Array) -> Array:
    """The columns of the AMAF statistics that belong to these actions of these movers."""
    return actions + jnp.where(signs < 0, amaf.visits.shape[-1] // 2, 0)


def root_nodes(tree: Tree) -> Array:
    """int32[B]."""
    return jnp.full(len(tree.size), ROOT, jnp.int32)


def edge_actions(game: Game, states: State) -> Array:
    """int32[B, K]: the action of each edge. Edges past the last legal action get any valid one."""
    edges = jnp.arange(edges_per_node(game), dtype=jnp.int32)
    of_one = jax.vmap(game.nth_legal_action, in_axes=(None, 0))
    return jnp.clip(jax.vmap(of_one, in_axes=(0, None))(states, edges), 0, game.num_actions - 1)


def legal_edges(game: Game, states: State) -> Array:
    """bool[B, K]."""
    return (
        jnp.arange(edges_per_node(game))[None] < jax.vmap(game.num_legal_actions)(states)[:, None]
    )


def by_edge(game: Game, states: State, by_action: Array) -> Array:
    """[B, K]: the entries of `by_action` [B, A] for the legal actions, then zeros."""
    entries = jnp.take_along_axis(by_action, edge_actions(game, states), axis=1)
    return jnp.where(legal_edges(game, states), entries, 0)


def clear_unless_rooted_at(tree: Tree, states: State) -> Tree:
    """Empty the trees whose root is another position, such as those of a game that has ended.

    The trees have been through `tables.for_loop`.
    """
    roots = jax.tree.map(lambda table: tables.read(table, root_nodes(tree)), tree.states)
    equal = jax.tree.map(lambda a, b: (a == b).reshape(len(a), -1).all(1), roots, states)
    moved = ~functools.reduce(jnp.logical_and, jax.tree.leaves(equal))

    def clear(tree: Tree) -> Tree:
        cleared = tables.emptied(tree, moved)
        return cleared._replace(size=jnp.maximum(cleared.size, 1))

    if backend().accelerated:
        return clear(tree)
    # A loop of one round or none, which unlike a `cond` leaves the tables in place.
    start = varying_like(tree, states)
    return repeat_while(lambda tree: moved & (tree.root_visits > 0), clear, start)


@functools.partial(jax.jit, static_argnums=0)
def reroot(game: Game, tree: Tree, actions: Array) -> Tree:
    """Keep the subtree under each of `actions` int32[B], with all its statistics.

    A move that has no node gives an empty tree. Pass the result to the next `mcts` as `tree`.
    """
    capacity = tree.parents.shape[1]

    def reroot_all(lanes: tuple[Tree, Array], _: None) -> Tree:
        moved = jax.vmap(functools.partial(_reroot_one, game))(tables.aligned(lanes[0]), lanes[1])
        return jax.tree.map(lambda leaf: leaf[:, :capacity] if leaf.ndim > 1 else leaf, moved)

    return on_own_lanes(reroot_all, (tree, jnp.asarray(actions)), None)


def _reroot_one(game: Game, tree: Tree, action: Array) -> Tree:
    """`reroot` for a tree without its batch axis."""
    legal = game.legal_action_mask(jax.tree.map(lambda leaf: leaf[ROOT], tree.states))
    edge = (legal & (jnp.arange(game.num_actions) < action)).sum()
    root = jnp.where(legal[action], tree.children[ROOT, edge], NO_CHILD)
    found = root != NO_CHILD

    # Ancestors double their reach each round, and none passes the new root.
    nodes = jnp.arange(len(tree.parents), dtype=jnp.int32)
    ancestors = jnp.where(nodes == root, root, tree.parents)
    ancestors = lax.fori_loop(0, len(nodes).bit_length(), lambda _, up: up[up], ancestors)
    kept = found & (ancestors == root) & (nodes < tree.size)

    renumbered = jnp.where(kept, jnp.cumsum(kept, dtype=jnp.int32) - 1, 0)
    sources = jnp.zeros_like(nodes).at[jnp.where(kept, renumbered, len(nodes))].set(nodes)
    used = nodes < kept.sum()

    def compact(by_node: Array) -> Array:
        return select(used, by_node[sources], jnp.zeros_like(by_node))

    moved = jax.tree.map(lambda leaf: compact(leaf) if leaf.ndim else leaf, tree)
    return moved._replace(
        size=jnp.maximum(kept.sum(dtype=jnp.int32), 1),
        root_visits=jnp.where(found, tree.visits[ROOT, edge], 0),
        root_totals=jnp.where(found, tree.totals[ROOT, edge], 0),
        parents=renumbered[moved.parents],
        children=renumbered[moved.children],
    )
