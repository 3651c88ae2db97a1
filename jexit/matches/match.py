"""Many games between two agents, side by side."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax import Array

from jexit.agents.agent import PolicyAgent
from jexit.agents.host import HostAgent
from jexit.errors import InputError, require_between
from jexit.matches.batches import MAX_GAMES, num_lanes, require_room, without_mesh
from jexit.matches.equal_time import at_equal_time, budget_of
from jexit.matches.referee import Finished, Referee
from jexit.matches.rehearsal import rehearsed
from jexit.matches.turns import Entrant, ms_per_move_of, take_turns
from jexit.ratings.intervals import return_interval, score_interval


@dataclass(frozen=True)
class MatchResult:
    """The games of a match. The first agent has the first seat in games 0, 2, 4, …"""

    scores: np.ndarray  # float[games]: the first agent's 1, 0.5 or 0
    returns: np.ndarray  # float[games]: its outcomes, which in poker are chips
    entropy: np.ndarray  # float[2, 10]: by agent and tenth of a game, normalised; or NaN
    capped: int = 0  # games that were stopped, as draws, at the game's `max_moves`
    simulations: tuple[int | None, ...] = (None, None)  # each agent's for a move, if it searches
    ms_per_move: float | None = None  # the time for which they were chosen, if they were
    measured_ms: tuple[float | None, ...] = (None, None)  # what each then took in full batches
    _games: Finished | None = field(default=None, repr=False)
    _return_range: tuple[float, float] = field(default=(-1, 1), repr=False)

    @property
    def win_rate(self) -> float:
        """The first agent's, a draw counting half."""
        return float(self.scores.mean())

    @property
    def outcomes(self) -> np.ndarray:
        """float[games]: the first seat's returns, by which `write_games` tells who resigned."""
        return np.where(np.arange(len(self.returns)) % 2, -self.returns, self.returns)

    @functools.cached_property
    def moves(self) -> list[list[int]]:
        """Each game's actions, with its opening and chance's. `write_games` saves them."""
        if self._games is None:
            return []
        games = np.split(self._games.actions, np.cumsum(self._games.lengths)[:-1])
        return [games[place].tolist() for place in np.argsort(self._games.numbers)]

    def summary(self) -> dict[str, Any]:
        """The first agent's results, with a 95% interval for its win rate.

        Where returns have a size, as in poker, `return_interval` is that of its mean return.
        """
        wins, draws, losses = (int((self.scores == score).sum()) for score in (1, 0.5, 0))
        results = {
            "wins": wins,
            "draws": draws,
            "losses": losses,
            "win_rate": self.win_rate,
            "interval": list(score_interval(wins, draws, losses)),
            "mean_return": float(self.returns.mean()),
            "capped": self.capped,
        }
        if not np.isin([*self.returns, *self._return_range], (-1, 0, 1)).all():
            results["return_interval"] = list(return_interval(self.returns, *self._return_range))
        if self.ms_per_move is None:
            return results
        return results | {
            "ms_per_move": self.ms_per_move,
            "simulations": list(self.simulations),
            "measured_ms": list(self.measured_ms),
        }


def match(
    first: Entrant,
    second: Entrant,
    key: Array,
    games: int = 100,
    *,
    ms_per_move: float | None = None,
    opening_moves: int | None = None,
    parallel_games: int | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> MatchResult:
    """Play `games` games on all local devices. One still going at the game's cap is a draw.

    Games come in pairs with the seats swapped, and a pair shares its opening and its luck.

    Args:
      ms_per_move: in place of its own budget, give each search the simulations that take this
        long here: the time of a batch of moves, divided by its games. Agents with the result's
        `simulations` play the same games again.
      opening_moves: uniformly random moves that start each game, so that deterministic agents do
        not repeat themselves; by default 2, or 0 in games with chance.
      parallel_games: the most games at a time; by default what suits the back end.
      on_progress: called with the number of games finished so far.

    Raises:
      InputError: if an agent plays an illegal move, or its weights hold NaN.

    Example:
      >>> uct, random = (jexit.make_agent(jexit.make("hex_3"), name) for name in ("uct", "random"))
      >>> jexit.match(uct, random, jax.random.key(0), games=16).win_rate > 0.5
      True
    """
    game, lanes = first.game, num_lanes(games, parallel_games)
    if second.game != game:
        raise InputError(f"one agent plays {game.id} and the other {second.game.id}")
    if opening_moves is not None:
        require_between("opening_moves", opening_moves, 0, 2**31 - 1)
    with without_mesh(key, first, second) as (key, *agents), contextlib.ExitStack() as ending:
        for agent in agents:
            if isinstance(agent, HostAgent):
                ending.callback(agent.close)
        if ms_per_move is not None:
            agents = at_equal_time(agents, ms_per_move, games, lanes)
            agents = rehearsed(agents, ms_per_move, games, lanes, opening_moves)
        require_room(agents, lanes)
        # Without search, starting games one by one would cost more than idle lanes do.
        in_rounds = all(isinstance(agent, PolicyAgent | HostAgent) for agent in agents)
        size = lanes if in_rounds else games
        finished, tallies, seconds = [], [], list[list[float]](([], []))
        for start in range(0, games, size):
            referee = Referee(game, key, range(games)[start : start + size], lanes, opening_moves)
            own_key = jax.random.fold_in(key, MAX_GAMES + start)
            for _ in take_turns(agents, own_key, referee, size > lanes, seconds):
                if on_progress:
                    on_progress(start + referee.num_finished)
            finished.append(_joined(referee.finished))
            tallies.append(referee.entropy)

    played, (sums, counts) = _joined(finished), np.sum(tallies, axis=0)
    returns = played.returns[np.argsort(played.numbers)].astype(float)
    taken = (ms_per_move_of(own, lanes) for own in seconds)
    return MatchResult(
        scores=(np.sign(returns) + 1) / 2,
        returns=returns,
        entropy=np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0),
        capped=int(played.capped.sum()),
        simulations=tuple(map(budget_of, agents)),
        ms_per_move=None if ms_per_move is None else float(ms_per_move),
        measured_ms=tuple(None if ms is None else float(f"{ms:.3g}") for ms in taken),
        _games=played,
        _return_range=(float(game.return_range[0]), float(game.return_range[1])),
    )


def _joined(parts: list[Finished]) -> Finished:
    return Finished(*map(np.concatenate, zip(*parts, strict=True)))
