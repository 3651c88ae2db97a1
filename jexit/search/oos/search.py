"""Online Outcome Sampling (Lisý, Lanctot and Bowling, 2015) over a batch of positions."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.errors import InputError, require_count
from jexit.hardware.memory import require_memory, size_in_bytes
from jexit.policies.interface import Policy, as_pytree, probabilities
from jexit.search import noise
from jexit.search.oos import infoset_table
from jexit.search.oos.infoset_table import STRATEGY_SUMS, InfosetTable, empty_table
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.trajectory import sample, simulate
from jexit.search.playouts import batch_size, is_decision
from jexit_envs.core.game import Game, State
from jexit_envs.hidden import HiddenGame
from jexit_envs.xla.loops import varying_like
from jexit_envs.xla.sharding import on_own_lanes

MAX_SIMULATIONS = 2**24  # beyond this, a float32 sum no longer notices one more update
MAX_CAPACITY = 2**29  # the index has twice as many slots, numbered in int32


class OOSResult(NamedTuple):
    """What a search found. Chance nodes and finished games have no weights, and action 0."""

    action: Array  # int32[B]: a draw from `action_weights`
    action_weights: Array  # float32[B, A]: the average strategy in the mover's information set
    reached: Array  # bool[B]: False if there is none yet, and the play-out policy stands in
    overflow: Array  # int32[B]: trajectories that found the table full and so added no row
    table: InfosetTable  # for the same player's next search in the same game


def oos(
    game: Game,
    key: Array,
    states: State,
    num_simulations: int = 1000,
    *,
    sampling: Sampling | None = None,
    playout_policy: Policy | None = None,
    table: InfosetTable | None = None,
    capacity: int | None = None,
) -> OOSResult:
    """Search for the mover of every position of `states` [B], from what that player knows.

    Args:
      num_simulations: trajectories in each lane. They update the two players in turn.
      sampling: how trajectories are drawn; by default `Sampling()`.
      playout_policy: players draw from its softmax outside the table; by default uniformly.
      table: the tables of an earlier search, whose statistics this one adds to.
      capacity: the information sets in a new table; by default enough for this search.
    """
    if table is None or not isinstance(num_simulations, jax.Array):  # no shape depends on it then
        require_count("num_simulations", num_simulations, MAX_SIMULATIONS)
    game = require_hidden(game)
    if capacity is None:
        capacity = capacity_for(game, num_simulations) if table is None else table.capacity
    elif table is not None:
        raise InputError("give `table` or `capacity`, not both: a table keeps the capacity it has")
    require_count("capacity", capacity, MAX_CAPACITY)
    sampling, policy = resolve(game, sampling or Sampling()), as_pytree(playout_policy)
    return _oos(game, sampling, capacity, num_simulations, key, states, policy, table)


def require_hidden(game: Game) -> HiddenGame:
    """`game`, if it has information sets."""
    if not isinstance(game, HiddenGame):
        raise InputError(
            f"Online Outcome Sampling is for card and dice games, and {game.id} hides nothing: "
            "use the agent `uct`, the method `exit` or the function `jexit.mcts`"
        )
    return game


def resolve(game: HiddenGame, sampling: Sampling) -> Sampling:
    """`sampling` with a targeting that `game` has."""
    known = (*game.targetings, "none")
    if sampling.targeting == "usual":
        return dataclasses.replace(sampling, targeting=known[0])
    if sampling.targeting not in known:
        raise InputError(
            f"{game.id} has no targeting {sampling.targeting!r}: choose from {', '.join(known)}"
        )
    return sampling


def capacity_for(game: HiddenGame, num_simulations: int) -> int:
    """The rows that this many trajectories can fill: each adds one at most."""
    return min(num_simulations, game.max_infosets or MAX_CAPACITY, MAX_CAPACITY)


def require_room(game: HiddenGame, num_tables: int, capacity: int) -> None:
    """Refuse tables that do not fit in memory."""
    require_count("capacity", capacity, MAX_CAPACITY)
    table_bytes = size_in_bytes(jax.eval_shape(lambda: empty_table(game, 1, capacity)))
    # A call that does not donate its input holds the tables twice.
    require_memory(
        2 * num_tables * table_bytes,
        f"{num_tables:,} tables of {capacity:,} information sets for {game.id}",
        "use fewer simulations, fewer parallel games or a smaller capacity",
    )


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class AveragePolicy:
    """The average strategy in one lane's table as a policy; uniform where the table has none."""

    game: HiddenGame = dataclasses.field(metadata={"static": True})
    table: InfosetTable
    lane: int = 0

    def __call__(self, states: State) -> Array:
        lanes = jnp.full(batch_size(self.game, states), self.lane)
        sums = _strategy_sums(self.game, self.table, lanes, states)
        return jnp.where(sums.any(axis=1, keepdims=True), jnp.log(sums), 0)


