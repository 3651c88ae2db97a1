"""Many games between two agents, side by side."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.errors import InputError, require_count
from jexit.evaluation.agents import Agent
from jexit.evaluation.intervals import score_interval
from jexit.search import noise
from jexit.search.devices import SHARED, SPLIT, DeviceGroup, suitable_devices
from jexit.search.playouts import margin, sample_actions
from jexit_envs.fusion import WIDE_VECTORS
from jexit_envs.game import CHANCE, Game, State, first_positions, select

MAX_GAMES = 10**7
_REFEREE, _NOBODY = 2, 3  # who acts in a lane, besides agents 0 and 1
_STAGES = 10  # of a game, in which entropy is averaged


@dataclass(frozen=True)
class MatchResult:
    """The games of a match. The first agent has the first seat in games 0, 2, 4, …"""

    scores: np.ndarray  # float[games]: the first agent's 1, 0.5 or 0
    returns: np.ndarray  # float[games]: its outcomes, which in poker are chips
    entropy: np.ndarray  # float[2, 10]: by agent and tenth of a game, normalised; or NaN

    @property
    def win_rate(self) -> float:
        """The first agent's, a draw counting half."""
        return float(self.scores.mean())

    def summary(self) -> dict[str, Any]:
        """The first agent's results, with a 95% interval for its win rate."""
        wins, draws, losses = (int((self.scores == score).sum()) for score in (1, 0.5, 0))
        return {
            "wins": wins,
            "draws": draws,
            "losses": losses,
            "win_rate": self.win_rate,
            "interval": list(score_interval(wins, draws, losses)),
            "mean_return": float(self.returns.mean()),
        }


