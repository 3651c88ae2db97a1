"""Find how many simulations of a search take a given time on this machine."""

import dataclasses
import functools
import inspect
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jexit.errors import InputError, require_between
from jexit.matches.batches import devices_for, memory_bytes, require_room
from jexit.matches.players import CompiledPlayer
from jexit.matches.referee import NOBODY, REFEREE, Referee
from jexit.search.playouts import batch_size
from jexit_envs.core.game import Game, State, select

MS_PER_MOVE_RANGE = 0.001, 10**6
_MOST_SIMULATIONS = 2**21
_BATCHES, _POSITIONS = 4, 32  # a trial searches at least so many of each
_TRIALS, _GROWTH, _CLOSE = 6, 16, 1.4  # trials end within the factor `_CLOSE` of the time
_FASTEST, _COPIED = 10**6, 3 * 10**8  # about the most simulations, and bytes, in a second


def budget_of(agent: Any) -> int | None:
    """Its simulations for each move, if it is an agent whose budget can be set."""
    fields = dataclasses.fields(agent) if dataclasses.is_dataclass(agent) else ()
    return int(agent.num_simulations) if "num_simulations" in [f.name for f in fields] else None


def takes_traced_budget(agent: Any) -> bool:
    """Whether `act` can be given its simulations, as those of our own searches can."""
    return "simulations" in inspect.signature(agent.act).parameters


def with_budget(agent: Any, simulations: int | None) -> Any:
    if simulations is None or budget_of(agent) in (None, simulations):
        return agent
    return dataclasses.replace(agent, num_simulations=simulations)


def at_equal_time(agents: Sequence[Any], ms_per_move: float, games: int, lanes: int) -> list[Any]:
    """The agents, with budgets at which a batch of `lanes` moves takes `ms_per_move` for each."""
    require_between("ms_per_move", ms_per_move, *MS_PER_MOVE_RANGE)
    require_room([with_budget(agent, 1) for agent in agents], lanes)
    batches = functools.cache(lambda: sample_positions(agents[0].game, games, lanes))
    seconds = ms_per_move * lanes / 1000
    return [
        with_budget(agent, budget_of(agent) and _calibrate(agent, batches(), lanes, seconds))
        for agent in agents
    ]


def ms_taken(agent: Any, games: int, lanes: int) -> float:
    """The `ms_per_move` of an agent as it is, to two digits. It compiles only what a match does."""
    ms = 1000 * _seconds_in_play(agent, sample_positions(agent.game, games, lanes), lanes) / lanes
    return float(f"{np.clip(ms, *MS_PER_MOVE_RANGE):.2g}")


