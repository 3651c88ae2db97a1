"""`jexit.self_play`: an agent's games against itself, as data."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents import faults
from jexit.agents.agent import Agent, Decision, SearchAgent
from jexit.agents.host import HostAgent
from jexit.errors import InputError, require_count
from jexit.hardware.lanes import busy_lanes
from jexit.learning.experience import Experience, experience_of
from jexit.learning.rows import take
from jexit.search import noise
from jexit.search.mcts import tables
from jexit.search.mcts.roots import root_statistics
from jexit.search.playouts import is_decision, margin, sample_actions
from jexit_envs.core.game import State, first_positions, select
from jexit_envs.xla.backends import backend

MAX_GAMES = 10**7


def self_play(
    agent: Agent, key: Array, games: int = 64, *, parallel_games: int | None = None
) -> Experience:
    """Let `agent` play both seats of whole games, and return every position in which it moved.

    The arrays are NumPy's, in the order of the games and then of their moves, with no padding.
    `targets` are the agent's weights. An agent with no tree gives the lowest return for every Q
    value, as for any move that was not tried. Nobody resigns, and a game at its cap is a draw.

    Args:
      parallel_games: the most games at a time; by default what suits the back end.

    Example:
      >>> data = jexit.self_play(jexit.PolicyAgent(jexit.make("hex_3")), jax.random.key(0), 4)
      >>> data.targets.shape[1], sorted(set(data.game_numbers.tolist()))
      (9, [0, 1, 2, 3])
    """
    if isinstance(agent, HostAgent) or not hasattr(agent, "act"):
        raise InputError(
            f"self_play takes an agent in JAX, as from make_agent, not a {type(agent).__name__}; "
            "for a HostAgent's games use match(...).moves"
        )
    require_count("games", games, MAX_GAMES)
    most = busy_lanes(backend().accelerated) if parallel_games is None else parallel_games
    require_count("parallel_games", most, MAX_GAMES)
    lanes = -(-games // -(-games // most))
    rounds = [
        _play(agent, jax.random.fold_in(key, first), np.arange(first, first + lanes), games)
        for first in range(0, games, lanes)
    ]
    return _joined(rounds)


def _play(agent: Agent, key: Array, numbers: np.ndarray, games: int) -> Experience:
    """The games with those of these `numbers` that are under `games`."""
    game, wanted = agent.game, numbers < games
    (states, memories), moves = _start(agent, len(numbers)), []
    for move in range(game.max_moves):
        states, memories, told = _advance(agent, jax.random.fold_in(key, move), states, memories)
        batch, verdict, deciding, over, first_players = jax.device_get(told)
        moves.append(take(batch._replace(game_numbers=numbers), deciding & wanted))
        faults.require_sound(game, batch.states, verdict, deciding & wanted)
        if (over | ~wanted).all():
            break
    data = _joined(moves)
    data = take(data, np.argsort(data.game_numbers, kind="stable"))
    lanes = data.game_numbers - numbers[0]
    seats = 2 * lanes + data.players
    outcomes = (first_players[lanes] * (1 - 2 * data.players)).astype(np.float32)
    return data._replace(
        outcomes=outcomes,
        value_targets=outcomes,
        durations=np.bincount(seats)[seats].astype(np.float32),
        corrections=np.ones(len(lanes), np.float32),
        game_numbers=data.game_numbers.astype(np.int32),
    )


def _joined(parts: list[Experience]) -> Experience:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


@functools.partial(jax.jit, static_argnums=1)
def _start(agent: Agent, lanes: int) -> tuple[State, tuple[Any, ...]]:
    """The seats share a memory, unless it could hold their secrets."""
    states = first_positions(agent.game, lanes)
    return states, tuple(agent.start(states) for _ in range(1 + agent.game.hidden_information))


@functools.partial(jax.jit, donate_argnames="memories")
def _advance(agent: Agent, key: Array, states: State, memories: tuple[Any, ...]) -> Any:
    """One move in every game, a player's or chance's, and what the host keeps of it."""
    game, (own_key, chance_key) = agent.game, jax.random.split(key)
    batch, deciding = experience_of(game, states), is_decision(game, states)
    seat = batch.players == 1 if len(memories) > 1 else None
    own = memories[0] if seat is None else select(seat, memories[1], memories[0])
    decision, after = agent.act(own_key, states, own)
    verdict = faults.judge(game, states, Decision(decision.actions, decision.weights))
    if seat is None:
        memories = (after,)
    else:
        turns = deciding & ~seat, deciding & seat
        memories = tuple(select(t, after, old) for t, old in zip(turns, memories, strict=True))

    q_values = jnp.full(batch.legal.shape, game.return_range[0], jnp.float32)
    if isinstance(agent, SearchAgent):
        roots = jax.tree.map(lambda leaf: leaf[:, :1] if leaf.ndim > 1 else leaf, after.trees)
        q_values = root_statistics(game, states, tables.for_loop(roots))[1]
    actions, weights = decision.actions.astype(jnp.int32), decision.weights.astype(jnp.float32)
    values = (weights * q_values).sum(axis=1)
    batch = batch._replace(targets=weights, q_values=q_values, values=values, actions=actions)

    if game.has_chance:
        drawn = sample_actions(game, noise.lane_seeds(chance_key, len(actions)), states, None)
        actions = jnp.where(deciding, actions, drawn)
    states = jax.vmap(game.step)(states, actions)
    memories = tuple(agent.advance(memory, actions, states) for memory in memories)
    ends = jax.vmap(game.is_terminal)(states), margin(jax.vmap(game.returns)(states))
    return states, memories, (batch, verdict, deciding, *ends)
