"""The results of games, and their totals for each ordered pair of agents."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jexit.errors import InputError

SCORES = (1.0, 0.5, 0.0)
MAX_AGENTS = 1000


class GameResult(NamedTuple):
    """One game, with the agents named by seat."""

    first: str
    second: str
    score: float  # the first seat's: 1, 0.5 or 0


class PayoffTable(NamedTuple):
    """Totals for K agents. Entry [i, j] is for agent i in the first seat and j in the second."""

    names: tuple[str, ...]  # [K], sorted
    games: np.ndarray  # int[K, K]
    points: np.ndarray  # float[K, K], the first seat's

    def head_to_head(self) -> tuple[np.ndarray, np.ndarray]:
        """(games, points) [K, K] of i against j in either seat, without games against itself."""
        others = ~np.eye(len(self.names), dtype=bool)
        points_as_second = (self.games - self.points).T
        return others * (self.games + self.games.T), others * (self.points + points_as_second)


def tabulate(results: Iterable[GameResult]) -> PayoffTable:
    """Add up `results`. Their order has no effect on the table."""
    rows = list(results)
    if not rows:
        raise InputError("there are no games to rank")
    names = tuple(sorted({name for first, second, _ in rows for name in (first, second)}))
    if not 2 <= len(names) <= MAX_AGENTS:
        raise InputError(f"a ranking needs from 2 to {MAX_AGENTS:,} agents, not {len(names):,}")
    index = {name: number for number, name in enumerate(names)}
    games = np.zeros((len(names), len(names)), np.int64)
    points = np.zeros(games.shape)
    for first, second, score in rows:
        if score not in SCORES:
            raise InputError(f"{first!r} against {second!r}: score {score!r} is not 1, 0.5 or 0")
        seats = index[first], index[second]
        games[seats] += 1
        points[seats] += score
    return PayoffTable(names, games, points)
