"""Exact outcomes, backed up from finished games (MCTS-Solver; Winands, Björnsson and Saito 2008).

A node is proven once its mover has a proven move to the highest return, or once all its moves are
proven. A *proof* is player 0's outcome, scaled to −1 … 1, plus 2. So 0 is none, as in a new tree.
"""

import jax.numpy as jnp
from jax import Array

from jexit.policies.interface import largest_return
from jexit.search.mcts import tables
from jexit.search.mcts.tree import Tree
from jexit_envs.core.game import Game
from jexit_envs.xla.loops import repeat_while

_OFFSET = 2


def is_known(proofs: Array) -> Array:
    return proofs != 0


def from_outcomes(game: Game, outcomes: Array) -> Array:
    return jnp.clip(outcomes / largest_return(game), -1, 1) + _OFFSET


def to_outcomes(game: Game, proofs: Array) -> Array:
    return (proofs - _OFFSET) * largest_return(game)


def for_mover(proofs: Array, signs: Array) -> tuple[Array, Array]:
    """Which are known, and their scaled outcomes for a mover with these `signs`."""
    return is_known(proofs), signs * (proofs - _OFFSET)


def back_up(game: Game, tree: Tree, paths: Array, depths: Array, proofs: Array) -> Array:
    """`tree.proofs` with new `proofs` [B, L] of the last edges of `paths`, and all that follows."""

    def go_up(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        depths, proofs, table = carry
        entries = paths[jnp.maximum(depths - 1, 0), *jnp.indices(depths.shape, jnp.int32)]
        nodes, edges = jnp.divmod(jnp.maximum(entries, 0), table.shape[1])
        # Not added, since several paths may prove one edge.
        table = tables.raise_to(table, nodes, proofs, edges, where=is_known(proofs))
        above = _of_nodes(game, tree, nodes, tables.read(table, nodes))
        return depths - 1, jnp.where(is_known(proofs) & (depths > 1), above, 0), table

    assert tree.proofs is not None
    start = depths, proofs, tree.proofs
    return repeat_while(lambda carry: is_known(carry[1]), go_up, start)[2]


def worth_playing(known: Array, exact: Array, legal: Array) -> Array:
    """bool[B, A]: the moves that are not proven worse than another, nor lost while one is open."""
    best = exact.max(axis=1, where=known, initial=-jnp.inf, keepdims=True)
    still_open = legal & ~known & (best < 1)
    return still_open | known & (exact == best) & ~((best <= -1) & still_open.any(1, keepdims=True))


def _of_nodes(game: Game, tree: Tree, nodes: Array, proofs: Array) -> Array:
    """float32[B, L]: the proofs of `nodes`, given those [B, L, K] of their edges."""
    signs = tables.read(tree.signs, nodes)
    known, exact = for_mover(proofs, signs[..., None])
    best = jnp.where(known, exact, -1).max(axis=-1)
    outcomes = signs * best
    if game.has_chance and tree.priors is not None:
        expected = (tables.read(tree.priors, nodes) * (proofs - _OFFSET)).sum(axis=-1)
        outcomes = jnp.where(signs == 0, jnp.clip(expected, -1, 1), outcomes)
    proven = (best >= 1) | (known.sum(axis=-1) == tables.read(tree.num_edges, nodes))
    return jnp.where(proven, outcomes + _OFFSET, 0)