def sample_positions(game: Game, games: int, lanes: int) -> list[State]:
    """Batches [lanes] of positions in which a player moves, from all through random games.

    The lanes of a match begin in step, and drift apart as they take new games. So do these.
    """
    count, random = max(_BATCHES, -(-_POSITIONS // lanes)), np.random.default_rng(0)
    shares = (np.arange(count)[:, None] + random.random((count, lanes))) / count
    if games >= 2 * lanes:
        shares = random.permuted(shares, axis=0)
    lengths = sum(deciding.astype(int) for _, deciding in _random_games(game, lanes))
    chosen, passed = (shares * lengths).astype(int), np.zeros(lanes, int)
    batches: list[State] = []
    for states, deciding in _random_games(game, lanes):
        batches = batches or [jax.tree.map(np.array, states) for _ in range(count)]
        for batch, here in zip(batches, deciding & (chosen == passed), strict=True):
            for kept, leaf in zip(jax.tree.leaves(batch), jax.tree.leaves(states), strict=True):
                kept[here] = leaf[here]
        passed += deciding
    return batches


def _random_games(game: Game, lanes: int) -> Iterator[tuple[State, np.ndarray]]:
    """The positions of the same games every time, with bool[B]: where a player is to move."""
    referee = Referee(game, jax.random.key(0), range(lanes), lanes, opening_moves=0)
    while (actor := referee.actors.max(where=referee.actors < NOBODY, initial=-1)) >= 0:
        yield referee.states, (referee.actors == actor) & (actor != REFEREE)
        referee.play(actor, referee.forced)


def scaled(simulations: int, ratio: float) -> int:
    """A budget for `ratio` times as long."""
    # Two digits are all that a timing holds, and like agents then share a compilation.
    rounded = round(float(f"{simulations * min(ratio, _GROWTH):.2g}"))
    return int(np.clip(rounded, 1, _MOST_SIMULATIONS))


def _calibrate(agent: Any, batches: list[State], lanes: int, seconds: float) -> int:
    probe, simulations, middle = _Probe(agent, lanes, seconds), 4, [batches[len(batches) // 2]]
    for _ in range(_TRIALS):  # rough ones, on one batch
        ratio = seconds / probe.seconds(simulations, middle)
        simulations = scaled(simulations, ratio)
        if 1 / 4 < ratio < 4 or simulations in (1, _MOST_SIMULATIONS):
            break
    simulations = scaled(simulations, seconds / probe.seconds(simulations, batches, in_play=True))
    # The last word has the match's own program, whose memory is of the right size.
    for _ in range(_TRIALS):
        ratio = seconds / _seconds_in_play(with_budget(agent, simulations), batches, lanes)
        if 1 / _CLOSE < ratio < _CLOSE or scaled(simulations, ratio) == simulations:
            break
        simulations = scaled(simulations, ratio)
    return simulations


def _seconds_in_play(agent: Any, batches: list[State], lanes: int) -> float:
    require_room([agent], lanes)
    _mean_seconds(agent, batches[:1], lanes)  # it compiles
    return _mean_seconds(agent, batches, lanes, in_play=True)


class _Probe:
    """Times an agent at any budget. The budget is traced, and only a larger memory compiles."""

    def __init__(self, agent: Any, lanes: int, seconds: float) -> None:
        self._agent, self._lanes = agent, lanes
        # Each room is compiled, so the first should serve, and yet be quick to copy.
        each = memory_bytes(with_budget(agent, 1), lanes) / 1.5  # three nodes
        most = min(seconds / lanes * _FASTEST, _COPIED * seconds / max(each, 1))
        self._first = 1 << int(np.clip(np.log2(max(most, 1)), 4, 14))
        self._room = 0  # the simulations for which the agent's memory is sized
        self._idle = 0.0  # seconds of a call with no simulation

    def seconds(self, simulations: int, batches: list[State], in_play: bool = False) -> float:
        """`_mean_seconds` of the agent with this budget."""
        if not takes_traced_budget(self._agent):  # an agent of the user's own
            self._resize(simulations, batches[0], None)
            return _mean_seconds(self._agent, batches, self._lanes, None, in_play)
        if simulations > 2 * self._room:  # a memory holds two searches
            try:
                self._resize(max(self._first, 1 << (simulations - 1).bit_length()), batches[0], 0)
            except InputError:  # there is no memory to spare
                self._resize(simulations, batches[0], 0)
            self._idle = _mean_seconds(self._agent, batches[:1], self._lanes, 0)
        # Copying costs in proportion to the memory, which a match sizes for its own budget.
        taken = _mean_seconds(self._agent, batches, self._lanes, simulations, in_play)
        return max(taken - self._idle * (1 - simulations / self._room), taken / 4)

    def _resize(self, room: int, states: State, budget: int | None) -> None:
        agent = with_budget(self._agent, room)
        require_room([agent], self._lanes)
        self._agent, self._room = agent, room
        _mean_seconds(agent, [states], self._lanes, budget)  # it compiles


def _mean_seconds(
    agent: Any, batches: list[State], lanes: int, budget: int | None = None, in_play: bool = False
) -> float:
    """Of one move in each batch: with an empty memory, or `in_play` that of the move before."""
    player = CompiledPlayer(agent, devices_for(lanes), batches[0], jax.random.key(0), [])
    return float(np.mean([_seconds(player, agent.game, each, budget, in_play) for each in batches]))


def _seconds(
    player: CompiledPlayer, game: Game, states: State, budget: int | None, in_play: bool
) -> float:
    lanes = batch_size(game, states)
    everywhere, width = np.ones(lanes, bool), lanes // devices_for(lanes).count
    think = functools.partial(player.think, moving=everywhere, width=width)
    player.forget(states)
    moves, seconds = think(0, states, budget=budget)
    if not (in_play and player.remembers) or game.has_chance:
        return seconds
    # A kept tree is deeper, and can cost a third more. The agent moves, and answers itself from
    # what it has seen. Where that ends a game, it starts afresh in the last position.
    for turn, simulations in (1, budget and 1), (2, budget):
        states, moved = jax.device_get(_unless_ending(game, states, moves.actions, moves.legal))
        player.advance(moves.actions, states, moved, ~moved)
        moves, seconds = think(turn, states, budget=simulations)
    return seconds


@functools.partial(jax.jit, static_argnums=0)
def _unless_ending(game: Game, states: State, actions: Array, legal: Array) -> tuple[State, Array]:
    """The positions after `actions`, and bool[B]: where they were played and the game goes on."""
    after = jax.vmap(game.step)(states, actions)
    moved = legal & ~jax.vmap(game.is_terminal)(after)
    return select(moved, after, states), moved
