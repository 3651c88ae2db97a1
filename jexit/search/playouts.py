"""Play a batch of positions to the end."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.errors import InputError
from jexit.policies.interface import PerPlayer, Policy, Value, as_pytree
from jexit.search import noise
from jexit_envs.fusion import materialize, single_kernel
from jexit_envs.game import CHANCE, Game, State, select
from jexit_envs.loops import varying_like


def playout(
    game: Game,
    key: Array,
    states: State,
    *,
    policy: Policy | None = None,
    max_moves: int | None = None,
) -> Array:
    """Play every position of `states` [B] to the end, and return the outcomes, float32[B, 2].

    Args:
      policy: moves are drawn from its softmax; by default they are uniform.
      max_moves: a game still going after this many moves is a draw; by default `game.max_moves`.
    """
    return _playout(game, max_moves, key, states, as_pytree(policy))


def batch_size(game: Game, states: State) -> int:
    """B, after checking that `states` is a batch of positions of `game`."""
    leaves, expected = jax.tree.leaves(states), jax.tree.leaves(jax.eval_shape(game.init))
    lanes = jnp.shape(leaves[0])[:1] if leaves else ()
    if not lanes or [jnp.shape(leaf) for leaf in leaves] != [lanes + e.shape for e in expected]:
        raise InputError(
            f"`states` must be positions of {game.id} with one leading batch axis, as from "
            "jax.vmap(lambda _: game.init())(jnp.arange(n))"
        )
    return lanes[0]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _playout(
    game: Game, max_moves: int | None, key: Array, states: State, policy: Policy | None
) -> Array:
    seeds = noise.lane_seeds(key, batch_size(game, states))
    return play_out(game, seeds, states, policy, max_moves)[0]


def play_out(
    game: Game,
    seeds: Array,
    states: State,
    policy: Policy | None,
    max_moves: int | None,
    count_moves: bool = False,
    value: Value | None = None,
) -> tuple[Array, Array | None]:
    """`playout` for inner loops, with `seeds` uint32[B] in place of a key.

    With `count_moves`, the second result is float32[B, 2·A]: how often each player took each
    action before the game was decided. With `value`, a game that is cut off is worth its estimate.
    """
    cap = game.max_moves if max_moves is None else max_moves
    counts = jnp.zeros((len(seeds), 2 * game.num_actions)) if count_moves else None
    if value is None:
        return single_kernel(functools.partial(_score, game, cap), seeds, states, policy, counts)
    finish = functools.partial(_finish, game, cap, True)
    ends, counts = single_kernel(finish, seeds, states, policy, counts)
    first = first_players_values(game, ends, value(ends))
    return jnp.stack([first, -first], axis=1), counts


def margin(outcomes: Array) -> Array:
    """float32[B]: `outcomes` [B, 2] as a zero-sum game's, for player 0."""
    return (outcomes[:, 0] - outcomes[:, 1]) / 2


def first_players_values(game: Game, states: State, values: Array) -> Array:
    """float32[B]: the movers' `values` [B] as player 0 sees them, or a finished game's outcome."""
    estimates = jnp.where(jax.vmap(game.current_player)(states) == 0, values, -values)
    outcomes = margin(jax.vmap(game.returns)(states))
    return jnp.where(jax.vmap(game.is_terminal)(states), outcomes, estimates)


def sample_actions(game: Any, seeds: Array, states: State, policy: Policy | None) -> Array:
    """int32[B]: a draw from the policy, or with none a uniform one. Chance keeps its own odds.

    Only the moves of the game's `playout_rules` are drawn.
    """
    game = game.playout_rules
    if policy is None and not game.hidden_information:
        ranks = noise.below(seeds, jax.vmap(game.num_legal_actions)(states))
        return materialize(jax.vmap(game.nth_legal_action)(states, materialize(ranks)))
    legal = jax.vmap(game.legal_action_mask)(states)
    logits = jnp.zeros(legal.shape) if policy is None else policy(states)
    if game.hidden_information:
        dealing = jax.vmap(game.current_player)(states) == CHANCE
        logits = jnp.where(dealing[:, None], jnp.log(jax.vmap(game.chance_probs)(states)), logits)
    return noise.categorical(seeds, logits, legal)


class _Progress(NamedTuple):
    moves: Array  # int32[] if all lanes move in every round, else int32[B]
    states: State
    counts: Array | None


def _score(
    game: Game, cap: int, seeds: Array, states: State, policy: Policy | None, counts: Array | None
) -> tuple[Array, Array | None]:
    ends, counts = _finish(game, cap, counts is not None, seeds, states, policy, counts)
    return jax.vmap(game.playout_returns)(ends), counts


def _finish(
    game: Game,
    cap: int,
    exact: bool,
    seeds: Array,
    states: State,
    policy: Policy | None,
    counts: Array | None,
) -> tuple[State, Array | None]:
    """The last positions and the counts. Unless `exact`, a game may go on after it is decided."""
    step = jax.vmap(game.step if exact else game.playout_step)

    def playing(now: _Progress) -> Array:
        return (now.moves < cap) & ~jax.vmap(game.is_terminal)(now.states)

    def advance(now: _Progress) -> _Progress:
        draws, moving = noise.draw(seeds, now.moves), playing(now)
        movers = jax.vmap(game.current_player)(now.states)
        if isinstance(policy, PerPlayer):
            # One player moves in a round, so that one set of weights is computed. In a game that
            # alternates, all lanes are in step after the first round.
            player = (jnp.where(moving, 2 * movers - 1, 0).sum() > 0).astype(jnp.int32)
            moving &= movers == player
            actions = sample_actions(game, draws, now.states, policy.of(player))
            moves, states = (
                now.moves + moving,
                select(moving, step(now.states, actions), now.states),
            )
        else:
            actions = sample_actions(game, draws, now.states, policy)
            moves, states = now.moves + 1, step(now.states, actions)
        if now.counts is None:
            return _Progress(moves, states, None)
        taken = jnp.where(moving, movers * game.num_actions + actions, -1)
        return _Progress(moves, states, now.counts + jax.nn.one_hot(taken, 2 * game.num_actions))

    moves = jnp.zeros(seeds.shape if isinstance(policy, PerPlayer) else (), jnp.int32)
    start = varying_like(_Progress(moves, states, counts), seeds, policy)
    end = lax.while_loop(lambda now: playing(now).any(), advance, start)
    return end.states, end.counts
