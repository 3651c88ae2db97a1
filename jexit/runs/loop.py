"""A stretch of training: steps, discovery, checkpoints and the closing matches."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jexit.errors import InputError
from jexit.hardware.memory import unchecked
from jexit.learning.keys import with_keys, without_keys
from jexit.methods.own_trainer import is_built_in
from jexit.methods.trainer import Stage, Trainer
from jexit.progress import Bar
from jexit.ratings.returns import lead
from jexit.runs import hosts
from jexit.runs.arrays import TooLarge
from jexit.runs.assessment import assess, closing_matches, headlines
from jexit.runs.folder import DoesNotFit, RunFolder
from jexit.runs.ladder import Ladder
from jexit.runs.pace import ByClock, ByGames, Clock
from jexit.runs.programs import compile_once, digest_of
from jexit.runs.run import StoredRun
from jexit.runs.sources import Beginning
from jexit.runs.strength import headline, rungs_of
from jexit_envs.xla.fusion import WIDE_VECTORS


class Training:
    """It starts from the last checkpoint if there is one. Every host runs it."""

    def __init__(
        self, store: RunFolder, trainer: Trainer, started: float, beginning: Beginning
    ) -> None:
        """Its seconds count from `started`, on the monotonic clock."""
        self.store, self.trainer, self.config = store, trainer, trainer.config
        self.shapes, self._beginning = trainer.state_shapes(), beginning
        self.state: Any = None
        self.program: str | None = None  # tells runs apart that differ in the user's own code
        self.games, self.steps, self.minutes_done = 0, 0, 0.0
        self.clock = Clock(started, self._open_last_checkpoint())
        self._ladder: Ladder | None = None
        self._strength = ""  # the latest rating, in words
        self._saving = 0.0  # seconds of the last checkpoint

    def take_over(self, state: Any, bar: Bar) -> None:
        """Save a state from the user's own loop, and go on from the copy: steps use theirs up."""
        self.state, self.games, stages = state, int(state.games), self.trainer.stages
        stage = next((each for each in stages if self.games <= each.end), stages[-1])
        bar.say(self._checkpoint(stage, last=False))
        self._open_last_checkpoint()

    def train(self, bar: Bar, on_step: Callable[[dict[str, Any]], object] | None = None) -> None:
        trainer = self.trainer
        minutes = self.config.minutes
        if self.games >= trainer.stages[-1].end or self.minutes_done >= (minutes or math.inf):
            return
        placement, began = trainer.shardings(self.shapes), self.clock.seconds
        bar.say("compiling the training step")
        step = self._start(placement)
        self.state = jax.device_put(self.state, placement)
        setting_up = self.clock.seconds - began
        starts = [0, *(stage.end for stage in trainer.stages)]
        for start, stage in zip(starts, trainer.stages, strict=False):
            last = stage == trainer.stages[-1]
            pace: ByGames | ByClock = ByGames(trainer, stage, start)
            if minutes and last:
                pace = ByClock(trainer, stage, self.clock, self.games, setting_up)
            over = self.games >= stage.end
            while not over:
                self.state, metrics = step(self.state)
                before, self.games, self.steps = self.games, int(self.state.games), self.steps + 1
                line = self._log(stage, jax.device_get(metrics))
                if on_step is not None and hosts.is_leader():
                    on_step(line)
                if (grown := trainer.grow(self.state, self.games - before)) is not self.state:
                    self.state = jax.device_put(grown, placement)
                done, total, status = pace.progress(self.games, self.steps)
                bar.update(done, total, ", ".join(filter(None, (status, self._strength))))
                reserve = self._saving + (self._ladder.cost if self._ladder else 0)
                decide = functools.partial(pace.after_step, before, self.games, reserve)
                save, over = hosts.on_leader(decide) if minutes else decide()  # one clock for all
                if save:
                    bar.say(self._checkpoint(stage, over and last))

    def close(self, run: StoredRun, bar: Bar) -> None:
        """Play those closing matches that the last checkpoint lacks, saving each. Leader only."""
        self.state = None  # frees the trees
        variables = jax.tree.map(jnp.asarray, run.variables())
        if self.config.rating_games and "rating" not in run.evaluation():
            (self._ladder or Ladder(self.store, self.trainer, variables)).rate(run)
        for fuller in closing_matches(
            self.trainer, variables, self.games, run.evaluation(), bar.count_games, bar.say
        ):
            self.store.update_record(self.games, evaluation=fuller)

    def _start(self, placement: Any) -> Any:
        """The compiled step. A new run also gets its first state, and a rated one its ladder."""
        trainer = self.trainer
        jitted = jax.jit(
            trainer.step,
            in_shardings=(placement,),
            out_shardings=(placement, None),
            donate_argnums=0,
        )
        with unchecked():  # the trainer has checked its memory as a whole
            # Ahead of time, so that a state from the host or the disk cannot trace it again.
            lowered = jitted.lower(self.shapes)
        if trainer.own_parts or not is_built_in(trainer):
            self.program = digest_of(lowered)
        step = compile_once(lowered, placement, WIDE_VECTORS)
        if self.state is None:
            self._initialize(placement)
        if self.config.rating_games:
            variables = hosts.collect(self.state.variables)
            self._ladder = Ladder(self.store, trainer, variables) if hosts.is_leader() else None
        return step

    def _initialize(self, placement: Any) -> None:
        def init(seed: jax.Array, beginning: Beginning) -> Any:
            return beginning.applied(self.trainer, self.trainer.init(jax.random.key(seed)))

        given = np.uint32(self.config.seed), self._beginning
        with unchecked():
            lowered = jax.jit(init, out_shardings=placement).lower(*given)
        self.state = compile_once(lowered, placement)(*given)
        self.games = int(self.state.games)

    def _open_last_checkpoint(self) -> float:
        """Its seconds."""
        found, self.games, self.steps, seconds, self.minutes_done = hosts.on_leader(self._restore)
        if found:
            shared = hosts.share_arrays(self.state, without_keys(self.shapes))
            self.state = with_keys(shared, self.shapes)
        return seconds

    def _restore(self) -> tuple[bool, int, int, float, float]:
        """Load the last checkpoint's state: whether found, games, steps, seconds, minutes done."""
        games, record = 0, dict[str, Any](steps=0, seconds=0.0)
        if checkpoints := self.store.checkpoints():
            games = checkpoints[-1]
            try:
                record = self.store.read_record(games)
                self.state = self.store.load(games, "state", self.trainer.game, self.shapes)
            except (DoesNotFit, TooLarge):
                raise
            except InputError as damage:
                raise InputError(f"{damage}; {self._way_round(checkpoints)}") from damage
        self.store.rewind_metrics(record["steps"])
        done = record.get("minutes_done")
        done = done if isinstance(done, float) else 0.0
        return bool(checkpoints), games, record["steps"], record["seconds"], done

    def _way_round(self, checkpoints: list[int]) -> str:
        """What can be done when the last of them is damaged."""
        if len(checkpoints) > 1 and self.store.keeps_state(checkpoints[-2]):
            return f"remove checkpoint {checkpoints[-1]} to go on from the one before"
        return (
            "no earlier checkpoint keeps a state to go on from, so restore this one from a copy, "
            "or train again in another folder"
        )

    def _checkpoint(self, stage: Stage, last: bool) -> str:
        """Save one, rate it if that is due, and return a line about it."""
        before, state = self.clock.seconds, hosts.collect(self.state)
        self._require_finite("the variables ", state.variables)

        def save() -> tuple[dict[str, Any], str]:
            evaluation, in_time = assess(self.trainer, state), self.games < stage.end
            self.store.save_checkpoint(
                state,
                steps=self.steps,
                seconds=self.clock.seconds,
                minutes_done=self.config.minutes if last and in_time else None,
                program=self.program,
                evaluation=evaluation,
            )
            self._saving = self.clock.seconds - before
            return evaluation, self._rate(last)

        evaluation, strength = hosts.on_leader(save)
        self._strength = strength or self._strength
        shown = headlines(evaluation, self.trainer.headlines)
        parts = [f"{m['first']} v {m['second']} {lead(m, 0)}" for m in shown]
        parts += [f"NashConv {evaluation['nash_conv']:.3f}"] if "nash_conv" in evaluation else []
        where = f" ({stage.name})" * (len(self.trainer.stages) > 1)
        start = f"checkpoint at {self.games:,} games{where}, {self.clock.seconds:.0f} s"
        return ", ".join(filter(None, [start, *parts, strength]))

    def _rate(self, last: bool) -> str:
        if self._ladder is None:
            return ""
        run = StoredRun(self.store.path, trainer=self.trainer)
        if not (last or self._ladder.is_due(run)):
            return ""
        self._ladder.rate(run)
        return headline(rungs_of(run))

    def _log(self, stage: Stage, metrics: dict[str, np.ndarray]) -> dict[str, Any]:
        """Store a step's metrics, and return them as they are stored."""
        self._require_finite("", metrics)
        numbers = {name: _json_number(value) for name, value in metrics.items()}
        line = {"step": self.steps, "stage": stage.name, "games": self.games}
        line |= {name: number for name, number in numbers.items() if name not in line}
        if hosts.is_leader():
            self.store.append_metrics(line)
        return line

    def _require_finite(self, kind: str, arrays: Any) -> None:
        broken = [
            jax.tree_util.keystr(path, simple=True, separator=".")
            for path, leaf in jax.tree.leaves_with_path(without_keys(arrays))
            if not np.isfinite(leaf).all()
        ]
        if broken:
            own = " or ".join(self.trainer.own_parts)
            raise InputError(
                f"{kind}{', '.join(broken[:4])} turned NaN or infinite at step {self.steps}, so "
                "training stops and keeps its earlier checkpoints: "
                f"{f'look at your {own}, or ' * bool(own)}try a lower learning_rate"
            )


def _json_number(value: np.ndarray) -> int | float:
    """A float32 with no more digits than it has."""
    return float(str(value)) if jnp.issubdtype(value.dtype, jnp.floating) else int(value)
