"""When a run saves and when it stops: by its games, or by the clock."""

import math
import time

from jexit.methods.trainer import Stage, Trainer

# Seconds between checkpoints, and how many more the last may wait: a kill loses under a minute.
_FIRST_GAP, _LONGEST_GAP, _LAST_STRETCH = 5.0, 40.0, 10.0
_GROWTH = 1.42  # at first each comes at this multiple of the last's time, so two of them double it
_REPORT_SHARE = 0.15  # writing the report takes about this share of the time of compiling


class Clock:
    """The seconds of a run, over all the calls that have trained it."""

    def __init__(self, started: float, earlier: float) -> None:
        self._zero = started - earlier

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._zero


class ByGames:
    """Checkpoints are evenly spaced in a stage."""

    def __init__(self, trainer: Trainer, stage: Stage, start: int) -> None:
        self._trainer, self._stage, self._start = trainer, stage, start
        self._length = stage.end - start
        self._every = trainer.config.checkpoint_every or math.ceil(self._length / stage.checkpoints)

    def after_step(self, before: int, games: int, reserve: float) -> tuple[bool, bool]:
        """Whether to save, and whether the stage is over, now that it has `games`."""
        rounds = [(count - self._start) // self._every for count in (before, games)]
        return rounds[1] > rounds[0] or games >= self._stage.end, games >= self._stage.end

    def progress(self, games: int, steps: int) -> tuple[float, float, str]:
        """What is done, of how much, and in words."""
        done, trainer = games - self._start, self._trainer
        status = f"{self._stage.name}: {done:,}/{self._length:,} games"
        if len(trainer.stages) > 1:
            return done, self._length, status
        # Games end in bursts, so time left is reckoned in steps. Open games count as half.
        lanes = trainer.config.parallel_games
        first_guess = max(trainer.game.max_moves / 2, steps + 1) / lanes
        each = steps / (games + lanes / 2) if games else first_guess
        return steps, max(each * (self._length + lanes / 2), steps), status


class ByClock:
    """It stops in time for the last checkpoint, its rating and the report, or at its games."""

    def __init__(
        self, trainer: Trainer, stage: Stage, clock: Clock, games: int, compiling: float
    ) -> None:
        self._stage, self._clock = stage, clock
        self._total = 60 * trainer.config.minutes - _REPORT_SHARE * compiling
        self._every = trainer.config.checkpoint_every or stage.end
        self._saved_games, self._next = games, clock.seconds + _FIRST_GAP

    def after_step(self, before: int, games: int, reserve: float) -> tuple[bool, bool]:
        """As for `ByGames`. `reserve` is the seconds that a checkpoint and its rating take."""
        now = self._clock.seconds
        left = self._total - now - reserve
        if games == self._saved_games:  # a checkpoint is named by its games
            return False, False
        over = left <= 0 or games >= self._stage.end
        due = now >= self._next and left > _LAST_STRETCH
        if save := over or due or games // self._every > before // self._every:
            self._saved_games, self._next = games, min(_GROWTH * now, now + _LONGEST_GAP)
        return save, over

    def progress(self, games: int, steps: int) -> tuple[float, float, str]:
        return self._clock.seconds, self._total, f"{self._stage.name}: {games:,} games"