def match(
    first: Agent,
    second: Agent,
    key: Array,
    games: int = 100,
    *,
    opening_moves: int | None = None,
    parallel_games: int | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> MatchResult:
    """Play `games` games on all local devices. One still going at the game's cap is a draw.

    Games come in pairs with the seats swapped, and a pair shares its opening and its luck.

    Args:
      opening_moves: uniformly random moves that start each game, so that deterministic agents do
        not repeat themselves; by default 2, or 0 in card and dice games.
      parallel_games: the most games at a time; by default what suits the back end.
      on_progress: called with the number of games finished so far.
    """
    game = first.game
    require_count("games", games, MAX_GAMES)
    if second.game != game:
        raise InputError(f"one agent plays {game.id} and the other {second.game.id}")
    if opening_moves is None:
        opening_moves = 0 if game.hidden_information else 2
    for agent in first, second:
        require_playable(agent, games, parallel_games)
    lanes = _num_lanes(games, parallel_games)

    rounds = []
    for start in range(0, games, lanes):
        numbers = np.arange(start, start + lanes)
        rounds.append(_play((first, second), key, numbers, games, opening_moves, on_progress))
    returns = np.concatenate([outcomes for outcomes, _ in rounds], dtype=float)[:games]
    sums, counts = np.sum([tallies for _, tallies in rounds], axis=0)
    entropy = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    return MatchResult(scores=(np.sign(returns) + 1) / 2, returns=returns, entropy=entropy)


def require_playable(agent: Agent, games: int, parallel_games: int | None) -> None:
    """Refuse, with no compiling, a search that does not suit the game or the memory."""
    lanes = _num_lanes(games, parallel_games)
    jax.eval_shape(lambda: agent.start(first_positions(agent.game, lanes)))


def _num_lanes(games: int, most: int | None) -> int:
    """Rounds of equal size, in whole SIMD vectors on every device where there are enough games."""
    if most is not None:
        require_count("parallel_games", most, MAX_GAMES)
        return min(games, most)
    devices = jax.local_device_count()
    rounds = -(-games // (devices * (64 if jax.default_backend() == "cpu" else 1024)))
    lanes = -(-games // rounds)
    unit = 8 * min(devices, -(-lanes // 8))
    return lanes if lanes < 8 else -(-lanes // unit) * unit


def _play(
    agents: tuple[Agent, Agent],
    key: Array,
    numbers: np.ndarray,
    games: int,
    opening_moves: int,
    on_progress: Callable[[int], None] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The first agent's returns in the games of these `numbers`, and `_tally_entropy`."""
    game, lanes = agents[0].game, len(numbers)
    devices = DeviceGroup.of(suitable_devices(lanes), lanes)
    seats, wanted = numbers % 2, numbers < games
    luck, key = (
        np.asarray(_pair_seeds(key, numbers // 2)),
        jax.random.fold_in(key, MAX_GAMES + numbers[0]),
    )
    states = jax.device_get(_first_positions(game, lanes))
    memories = [_start(devices, agent, states) for agent in agents]
    moves = np.zeros(lanes, np.int32)
    conceded = np.zeros(lanes)  # the first agent's return, in games that were resigned
    log: list[tuple[Any, ...]] = []
    while True:
        players, over, returns, forced = jax.device_get(_referee(game, states, luck, moves))
        actors = np.where((players == CHANCE) | (moves < opening_moves), _REFEREE, players ^ seats)
        actors[over | ~wanted | (conceded != 0) | (moves >= game.max_moves)] = _NOBODY
        if on_progress:
            on_progress(int(numbers[0] + (wanted & (actors == _NOBODY)).sum()))
        waiting = np.bincount(actors, minlength=_NOBODY)[:_NOBODY]
        if not waiting.any():
            played = np.where(seats == 0, returns, -returns)
            return np.where(conceded != 0, conceded, played), _tally_entropy(log, moves)
        # One side acts at a time. Taking the busier one brings the lanes into step.
        actor = _REFEREE if waiting[_REFEREE] else int(waiting.argmax())
        moving, actions = actors == actor, forced
        if actor != _REFEREE:
            turn = np.uint32(len(log))
            choice, memories[actor] = _act(
                devices, agents[actor], key, turn, states, moving, memories[actor]
            )
            actions, entropy, resign = jax.device_get(choice)
            if resign is not None:
                conceded[moving & resign] = 1 if actor else -1
            log.append((actor, np.flatnonzero(moving), moves[moving], entropy[moving]))
        states = jax.device_get(_move(game, states, actions, moving))
        moves = moves + moving
        memories = [
            memory if memory is None else _advance(devices, agent, actions, states, moving, memory)
            for agent, memory in zip(agents, memories, strict=True)
        ]


def _tally_entropy(log: list[Any], lengths: np.ndarray) -> np.ndarray:
    """float[2, 2, 10]: the sum of the entropies and their number, by agent and stage."""
    tallies = np.zeros((2, 2, _STAGES))
    for actor, lanes, moves, entropy in log:
        stages = moves * _STAGES // lengths[lanes]
        tallies[:, actor] += [np.bincount(stages, of, _STAGES) for of in (entropy, None)]
    return tallies


_first_positions = jax.jit(first_positions, static_argnums=(0, 1))


@jax.jit
def _pair_seeds(key: Array, pairs: Array) -> Array:
    return jax.vmap(lambda pair: jax.random.bits(jax.random.fold_in(key, pair)))(pairs)


@functools.partial(jax.jit, static_argnums=0)
def _referee(game: Game, states: State, luck: Array, moves: Array) -> tuple[Array, ...]:
    """Who moves, whether it is over, player 0's return, and chance's or the opening's move."""
    players = jax.vmap(game.current_player)(states)
    forced = sample_actions(game, noise.draw(luck, moves), states, policy=None)
    returns = margin(jax.vmap(game.returns)(states))
    return players, jax.vmap(game.is_terminal)(states), returns, forced


@functools.partial(jax.jit, static_argnums=0)
def _move(game: Game, states: State, actions: Array, moving: Array) -> State:
    return select(moving, jax.vmap(game.step)(states, actions), states)


@functools.partial(jax.jit, static_argnums=0)
def _start(devices: DeviceGroup, agent: Agent, states: State) -> Any:
    return devices.map(lambda agent, states: agent.start(states), (SHARED, SPLIT), SPLIT)(
        agent, states
    )


@functools.partial(
    jax.jit, static_argnums=0, donate_argnames="memory", compiler_options=WIDE_VECTORS
)
def _act(
    devices: DeviceGroup,
    agent: Agent,
    key: Array,
    turn: Array,
    states: State,
    moving: Array,
    memory: Any,
) -> Any:
    def act(agent: Agent, key: Array, states: State, moving: Array, memory: Any) -> Any:
        decision, updated = agent.act(devices.own_key(key), states, memory)
        choices = jax.vmap(agent.game.num_legal_actions)(states)
        entropy = jax.scipy.special.entr(decision.weights).sum(axis=1) / jnp.log(
            jnp.maximum(choices, 2)
        )
        return (decision.actions, entropy, decision.resign), select(moving, updated, memory)

    layout = SHARED, SHARED, SPLIT, SPLIT, SPLIT
    return devices.map(act, layout, SPLIT)(
        agent, jax.random.fold_in(key, turn), states, moving, memory
    )


@functools.partial(jax.jit, static_argnums=0, donate_argnames="memory")
def _advance(
    devices: DeviceGroup, agent: Agent, actions: Array, states: State, moving: Array, memory: Any
) -> Any:
    def advance(agent: Agent, actions: Array, states: State, moving: Array, memory: Any) -> Any:
        return select(moving, agent.advance(memory, actions, states), memory)

    return devices.map(advance, (SHARED, *[SPLIT] * 4), SPLIT)(
        agent, actions, states, moving, memory
    )
