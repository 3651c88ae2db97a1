"""One trajectory of Online Outcome Sampling in every lane: down from the deal, then back up.

The paper's estimator divides the reach probability ρ of chance and the opponent by the sampling
probability δ·s₁ + (1 − δ)·s₂, where s₁ is that of a targeted draw and s₂ that of a free one. In a
long game each of the three underflows float32, so only the ratios ρ/s₂ and s₁/s₂ are kept.

Arrays over actions are [A, B], so that their arithmetic is SIMD across lanes.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jexit.policies.interface import Policy, probabilities
from jexit.search import noise
from jexit.search.oos import infoset_table
from jexit.search.oos.infoset_table import MISSING, REGRETS, STRATEGY_SUMS, InfosetTable
from jexit.search.oos.sampling import Sampling
from jexit.search.playouts import is_decision
from jexit_envs.core.game import CHANCE, State, first_positions, select
from jexit_envs.hidden import HiddenGame
from jexit_envs.xla.fusion import materialize, single_kernel
from jexit_envs.xla.loops import repeat_while, varying_like

# Ratios and weights saturate here, which leaves float32 room to sum 2^40 updates.
MAX_WEIGHT = 2.0**80


class _Step(NamedTuple):
    """A move of the descent. A path stacks them along a first axis of `max_moves`."""

    row: Array  # int32[B]: MISSING where there is nothing to update
    updated: Array  # bool[B]: whether the mover is the player whose regrets are updated
    action: Array  # int32[B]
    strategy: Array  # float32[A, B]: σ, positive just where an action is legal
    factor: Array  # float32[B]: σ of the action if `updated`, else the weight of the history


class _Descent(NamedTuple):
    depth: Array  # int32[]
    states: State
    inside: Array  # bool[B]: neither at the end of the game nor past a new information set
    importance: Array  # float32[B]: ρ/s₂
    focus: Array  # float32[B]: s₁/s₂, which is 0 off the target
    new_depth: Array  # int32[B]: where a new information set was met, or MISSING
    new_key: Array  # uint32[W, B]
    new_slot: Array  # int32[B]
    path: _Step


def simulate(
    game: HiddenGame,
    sampling: Sampling,
    playout_policy: Policy | None,
    seeds: Array,
    player: Array,
    targets: State,
    table: InfosetTable,
) -> tuple[InfosetTable, Array]:
    """Update the regrets of `player` and the other's average strategy from one trajectory.

    The second result, bool[B], says where a full table had to turn an information set away.
    """
    descend = functools.partial(_descend, game, sampling)
    end = single_kernel(descend, noise.draw(seeds, 0), player, targets, table)
    play_out = functools.partial(_play_out, game)
    returns = single_kernel(play_out, noise.draw(seeds, 1), end.states, playout_policy)

    is_new = end.new_depth != MISSING
    value = returns[:, player].astype(jnp.float32) * _weight(sampling, table, end)
    table, new_rows = infoset_table.insert(table, end.new_key, end.new_slot, is_new)
    table = _back_up(table, end, new_rows, value)
    weight = jnp.maximum(table.weight + sampling.reweighting * (end.focus - table.weight), 1)
    weight = jnp.where(jnp.isnan(value), jnp.nan, weight)  # which marks the table as spoilt
    weight = jnp.where(is_decision(game, targets), weight, table.weight)
    return table._replace(weight=weight), is_new & (new_rows == MISSING)


def sample(bits: Array, weights: Array) -> Array:
    """int32[B]: a draw in proportion to `weights` [A, B], or 0 if all are 0."""
    running = list(itertools.accumulate(weights))
    # The product stays under the total, so an action of weight 0 is never drawn.
    point = _uniform(bits) * running[-1]
    passed = sum((total <= point).astype(jnp.int32) for total in running)
    return materialize(jnp.where(passed == len(weights), 0, passed))


def _descend(
    game: HiddenGame,
    sampling: Sampling,
    seeds: Array,
    player: Array,
    targets: State,
    table: InfosetTable,
) -> _Descent:
    num_lanes = len(seeds)
    lanes = jnp.arange(num_lanes)
    steered = _uniform(noise.draw(seeds, game.max_moves)) < sampling.targeted

    def move(now: _Descent) -> _Descent:
        movers = jax.vmap(game.current_player)(now.states)
        deciding, updated = now.inside & (movers != CHANCE), now.inside & (movers == player)
        keys = _by_lane(game.infoset_key)(now.states)
        rows, slots = infoset_table.find(table, lanes, keys, deciding)
        is_new = deciding & (rows == MISSING)

        regrets = infoset_table.read(table, lanes, rows, REGRETS).T
        uniform = materialize(_uniform_strategy(game, now.states))
        strategy = _match_regrets(regrets, uniform, sampling.mistakes)
        exploring = jnp.where(updated, np.float32(sampling.exploration), 0)[None]
        free = exploring * uniform + (1 - exploring) * strategy
        chance = _by_lane(game.chance_probs)(now.states).astype(jnp.float32)
        free = materialize(jnp.where((movers == CHANCE)[None], chance, free))

        bits = noise.draw(seeds, now.depth)
        if sampling.targeting == "none":
            action, gain = sample(bits, free), jnp.ones(num_lanes, jnp.float32)
        else:
            mask = functools.partial(game.target_mask, targeting=sampling.targeting)
            action, gain = _steer(bits, free, _by_lane(mask)(now.states, targets), steered)

        factor = jnp.where(updated, _pick(strategy, action), _weight(sampling, table, now))
        step = _Step(rows, updated, action, strategy, factor)
        states = materialize(
            select(now.inside, jax.vmap(game.step)(now.states, action), now.states)
        )
        # For chance and the opponent, the reach and the free draw have the same odds.
        importance = now.importance / jnp.where(updated, _pick(free, action), 1)
        return _Descent(
            depth=now.depth + 1,
            states=states,
            inside=now.inside & ~is_new & ~jax.vmap(game.is_terminal)(states),
            importance=jnp.minimum(importance, MAX_WEIGHT),
            focus=jnp.minimum(now.focus * jnp.where(now.inside, gain, 1), MAX_WEIGHT),
            new_depth=jnp.where(is_new, now.depth, now.new_depth),
            new_key=jnp.where(is_new[None], keys, now.new_key),
            new_slot=jnp.where(is_new, slots, now.new_slot),
            path=jax.tree.map(
                lambda path, entry: lax.dynamic_update_index_in_dim(path, entry, now.depth, 0),
                now.path,
                step,
            ),
        )

    def blank(dtype: type, *shape: int) -> Array:
        return jnp.zeros((game.max_moves, *shape, num_lanes), dtype)

    start = _Descent(
        depth=jnp.int32(0),
        states=first_positions(game, num_lanes),
        inside=is_decision(game, targets),
        importance=jnp.ones(num_lanes, jnp.float32),
        focus=jnp.ones(num_lanes, jnp.float32),
        new_depth=jnp.full(num_lanes, MISSING, jnp.int32),
        new_key=jnp.zeros((table.keys.shape[-1], num_lanes), jnp.uint32),
        new_slot=jnp.zeros(num_lanes, jnp.int32),
        path=_Step(
            blank(jnp.int32),
            blank(bool),
            blank(jnp.int32),
            blank(jnp.float32, game.num_actions),
            blank(jnp.float32),
        ),
    )
    start = varying_like(start, table)
    return lax.while_loop(lambda now: now.inside.any() & (now.depth < game.max_moves), move, start)


def _match_regrets(regrets: Array, uniform: Array, mistakes: float) -> Array:
    positive = materialize(jnp.maximum(regrets, 0))
    total = _total(positive)[None]
    matched = jnp.where(total > 0, positive / total, uniform)
    return materialize(mistakes * uniform + (1 - mistakes) * matched)


def _steer(bits: Array, free: Array, allowed: Array, steered: Array) -> tuple[Array, Array]:
    """An action, and the factor by which targeting makes it likelier than the odds `free` do."""
    kept = materialize(jnp.where(allowed, free, 0))
    share = _total(kept)
    action = sample(bits, materialize(jnp.where((steered & (share > 0))[None], kept, free)))
    # With no action left to steer to, a targeted draw is a free one.
    return action, jnp.where(share > 0, (_pick(kept, action) > 0) / share, 1)


def _weight(sampling: Sampling, table: InfosetTable, now: _Descent) -> Array:
    """float32[B]: w·ρ / (δ·s₁ + (1 − δ)·s₂) of the history so far."""
    likelihood = sampling.targeted * now.focus + (1 - sampling.targeted)
    return jnp.minimum(table.weight / likelihood * now.importance, MAX_WEIGHT)


def _play_out(game: HiddenGame, seeds: Array, states: State, policy: Policy | None) -> Array:
    """float32[B, 2]: the returns, when chance keeps its odds and players follow `policy`, or
    NaN where that gives NaN.

    With so few actions, drawing by their odds is up to twice as fast as `playouts.play_out`.
    """

    def playing(carry: tuple[Array, State, Array]) -> Array:
        return (carry[0] < game.max_moves) & ~jax.vmap(game.is_terminal)(carry[1]).all()

    def move(carry: tuple[Array, State, Array]) -> tuple[Array, State, Array]:
        moves, states, faulty = carry
        odds = legal = _by_lane(game.legal_action_mask)(states)
        by_chance = jax.vmap(game.current_player)(states) == CHANCE
        if policy is not None:
            odds = probabilities(policy(states), legal.T).T
            faulty |= jnp.isnan(_total(odds)) & ~by_chance
            odds = jnp.where(faulty[None], legal, odds)
        odds = materialize(jnp.where(by_chance[None], _by_lane(game.chance_probs)(states), odds))
        actions = sample(noise.draw(seeds, moves), odds)
        return moves + 1, jax.vmap(game.step)(states, actions), faulty

    start = varying_like((jnp.int32(0), states, jnp.zeros(len(seeds), bool)), policy)
    _, states, faulty = repeat_while(playing, move, start)
    return jnp.where(faulty[:, None], jnp.nan, jax.vmap(game.returns)(states))


def _back_up(table: InfosetTable, end: _Descent, new_rows: Array, value: Array) -> InfosetTable:
    """Update the path. `value` [B] is the weighted return, which own moves discount on the way."""
    actions = np.arange(table.statistics.shape[-1])[None]

    def update(done: Array, carry: tuple[InfosetTable, Array]) -> tuple[InfosetTable, Array]:
        table, value = carry
        depth = end.depth - 1 - done
        step = jax.tree.map(lambda path: lax.dynamic_index_in_dim(path, depth, 0, False), end.path)
        strategy, factor = step.strategy.T, step.factor[:, None]
        regrets = value[:, None] * ((actions == step.action[:, None]) - factor) * (strategy > 0)
        table = infoset_table.add(
            table,
            rows=jnp.where(depth == end.new_depth, new_rows, step.row),
            kinds=jnp.where(step.updated, REGRETS, STRATEGY_SUMS),
            amounts=jnp.where(step.updated[:, None], regrets, factor * strategy),
        )
        return table, jnp.where(step.updated, value * step.factor, value)

    return lax.fori_loop(jnp.int32(0), end.depth, update, (table, value))[0]


def _uniform_strategy(game: HiddenGame, states: State) -> Array:
    share = materialize(
        1 / jnp.maximum(jax.vmap(game.num_legal_actions)(states), 1).astype(jnp.float32)
    )
    return jnp.where(_by_lane(game.legal_action_mask)(states), share[None], 0)


def _by_lane(function: Callable[..., Array]) -> Callable[..., Array]:
    return jax.vmap(function, out_axes=1)


def _total(values: Array) -> Array:
    """The sum over actions, written out because XLA's reductions are slow on a CPU."""
    return materialize(functools.reduce(jnp.add, values))


def _pick(values: Array, actions: Array) -> Array:
    return values.at[actions, jnp.arange(len(actions))].get(
        mode="clip", wrap_negative_indices=False
    )


def _uniform(bits: Array) -> Array:
    """float32[...] in [0, 1)."""
    return (bits >> 9).astype(jnp.float32) * 2.0**-23
