"""A study's work, as jobs that any process may take: runs to train, and pairs of them to play."""

import contextlib
import datetime
import functools
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import filelock
import jax

from jexit.agents.agent import Agent
from jexit.errors import InputError
from jexit.matches.match import match
from jexit.options import Options, option
from jexit.progress import Bar
from jexit.ratings.payoffs import SCORES
from jexit.runs.load import Run, load
from jexit.studies.folder import Played, Seed, StudyFolder
from jexit.studies.recipes import Recipe
from jexit.studies.results import Pairing, pairings
from jexit_envs import Game

_PAUSE = 0.5  # seconds between looks at jobs that other processes hold

Show = Callable[[float], None]  # is told the share of a job that is done


@dataclass(frozen=True)
class MatchRules(Options):
    match_games: int = option(64, "Games of each match; 0 for none.", 0, 10**6)
    match_simulations: int | None = option(None, "Of both sides; 0 for no search.", 0, 2**21)
    opening_moves: int | None = option(None, "Random moves that start each game.", 0, 10**6)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.match_games % 2:
            raise InputError(f"match_games must be even, for both seatings, not {self.match_games}")


@dataclass(frozen=True)
class Training:
    store: StudyFolder
    seed: Seed
    variant: str
    recipe: Recipe

    def __str__(self) -> str:
        return f"{self.seed.game}, seed {self.seed.number}, {self.variant}"

    @property
    def record(self) -> Path:
        return self.store.record(self.seed, self.variant)

    def is_ready(self) -> bool:
        return True

    def is_done(self) -> bool:
        return self.store.has_run(self.seed, self.variant)

    def do(self, show: Show) -> None:
        self.store.forget_run(self.seed, self.variant)  # if its folder was removed
        run = self.recipe.train(self.seed.number, self.store.run(self.seed, self.variant), show)
        self.store.write_checkpoints(self.seed, self.variant, run.checkpoints)


@dataclass(frozen=True)
class Meeting:
    """Two runs with the same seed play at each of their checkpoints."""

    store: StudyFolder
    seed: Seed
    pair: tuple[str, str]  # sorted, so that the games do not depend on the order of the variants
    game: Game
    recipes: dict[str, Recipe]  # by variant. One from an earlier call has none
    rules: MatchRules

    def __str__(self) -> str:
        return f"{self.seed.game}, seed {self.seed.number}, {' against '.join(self.pair)}"

    @property
    def record(self) -> Path:
        return self.store.record(self.seed, *self.pair)

    def is_ready(self) -> bool:
        return all(self.store.has_run(self.seed, name) for name in self.pair)

    def is_done(self) -> bool:
        return self.record.exists() and self.is_ready() and not self._missing()

    def do(self, show: Show) -> None:
        runs, missing = [self._open(name) for name in self.pair], self._missing()
        for number, pairing in enumerate(missing):
            show(number / len(missing))
            self.store.add_match(self.seed, *self.pair, self._play(runs, pairing))

    def _missing(self) -> list[Pairing]:
        due = pairings(*(self.store.checkpoints(self.seed, name) for name in self.pair))
        played = {each.checkpoints for each in self.store.matches(self.seed, *self.pair)}
        return [pairing for pairing in due if pairing not in played]

    def _open(self, name: str) -> Run:
        trainer = self.recipes[name].trainer if name in self.recipes else None
        return load(self.store.run(self.seed, name), game=self.game, trainer=trainer)

    def _play(self, runs: list[Run], pairing: Pairing) -> Played:
        rules, budget = self.rules, self.rules.match_simulations
        if budget is None:
            budget = min(min(run.config.simulations, run.config.agent_simulations) for run in runs)

        def agent(run: Run, checkpoint: int) -> Agent:
            policy = None if budget else run.policy_names[0]
            return run.agent(policy, checkpoint=checkpoint, simulations=budget)

        label = zlib.crc32(f"{self}, {pairing}".encode())
        key = jax.random.fold_in(jax.random.key(self.seed.number), label)
        first, second = map(agent, runs, pairing)
        result = match(first, second, key, rules.match_games, opening_moves=rules.opening_moves)
        by_seat = [[int((result.scores[seat::2] == x).sum()) for x in SCORES] for seat in (0, 1)]
        return Played(pairing, by_seat, float(result.returns.mean()))


Job = Training | Meeting


def work_through(jobs: Sequence[Job], bar: Bar) -> None:
    """Until all are done, here or elsewhere. The job of a process that dies is taken over."""
    waiting = [job for job in jobs if not job.is_done()]
    history = [(time.monotonic(), len(waiting))]

    def show(status: object, share: float = 0) -> None:
        bar.update(len(jobs) - len(waiting) + share, len(jobs), str(status))

    while waiting:
        taken = next((job for job in waiting if _attempt(job, functools.partial(show, job))), None)
        waiting = [job for job in waiting if not job.is_done()]
        if taken is not None:
            history.append((time.monotonic(), len(waiting)))
            left = _time_left(history)
            bar.say(f"{len(jobs) - len(waiting):,} of {len(jobs):,} done, {left} left: {taken}")
        elif waiting:
            show("waiting for other processes")
            time.sleep(_PAUSE)


def _time_left(history: list[tuple[float, int]]) -> datetime.timedelta:
    """From (time, jobs left) after each job here, so other processes count towards the pace."""
    # Only the later half, since the first jobs compile.
    (then, before), (now, left) = history[(len(history) - 1) // 2], history[-1]
    return datetime.timedelta(seconds=round((now - then) * left / max(before - left, 1)))


def _attempt(job: Job, show: Show) -> bool:
    """Whether it could be done here and now."""
    if not job.is_ready():
        return False
    with claim(job.record) as held:
        if not held or job.is_done():
            return False
        show(0)
        with naming(job):
            job.do(show)
    return True


@contextlib.contextmanager
def claim(path: Path) -> Iterator[bool]:
    """Hold the right to write `path` unless another process does, and tell which."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as held:
        lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), blocking=False)
        with contextlib.suppress(filelock.Timeout):
            held.enter_context(lock)
        yield lock.is_locked


@contextlib.contextmanager
def naming(subject: object) -> Iterator[None]:
    """Say which of many runs a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error