def _strategy_sums(game: HiddenGame, table: InfosetTable, lanes: Array, states: State) -> Array:
    keys = jax.vmap(game.infoset_key, out_axes=1)(states)
    place = infoset_table.find(table, lanes, keys, is_decision(game, states))
    return infoset_table.read(table, lanes, place.row, STRATEGY_SUMS)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _oos(
    game: HiddenGame,
    sampling: Sampling,
    capacity: int,
    num_simulations: int,
    key: Array,
    states: State,
    policy: Policy | None,
    table: InfosetTable | None,
) -> OOSResult:
    num_lanes = batch_size(game, states)
    if table is not None:
        _check_reusable(game, table, num_lanes)
    search = functools.partial(_search_lanes, game, sampling, capacity)
    lanes = noise.lane_seeds(key, num_lanes), states, table
    return on_own_lanes(search, lanes, (jnp.asarray(num_simulations, jnp.int32), policy))


def _search_lanes(
    game: HiddenGame,
    sampling: Sampling,
    capacity: int,
    lanes: tuple[Array, State, InfosetTable | None],
    shared: tuple[Array, Policy | None],
) -> OOSResult:
    (seeds, states, table), (num_simulations, policy) = lanes, shared
    num_lanes = len(seeds)
    if table is None:
        require_room(game, num_lanes, capacity)
        table = empty_table(game, num_lanes, capacity)

    def simulate_once(
        index: Array, carry: tuple[InfosetTable, Array]
    ) -> tuple[InfosetTable, Array]:
        bits = noise.draw(seeds, index)
        table, full = simulate(game, sampling, policy, bits, index & 1, states, carry[0])
        return table, carry[1] + full

    start = varying_like((table, jnp.zeros(num_lanes, jnp.int32)), seeds, states, policy)
    table, overflow = lax.fori_loop(jnp.int32(0), num_simulations, simulate_once, start)

    sums = _strategy_sums(game, table, jnp.arange(num_lanes), states)
    total = sums.sum(axis=1, keepdims=True)
    legal = jax.vmap(game.legal_action_mask)(states) & is_decision(game, states)[:, None]
    stand_in = probabilities(
        jnp.zeros(legal.shape, jnp.float32) if policy is None else policy(states), legal
    )
    weights = jnp.where(total > 0, sums / total, stand_in)
    faulty = (jnp.isnan(table.weight) | jnp.isnan(weights).any(axis=1))[:, None]
    action = sample(noise.draw(seeds, num_simulations), jnp.where(faulty, legal, weights).T)
    return OOSResult(action, jnp.where(faulty, jnp.nan, weights), total[:, 0] > 0, overflow, table)


def _check_reusable(game: HiddenGame, table: InfosetTable, num_lanes: int) -> None:
    expected = jax.eval_shape(lambda: empty_table(game, num_lanes, table.capacity))
    if [leaf.shape for leaf in table] != [leaf.shape for leaf in expected]:
        raise InputError(f"`table` is not from a search of {num_lanes} positions of {game.id}")
