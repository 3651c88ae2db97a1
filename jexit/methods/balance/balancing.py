"""Four ways to train a play-out policy (Silver and Tesauro 2009), for any differentiable policy.

Each takes `policy_of`, which turns `params` into a policy, and a batch of `states` [B]. It returns
a loss and the gradient to descend, both means over the batch. Values and outcomes are player 0's,
and policies choose among the moves of the game's `playout_rules`.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.learning.experience import experience_of
from jexit.learning.losses import weighted_mean
from jexit.learning.objective import Objective
from jexit.learning.rows import flat, take
from jexit.policies.interface import Policy, probabilities
from jexit.search import noise
from jexit.search.playouts import margin, play_out, sample_actions
from jexit_envs.core.game import CHANCE, Game, State
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import single_kernel
from jexit_envs.xla.loops import varying_like

Params = Any
PolicyOf = Callable[[Params], Policy]

_LANES = 64
_MOVES_AT_ONCE = 256  # of recorded play-outs, in one pass backwards through the policy


class Lookahead(NamedTuple):
    """The expert's values two moves on from B positions, for up to W moves and W replies to each.

    A move that ends the game has one reply, any action, and the outcome as its value.
    """

    moves: Array  # int32[B, W], or −1 for none
    replies: Array  # int32[B, W, W], or −1 for none
    values: Array  # float32[B, W, W]


def apprenticeship(
    objective: Objective, policy_of: PolicyOf, params: Params, states: State, expert_actions: Array
) -> tuple[Array, Params]:
    """The loss `apprentice`, by default −ln π(s, a*), for the `expert_actions` int32[B]."""
    game = objective.game
    targets = jax.nn.one_hot(expert_actions, game.num_actions, dtype=jnp.float32)
    batch = experience_of(game.playout_rules, states, targets=targets, actions=expert_actions)
    weights = jnp.where(batch.legal.any(axis=1), objective.weigh(batch), 0)

    def loss(params: Params) -> Array:
        losses = objective.of_policy("apprentice", policy_of(params)(states), batch)
        return weighted_mean(losses, weights)

    return jax.value_and_grad(loss)(params)


def reinforce(
    game: Game, policy_of: PolicyOf, params: Params, key: Array, states: State
) -> tuple[Array, Params]:
    """Minus each mover's outcome, by one game of self-play from each position.

    Both sides climb, so the loss only says how the game went for whoever moved first in it.
    """
    signs = _signs(game, states)
    games = _record(game, noise.lane_seeds(key, len(signs)), states, policy_of(params))
    for_mover = jax.vmap(functools.partial(_signs, game))(games.states) * games.outcomes[:, None]
    loss = -(signs * games.outcomes).mean()
    return loss, _score(game, policy_of, params, games, -for_mover / len(signs))


def policy_gradient_balancing(
    game: Game,
    policy_of: PolicyOf,
    params: Params,
    key: Array,
    states: State,
    expert_values: Array,
    value_playouts: int,
    gradient_playouts: int,
) -> tuple[Array, Params]:
    """½(V* − E z)², where z is a play-out's outcome and V* is in `expert_values` float32[B].

    E z and its gradient come from separate play-outs, or their product would be biased. The first
    also serves as the baseline of the second, which lowers the variance and adds no bias.
    """
    value_key, gradient_key = jax.random.split(key)
    policy, count = policy_of(params), len(expert_values)
    means = outcomes(game, policy, value_key, states, value_playouts).mean(axis=1)
    errors = means - expert_values

    lanes = jnp.repeat(jnp.arange(count), gradient_playouts)
    games = _record(game, noise.lane_seeds(gradient_key, len(lanes)), take(states, lanes), policy)
    weights = errors[lanes] * (games.outcomes - means[lanes]) / len(lanes)
    by_move = jnp.broadcast_to(weights[:, None], games.actions.shape)
    return (errors**2).mean() / 2, _score(game, policy_of, params, games, by_move)


def two_step_balancing(
    game: Game,
    policy_of: PolicyOf,
    params: Params,
    states: State,
    expert_values: Array,
    lookahead: Lookahead,
) -> tuple[Array, Params]:
    """½(V*(s) − E V*(s″))², where s″ follows two moves of the policy. Nothing is sampled.

    Where the lookahead leaves moves out, the policy is renormalised over the rest.
    """
    count, width = lookahead.moves.shape
    parents = take(states, jnp.repeat(jnp.arange(count), width))
    children = jax.vmap(game.step)(parents, jnp.maximum(lookahead.moves, 0).ravel())
    over = jax.vmap(game.is_terminal)(children)

    def mean_over(logits: Array, actions: Array, values: Array) -> Array:
        chosen = jnp.take_along_axis(logits, jnp.maximum(actions, 0), axis=1)
        return (probabilities(chosen, actions >= 0) * values).sum(axis=1)

    def loss(params: Params) -> Array:
        policy = policy_of(params)
        replies, values = (table.reshape(-1, width) for table in lookahead[1:])
        answers = jnp.where(over[:, None], 0, _with_chance(game, policy(children), children))
        after_one = mean_over(answers, replies, values)
        after_two = mean_over(policy(states), lookahead.moves, after_one.reshape(count, width))
        return ((expert_values - after_two) ** 2).mean() / 2

    return jax.value_and_grad(loss)(params)


def outcomes(game: Game, policy: Policy | None, key: Array, states: State, count: int) -> Array:
    """float32[B, count]: the outcomes of `count` play-outs from each of `states` [B]."""

    def play(seeds: Array, states: State) -> Array:
        return margin(play_out(game, seeds, states, policy, None)[0])

    lanes = jnp.repeat(jnp.arange(len(jax.tree.leaves(states)[0])), count)
    played = _in_batches(play, noise.lane_seeds(key, len(lanes)), take(states, lanes))
    return played.reshape(-1, count)


def evaluation_error(outcomes: Array, expert_values: Array) -> Array:
    """float32[B]: (V* − E z)² without bias, from two or more `outcomes` [B, count]."""
    luck = outcomes.var(axis=1, ddof=1) / outcomes.shape[1]
    return (outcomes.mean(axis=1) - expert_values) ** 2 - luck


class _Games(NamedTuple):
    """B play-outs of at most T moves."""

    states: State  # [B, T]
    actions: Array  # int32[B, T], or −1 after the end
    outcomes: Array  # float32[B]


def _record(game: Game, seeds: Array, states: State, policy: Policy) -> _Games:
    def record(seeds: Array, states: State, policy: Policy) -> _Games:
        def going(carry: tuple[Any, ...]) -> Array:
            return (carry[0] < game.max_moves) & ~jax.vmap(game.is_terminal)(carry[1]).all()

        def advance(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            move, states, history = carry
            actions = sample_actions(game, noise.draw(seeds, move), states, policy).astype(
                jnp.int32
            )
            entry = states, jnp.where(jax.vmap(game.is_terminal)(states), -1, actions)
            history = jax.tree.map(
                lambda past, now: lax.dynamic_update_index_in_dim(past, now, move, 0),
                history,
                entry,
            )
            return move + 1, jax.vmap(game.step)(states, actions), history

        blank = jax.tree.map(
            lambda leaf: jnp.broadcast_to(leaf, (game.max_moves, *leaf.shape)),
            (states, jnp.full(len(seeds), -1, jnp.int32)),
        )
        start = varying_like((jnp.int32(0), states, blank), seeds, policy)
        _, ends, history = lax.while_loop(going, advance, start)
        states, actions = jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), history)
        return _Games(states, actions, margin(jax.vmap(game.returns)(ends)))

    return _in_batches(lambda *batch: single_kernel(record, *batch, policy), seeds, states)


def _score(
    game: Game, policy_of: PolicyOf, params: Params, games: _Games, weights: Array
) -> Params:
    """Σ `weights` [B, T] · ∇ ln π over the moves of `games`. Most are unused, and cost nothing."""
    states, actions, weights = flat((games.states, games.actions, weights))
    counted = (actions >= 0) & (weights != 0)
    (places,) = jnp.nonzero(counted, size=len(counted) + _MOVES_AT_ONCE, fill_value=-1)

    def add_chunk(chunk: Array, total: Params) -> Params:
        own = lax.dynamic_slice_in_dim(places, chunk * _MOVES_AT_ONCE, _MOVES_AT_ONCE)
        used = own >= 0
        own = jnp.where(used, own, places[0])

        def weighted(params: Params) -> Array:
            logs = _log_likelihoods(game, policy_of(params), take(states, own), actions[own])
            return jnp.where(used, weights[own] * logs, 0).sum()

        return jax.tree.map(jnp.add, total, jax.grad(weighted)(params))

    zeros = varying_like(jax.tree.map(jnp.zeros_like, params), weights)
    return lax.fori_loop(0, -(-counted.sum() // _MOVES_AT_ONCE), add_chunk, zeros)


def _log_likelihoods(game: Game, policy: Policy, states: State, actions: Array) -> Array:
    """float32[B]: ln π of `actions`; 0 for one that the policy cannot play."""
    legal = jax.vmap(game.playout_rules.legal_action_mask)(states)
    logits = jnp.where(legal, policy(states), jnp.finfo(jnp.float32).min)
    taken = legal & (jnp.arange(game.num_actions)[None] == actions[:, None])
    if game.has_chance:
        taken &= jax.vmap(game.current_player)(states)[:, None] != CHANCE
    return jnp.where(taken, jax.nn.log_softmax(logits), 0).sum(axis=1)


def _with_chance(game: Game, logits: Array, states: State) -> Array:
    """`logits` [B, A], and where chance moves the logarithms of its odds."""
    if not game.has_chance:
        return logits
    odds = jnp.log(jnp.maximum(jax.vmap(game.chance_probs)(states), 1e-30))
    return jnp.where(jax.vmap(game.current_player)(states)[:, None] == CHANCE, odds, logits)


def _signs(game: Game, states: State) -> Array:
    return 1 - 2 * jax.vmap(game.current_player)(states)


def _in_batches(function: Callable[..., Any], *lanes: Any) -> Any:
    """`function(*lanes)`, with lanes leading in its arguments and its results.

    A batch lasts as long as its longest play-out, so on a CPU small ones of like positions pay.
    """
    count = len(jax.tree.leaves(lanes)[0])
    size = count if backend().accelerated else min(count, _LANES)
    places = jnp.minimum(jnp.arange(count + -count % size), count - 1).reshape(-1, size)
    results = lax.map(lambda batch: function(*batch), take(lanes, places))
    return take(flat(results), slice(count))
