"""The last part of a simulation: add what it found to the path. The tables change in place."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.search.mcts import tables
from jexit.search.mcts.descent import Paths
from jexit.search.mcts.tree import ROOT, Amaf, Tree, move_index
from jexit_envs.xla.backends import backend
from jexit_envs.xla.loops import repeat_while


def back_up(tree: Tree, paths: Paths, values: Array) -> Tree:
    """Count a visit worth `values` [B, L] on every edge of each path."""

    def add(statistics: tuple[Array, Array], levels: Array) -> tuple[Array, Array]:
        entries = jnp.moveaxis(levels, 0, -1)
        nodes, edges = jnp.divmod(jnp.maximum(entries, 0), tree.children.shape[1])
        taken, (visits, totals) = entries >= 0, statistics
        return (
            tables.add(visits, nodes, jnp.ones(taken.shape, jnp.float32), edges, where=taken),
            tables.add(totals, nodes, taken * values[..., None], edges, where=taken),
        )

    size = backend().levels_at_once
    if size is None:
        visits, totals = add((tree.visits, tree.totals), paths.entries)
    else:
        visits, totals = lax.fori_loop(
            jnp.int32(0),
            -(-paths.levels // size),
            lambda chunk, sums: add(
                sums, lax.dynamic_slice_in_dim(paths.entries, chunk * size, size)
            ),
            (tree.visits, tree.totals),
        )
    counted = paths.entries[0] >= 0
    return tree._replace(
        visits=visits,
        totals=totals,
        root_visits=tree.root_visits + counted.sum(axis=1, dtype=jnp.float32),
        root_totals=tree.root_totals + (counted * values).sum(axis=1),
    )


def add_amaf(
    tree: Tree, paths: Paths, leaves: Array, added: Array, played: Array, values: Array
) -> Amaf:
    """Credit each node of a path with all later moves; `played` [B, L, 2·A] has the play-out's."""
    assert tree.amaf is not None

    def credit(amaf: Amaf, nodes: Array, on_path: Array, played: Array) -> Amaf:
        return amaf._replace(
            visits=tables.add(amaf.visits, nodes, played, where=on_path),
            totals=tables.add(amaf.totals, nodes, played * values[..., None], where=on_path),
        )

    def go_up(carry: tuple[Array, Amaf, Array]) -> tuple[Array, Amaf, Array]:
        level, amaf, played = carry
        entries = paths.entries[level]  # above the root, the path's unused end
        nodes, edges = jnp.divmod(jnp.maximum(entries, 0), tree.children.shape[1])
        actions, signs = tables.read(amaf.actions, nodes, edges), tables.read(tree.signs, nodes)
        moves = jnp.where((entries >= 0) & (signs != 0), move_index(amaf, actions, signs), -1)
        played = played + jax.nn.one_hot(moves, played.shape[-1], dtype=played.dtype)
        return level - 1, credit(amaf, nodes, entries >= 0, played), played

    start = credit(tree.amaf, jnp.where(added, leaves, ROOT), added, played), played
    return repeat_while(lambda carry: carry[0] >= 0, go_up, (paths.levels - 1, *start))[1]
