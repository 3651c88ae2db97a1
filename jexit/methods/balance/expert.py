"""The positions that balancing learns from, and what a deep search says about them."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.learning.rows import take
from jexit.methods.balance.balancing import Lookahead
from jexit.search import noise
from jexit.search.mcts.rules import Rule
from jexit.search.mcts.search import mcts
from jexit.search.playouts import deal, first_players_values, is_decision, sample_actions
from jexit_envs.core.game import Game, State, first_positions, select


class Judged(NamedTuple):
    """Positions with the expert's verdicts."""

    states: State  # [P]
    values: Array  # float32[P], for player 0
    actions: Array  # int32[P]: its favourite among the moves that a play-out may take


def random_positions(game: Game, key: Array, count: int) -> State:
    """[count]: a position with a player to move from each of as many random games, any alike."""
    seeds = noise.lane_seeds(key, count)

    def advance(move: Array, carry: tuple[State, State, Array]) -> tuple[State, State, Array]:
        states, kept, seen = carry
        own, deciding = noise.draw(seeds, move), is_decision(game, states)
        replaces = noise.below(noise.draw(own, 0), seen + 1) == 0
        actions = sample_actions(game, noise.draw(own, 1), states, None)
        following = jax.vmap(game.step)(states, actions)
        return following, select(replaces & deciding, states, kept), seen + deciding

    start = first_positions(game, count)
    none = jnp.zeros(count, jnp.int32)
    _, kept, seen = lax.fori_loop(0, game.max_moves, advance, (start, start, none))
    if not game.has_chance:
        return kept
    # Chance may end a game before anybody moves. Another game's position then stands in.
    lanes, others = jnp.arange(count), jnp.flatnonzero(seen, size=count)
    return take(kept, jnp.where(seen > 0, lanes, others[lanes % jnp.maximum((seen > 0).sum(), 1)]))


def judge(game: Game, key: Array, states: State, simulations: int, rule: Rule) -> Judged:
    """A position is worth the mean outcome of its most visited move, or its result if finished."""
    found = mcts(game, key, states, simulations, rule=rule, leaves=1)
    best = jnp.take_along_axis(found.q_values, found.action[:, None], axis=1)[:, 0]
    playable = jax.vmap(game.playout_rules.legal_action_mask)(states)
    favourites = jnp.where(playable, found.visit_counts, -1).argmax(axis=1)
    return Judged(states, first_players_values(game, states, best), favourites)


def look_ahead(
    game: Game,
    key: Array,
    states: State,
    wanted: Array,
    width: int,
    values_of: Callable[[Array, State], Array],
) -> Lookahead:
    """What two moves lead to from the `wanted` bool[B] of `states`.

    `values_of(key, positions)` gives player 0's values, and is called on B positions at a time.
    Where chance is to move after the two, one draw of its moves stands for all.
    """
    move_key, reply_key, search_key = jax.random.split(key, 3)
    moves = jnp.where(wanted[:, None], _some_moves(game, move_key, states, width), -1)
    count = len(moves)
    parents = take(states, jnp.repeat(jnp.arange(count), width))
    children = jax.vmap(game.step)(parents, jnp.maximum(moves, 0).ravel())
    replies = _some_moves(game, reply_key, children, width)
    replies = replies.at[:, 0].max(0)  # a finished game stays as it is, whatever the action
    replies = jnp.where(moves.reshape(-1, 1) >= 0, replies, -1).ravel()
    (leaves,) = jnp.nonzero(replies >= 0, size=len(replies), fill_value=len(replies))

    def judge_chunk(chunk: Array, values: Array) -> Array:
        own = lax.dynamic_slice_in_dim(leaves, chunk * count, count)
        real = jnp.where(own < len(replies), own, own[0])
        following = jax.vmap(game.step)(take(children, real // width), replies[real])
        own_key = jax.random.fold_in(search_key, chunk)
        following = deal(game, jax.random.fold_in(own_key, 2**31), following).states
        return values.at[own].set(values_of(own_key, following).astype(values.dtype), mode="drop")

    chunks = -(-(replies >= 0).sum() // count)
    values = lax.fori_loop(0, chunks, judge_chunk, jnp.zeros(len(replies), jnp.float32))
    return Lookahead(moves, *(table.reshape(count, width, width) for table in (replies, values)))


def _some_moves(game: Game, key: Array, states: State, width: int) -> Array:
    """int32[B, width]: the moves of a play-out, then −1s; if there are more, a random choice."""
    playable = jax.vmap(game.playout_rules.legal_action_mask)(states)
    tickets = jnp.where(playable, jax.random.uniform(key, playable.shape, jnp.float32), -1)
    drawn, actions = lax.top_k(tickets, width)
    return jnp.where(drawn >= 0, actions, -1)
