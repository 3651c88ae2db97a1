"""How much an agent can search in the time that a move has."""

import time
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jexit.agents.agent import SearchAgent
from jexit.matches.duel import Duel
from jexit.matches.equal_time import budget_of, takes_traced_budget, with_budget

_TRIAL_SIMULATIONS, _TRIAL_MOVES = 32, 2
_SMALLEST_TREE, _GROWTH = 2048, 8  # the simulations that a tree is made for; from one to the next
_UPKEEP_SHARE = 0.25  # of a move's time, the most that may go on its tree


class _Tried(NamedTuple):
    agent: Any
    upkeep: float  # seconds that a move takes, however little it searches


class Pace:
    """Every move copies the search's whole tree, used or not. So a short clock gets a copy of the
    agent with a smaller one, and each size is compiled and timed before it is played with.
    """

    def __init__(self, agent: Any, key: Array) -> None:
        self._key = key
        self._budget = budget_of(agent) if takes_traced_budget(agent) else None
        self._untried = [*_with_smaller_trees(agent), agent]
        self._tried: list[_Tried] = []
        self._rate: float | None = None  # simulations a second; it rises as the board fills

    def prepare(self, seconds: float = 0) -> None:
        """Compile the smallest size, and those that a move of `seconds` could afford."""
        while self._untried and (
            not self._tried or _GROWTH * self._tried[-1].upkeep <= _UPKEEP_SHARE * seconds
        ):
            agent = self._untried[0]
            self._trial(agent)  # this one compiles
            self._tried.append(_Tried(agent, self._trial(agent)))
            del self._untried[0]

    def plan(self, seconds: float) -> tuple[Any, int | None]:
        """The agent for a move of about so many seconds, and its simulations if it takes any."""
        self.prepare()
        smallest = self._tried[0]
        fitting = [each for each in self._tried if each.upkeep <= _UPKEEP_SHARE * seconds]
        agent = (fitting or [smallest])[-1].agent
        if self._budget is None:
            return agent, None
        rate = self._rate or _TRIAL_MOVES * min(self._budget, _TRIAL_SIMULATIONS) / smallest.upkeep
        return agent, int(np.clip(rate * seconds, 1, self._budget))

    def note(self, simulations: int, started: float) -> None:
        """Learn from a move that has just ended."""
        self._rate = simulations / _seconds_since(started)

    def rewind(self) -> None:
        """The board has become emptier, so the last move's speed promises too much."""
        self._rate = None

    def _trial(self, agent: Any) -> float:
        started = time.perf_counter()
        duel = Duel(agent, 1, self._key)
        for _ in range(_TRIAL_MOVES):  # the second waits until the tree has followed the first
            if not duel.is_over:
                duel.play_agent(self._budget and min(self._budget, _TRIAL_SIMULATIONS))
        return _seconds_since(started)


def _with_smaller_trees(agent: Any) -> list[Any]:
    agents, size = [], _SMALLEST_TREE
    while isinstance(agent, SearchAgent) and 2 * size < agent.num_simulations:
        agents.append(with_budget(agent, size))
        size *= _GROWTH
    return agents


def _seconds_since(started: float) -> float:
    return max(time.perf_counter() - started, 1e-6)
