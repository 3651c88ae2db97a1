"""Play a batch of positions to the end."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.errors import InputError
from jexit.policies.interface import PerPlayer, Policy, Value, as_pytree, for_playouts
from jexit.search import noise
from jexit_envs.core.game import CHANCE, Game, State, select
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import materialize, single_kernel
from jexit_envs.xla.loops import repeat_while, varying_like
from jexit_envs.xla.sharding import on_own_lanes

_NARROWEST = 8  # lanes; a SIMD vector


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
      policy: moves are drawn from its softmax; by default they are uniform. A game in which it
        gives a legal move the logit NaN has the outcomes NaN.
      max_moves: a game still going after this many moves is a draw; by default `game.max_moves`.

    Example:
      >>> game = jexit.make("hex_3")
      >>> states = jax.vmap(lambda _: game.init())(jax.numpy.arange(8))
      >>> jexit.playout(game, jax.random.key(0), states).shape
      (8, 2)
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

    def play(lanes: tuple[Array, State], policy: Policy | None) -> Array:
        return play_out(game, *lanes, policy, max_moves)[0]

    return on_own_lanes(play, (seeds, states), policy)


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
    cap, policy = game.max_moves if max_moves is None else max_moves, for_playouts(policy)
    start = _Progress(
        seeds=seeds,
        moves=jnp.zeros(seeds.shape if isinstance(policy, PerPlayer) else (), jnp.int32),
        states=states,
        counts=jnp.zeros((len(seeds), 2 * game.num_actions), jnp.float32) if count_moves else None,
        faulty=None if policy is None else jnp.zeros(len(seeds), bool),
    )
    # Playing on saves a test in each move, which a CPU gains only if moves cost next to nothing.
    costly = policy is not None and not backend().accelerated
    exact = value is not None or count_moves or (costly and game.plays_on)
    loop = _Loop(game, cap, exact)
    if policy is None and value is None:
        return single_kernel(loop.score_uniform_play, start)
    end = loop.finish(start, policy, _narrower_batches(len(seeds)) if policy is not None else ())
    if value is None:
        outcomes = loop.outcomes(end)
    else:
        reached = let_chance_move(game, noise.draw(seeds, -1), end.states)
        first = first_players_values(game, reached, value(reached))
        outcomes = jnp.stack([first, -first], axis=1)
    if end.faulty is not None:
        outcomes = jnp.where(end.faulty[:, None], jnp.nan, outcomes)
    return outcomes, end.counts


def margin(outcomes: Array) -> Array:
    """float32[B]: `outcomes` [B, 2] as a zero-sum game's, for player 0."""
    return ((outcomes[:, 0] - outcomes[:, 1]) / 2).astype(jnp.float32)


def first_players_values(game: Game, states: State, values: Array) -> Array:
    """float32[B]: the movers' `values` [B] as player 0 sees them, or a finished game's outcome."""
    first = jax.vmap(game.current_player)(states) == 0
    estimates = jnp.where(first, values, -values).astype(jnp.float32)
    outcomes = margin(jax.vmap(game.returns)(states))
    return jnp.where(jax.vmap(game.is_terminal)(states), outcomes, estimates)


def sample_actions(game: Any, seeds: Array, states: State, policy: Policy | None) -> Array:
    """int32[B]: a draw from the policy, or with none a uniform one. Chance keeps its own odds.

    Only the moves of the game's `playout_rules` are drawn.
    """
    return _sample_checked(game, seeds, states, policy)[0]


def _sample_checked(
    game: Game, seeds: Array, states: State, policy: Policy | None
) -> tuple[Array, Array | None]:
    """Also bool[B]: where the policy gave NaN."""
    game = game.playout_rules
    if policy is None and not game.has_chance:
        ranks = noise.below(seeds, jax.vmap(game.num_legal_actions)(states))
        return materialize(jax.vmap(game.nth_legal_action)(states, materialize(ranks))), None
    legal = jax.vmap(game.legal_action_mask)(states)
    logits = jnp.zeros(legal.shape, jnp.float32) if policy is None else policy(states)
    if game.has_chance:
        odds = jax.vmap(game.chance_probs)(states)
        logits = jnp.where(is_chances_turn(game, states)[:, None], jnp.log(odds), logits)
    return noise.checked_categorical(seeds, logits, legal)


def is_decision(game: Game, states: State) -> Array:
    """bool[B]: where a player is to move."""
    return (jax.vmap(game.current_player)(states) != CHANCE) & ~jax.vmap(game.is_terminal)(states)


def is_chances_turn(game: Game, states: State) -> Array:
    """bool[B]."""
    return (jax.vmap(game.current_player)(states) == CHANCE) & ~jax.vmap(game.is_terminal)(states)


class Dealt(NamedTuple):
    states: State  # [B]
    moves: Array  # int32[B]: how many chance made
    first: Array  # int32[B]: the first of them, if there was one


def deal(game: Game, key: Array, states: State) -> Dealt:
    """Move for chance until it is a player's turn, the game is over, or `max_moves` are made."""

    def draw(key: Array) -> tuple[Array, Array]:
        following, own = jax.random.split(key)
        return following, noise.lane_seeds(own, batch_size(game, states))

    return _deal(game, states, draw, key)


