"""Matches that rate a run's search agent as it learns, against its past and plain search."""

import math
import time
from typing import Any

import jax
import jax.numpy as jnp

from jexit.agents.agent import Agent
from jexit.matches.equal_time import scaled, with_budget
from jexit.matches.match import MatchResult, match
from jexit.methods.trainer import Trainer, plain_search_name, search_agent
from jexit.runs.assessment import SEARCH, evaluation_key, stored_match
from jexit.runs.folder import RunFolder
from jexit.runs.run import StoredRun
from jexit.runs.strength import rungs_of

SIMULATIONS = 100  # few, so that rating takes little from training
_SPACING = 2  # a checkpoint is rated once the run has lasted this many times as long as at the last
_EARLIER = 2  # rated checkpoints that each one meets
_ROOM = 4  # times its cost must be left for a rating: the last one, and some training, follow it


class Ladder:
    """All checkpoints share one compiled search."""

    def __init__(self, store: RunFolder, trainer: Trainer, variables: Any) -> None:
        """Give plain search the simulations that take as long as the agent with `variables`."""
        self._store, self._trainer = store, trainer
        self._match_seconds, self._matches = 0.0, 1  # of the last match, and in the next rating
        options = trainer.search_options(jax.tree.map(jnp.asarray, variables))
        agent, plain = (search_agent(trainer.game, SIMULATIONS, **own) for own in (options, {}))
        ours, theirs = self._play(agent, plain).measured_ms
        self._plain = with_budget(plain, scaled(SIMULATIONS, (ours or 1) / (theirs or 1)))
        self._play(agent, self._plain)  # so that no rating has to compile

    @property
    def cost(self) -> float:
        """About the seconds that the next rating will take."""
        return self._matches * self._match_seconds

    def is_due(self, run: StoredRun) -> bool:
        rungs, left = rungs_of(run), 60 * (run.config.minutes or math.inf) - run.seconds
        if left < _ROOM * self.cost:
            return False
        return not rungs or run.seconds >= _SPACING * rungs[-1].seconds

    def rate(self, run: StoredRun) -> None:
        """Play the matches of the last checkpoint, and store them with it."""
        games, agent = run.checkpoints[-1], run.agent(simulations=SIMULATIONS)
        result, earlier = self._play(agent, self._plain, games), {}
        terms = {
            "simulations": list(result.simulations),
            "ms_per_move": float(f"{result.measured_ms[0] or 0:.2g}"),
            "measured_ms": list(result.measured_ms),
        }
        plain = stored_match(SEARCH, plain_search_name(run.game), result) | terms
        for rung in rungs_of(run)[-_EARLIER:]:
            rival = run.agent(checkpoint=rung.games, simulations=SIMULATIONS)
            earlier[str(rung.games)] = self._play(agent, rival, games, rung.games).summary()
        self._matches = 1 + min(len(earlier) + 1, _EARLIER)
        rating = {"rating": {"plain": plain, "earlier": earlier}}
        self._store.update_record(games, evaluation=run.evaluation() | rating)

    def _play(
        self, first: Agent, second: Agent, checkpoint: int = 0, rival: int = 0
    ) -> MatchResult:
        key = jax.random.fold_in(evaluation_key(self._trainer, checkpoint), 2**31 + rival)
        games, started = self._trainer.config.rating_games, time.monotonic()
        result = match(first, second, key, games, parallel_games=games)
        self._match_seconds = time.monotonic() - started
        return result
