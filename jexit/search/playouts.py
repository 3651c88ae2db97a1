"""Play a batch of positions to the end."""

import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.policies.interface import PerPlayer, Policy, as_pytree
from jexit.search import noise
from jexit_envs.fusion import materialize, single_kernel
from jexit_envs.game import Game, State, select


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
        raise ValueError(
            f"`states` must be positions of {game.id} with one leading batch axis, as from "
            "jax.vmap(lambda _: game.init())(jnp.arange(n))"
        )
    return lanes[0]


@functools.partial(jax.jit, static_argnums=(0, 1))
def _playout(
    game: Game, max_moves: int | None, key: Array, states: State, policy: Policy | None
) -> Array:
    return play_out(
        game, noise.lane_seeds(key, batch_size(game, states)), states, policy, max_moves
    )


def play_out(
    game: Game, seeds: Array, states: State, policy: Policy | None, max_moves: int | None
) -> Array:
    """`playout` for inner loops, with `seeds` uint32[B] in place of a key."""
    cap = game.max_moves if max_moves is None else max_moves

    def finish(seeds: Array, states: State, policy: Policy | None) -> Array:
        if isinstance(policy, PerPlayer):
            states = _play_in_turns(game, seeds, states, policy, cap)
        else:
            states = _play_together(game, seeds, states, policy, cap)
        return jax.vmap(game.playout_returns)(states)

    return (
        single_kernel(finish, seeds, states, policy)
        if policy is None
        else finish(seeds, states, policy)
    )


def sample_actions(game: Game, seeds: Array, states: State, policy: Policy | None) -> Array:
    """int32[B]: a draw from the policy in each position; with no policy, a uniform one."""
    if policy is None:
        ranks = noise.below(seeds, jax.vmap(game.num_legal_actions)(states))
        return materialize(jax.vmap(game.nth_legal_action)(states, materialize(ranks)))
    return noise.categorical(seeds, policy(states), jax.vmap(game.legal_action_mask)(states))


def _play_together(
    game: Game, seeds: Array, states: State, policy: Policy | None, cap: int
) -> State:
    def unfinished(carry: tuple[Array, State]) -> Array:
        moves, states = carry
        return (moves < cap) & ~jax.vmap(game.is_terminal)(states).all()

    def advance(carry: tuple[Array, State]) -> tuple[Array, State]:
        moves, states = carry
        actions = sample_actions(game, noise.draw(seeds, moves), states, policy)
        return moves + 1, jax.vmap(game.playout_step)(states, actions)

    return lax.while_loop(unfinished, advance, (jnp.int32(0), states))[1]


def _play_in_turns(game: Game, seeds: Array, states: State, policy: PerPlayer, cap: int) -> State:
    """Each round only one player moves, so only that player's policy is computed.

    In a game that alternates, all lanes are in step after the first round.
    """

    def playing(moves: Array, states: State) -> Array:
        return (moves < cap) & ~jax.vmap(game.is_terminal)(states)

    def advance(carry: tuple[Array, State]) -> tuple[Array, State]:
        moves, states = carry
        alive, movers = playing(moves, states), jax.vmap(game.current_player)(states)
        player = (jnp.where(alive, 2 * movers - 1, 0).sum() > 0).astype(jnp.int32)
        actions = sample_actions(game, noise.draw(seeds, moves), states, policy.of(player))
        moving = alive & (movers == player)
        return moves + moving, select(moving, jax.vmap(game.playout_step)(states, actions), states)

    start = jnp.zeros(seeds.shape, jnp.int32), states
    return lax.while_loop(lambda carry: playing(*carry).any(), advance, start)[1]