def let_chance_move(game: Game, seeds: Array, states: State) -> State:
    """`deal` for inner loops, with `seeds` uint32[B] in place of a key."""
    start = varying_like(states, seeds) if game.has_chance else states
    return _deal(game, start, lambda n: (n + 1, noise.draw(seeds, n)), jnp.int32(0)).states


def _deal(
    game: Game, states: State, draw: Callable[[Array], tuple[Array, Array]], source: Array
) -> Dealt:
    """`draw(source)` gives the next source, and the seeds of a move."""
    none = jnp.zeros(len(jax.tree.leaves(states)[0]), jnp.int32)
    if not game.has_chance:
        return Dealt(states, none, none)

    def waiting(now: Dealt) -> Array:
        return is_chances_turn(game, now.states) & (now.moves < game.max_moves)

    def advance(carry: tuple[Array, Dealt]) -> tuple[Array, Dealt]:
        (source, seeds), now = draw(carry[0]), carry[1]
        actions, moving = sample_actions(game, seeds, now.states, None), waiting(now)
        return source, Dealt(
            select(moving, jax.vmap(game.step)(now.states, actions), now.states),
            now.moves + moving,
            jnp.where(now.moves == 0, actions.astype(jnp.int32), now.first),
        )

    start = source, varying_like(Dealt(states, none, none), states)
    return lax.while_loop(lambda carry: waiting(carry[1]).any(), advance, start)[1]


def _narrower_batches(num_lanes: int) -> tuple[int, ...]:
    """The sizes to which a batch shrinks as its games end. Each is compiled, so they are few."""
    if backend().accelerated:  # it takes as long for any of them
        return ()
    return tuple(size for size in (num_lanes // 2, num_lanes // 4) if size >= _NARROWEST)


class _Progress(NamedTuple):
    seeds: Array  # uint32[B]
    moves: Array  # int32[] if all lanes move in every round, else int32[B]
    states: State
    counts: Array | None
    faulty: Array | None  # bool[B]: whether the policy has given NaN


class _Loop(NamedTuple):
    game: Game
    cap: int
    exact: bool  # whether a game stops as soon as it is decided

    def score_uniform_play(self, start: _Progress) -> tuple[Array, Array | None]:
        end = self._play_until(0, start, None)
        return self.outcomes(end), end.counts

    def outcomes(self, end: _Progress) -> Array:
        return jax.vmap(self.game.returns if self.exact else self.game.playout_returns)(end.states)

    def finish(self, now: _Progress, policy: Policy | None, sizes: Sequence[int]) -> _Progress:
        """Once the games still going fit the next of `sizes`, they go on in a batch that small."""
        now = single_kernel(functools.partial(self._play_until, max(sizes, default=0)), now, policy)
        if not sizes:
            return now
        lanes = jnp.argsort(~self._playing(now))[: sizes[0]]
        rest = jax.tree.map(lambda leaf: leaf[lanes] if leaf.ndim else leaf, now)
        return jax.tree.map(
            lambda leaf, part: leaf.at[lanes].set(part, unique_indices=True) if leaf.ndim else part,
            now,
            self.finish(rest, policy, sizes[1:]),
        )

    def _play_until(self, still_going: int, start: _Progress, policy: Policy | None) -> _Progress:
        return repeat_while(
            lambda now: self._playing(now).sum() > still_going,
            functools.partial(self._advance, policy),
            varying_like(start, policy),
        )

    def _playing(self, now: _Progress) -> Array:
        return (now.moves < self.cap) & ~jax.vmap(self.game.is_terminal)(now.states)

    def _advance(self, policy: Policy | None, now: _Progress) -> _Progress:
        game, draws, moving = self.game, noise.draw(now.seeds, now.moves), self._playing(now)
        step = jax.vmap(game.step if self.exact else game.playout_step)
        movers = jax.vmap(game.current_player)(now.states)
        if isinstance(policy, PerPlayer):
            # One player moves in a round, so that one set of weights is computed. In a game that
            # alternates, all lanes are in step after the first round.
            by_chance = (movers == CHANCE) & game.has_chance
            votes = jnp.where(moving & ~by_chance, 2 * movers - 1, 0)
            player = (votes.sum() > 0).astype(jnp.int32)
            moving &= (movers == player) | by_chance
            actions, faulty = _sample_checked(game, draws, now.states, policy.of(player))
            states = select(moving, step(now.states, actions), now.states)
            now = now._replace(moves=now.moves + moving, states=states)
        else:
            actions, faulty = _sample_checked(game, draws, now.states, policy)
            states = step(now.states, actions)
            if backend().rounds_between_tests > 1:  # the loop may run past the cap
                states = select(moving, states, now.states)
            now = now._replace(moves=now.moves + 1, states=states)
        if now.faulty is not None and faulty is not None:
            now = now._replace(faulty=now.faulty | faulty & moving)
        if now.counts is None:
            return now
        taken = jnp.where(moving, movers * game.num_actions + actions, -1)
        return now._replace(
            counts=now.counts + jax.nn.one_hot(taken, 2 * game.num_actions, dtype=jnp.float32)
        )
