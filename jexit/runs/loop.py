"""A stretch of training: steps, discovery, checkpoints and the closing matches."""

import hashlib
import math
import time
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
from jexit.runs.run import StoredRun
from jexit_envs.xla.fusion import WIDE_VECTORS


class Training:
    """It starts from the last checkpoint if there is one. Every host runs it."""

    def __init__(self, store: RunFolder, trainer: Trainer) -> None:
        self.store, self.trainer, self.config = store, trainer, trainer.config
        self.shapes = trainer.state_shapes()
        self.state: Any = None
        self.program: str | None = None  # tells runs apart that differ in the user's own code
        self.games, self.steps, self.seconds = 0, 0, 0.0
        self._open_last_checkpoint()

    def take_over(self, state: Any, bar: Bar) -> None:
        """Save a state from the user's own loop, and go on from the copy: steps use theirs up."""
        self.state, self.games, stages = state, int(state.games), self.trainer.stages
        stage = next((each for each in stages if self.games <= each.end), stages[-1])
        bar.say(self._checkpoint(stage, time.monotonic() - self.seconds))
        self._open_last_checkpoint()

    def train(self, bar: Bar, on_step: Callable[[dict[str, Any]], object] | None = None) -> None:
        trainer = self.trainer
        if self.games >= trainer.stages[-1].end:
            return
        started = time.monotonic() - self.seconds
        placement = trainer.shardings(self.shapes)
        bar.say("compiling the training step")
        step = self._start(placement)
        starts = [0, *(stage.end for stage in trainer.stages)]
        for start, stage in zip(starts, trainer.stages, strict=False):
            length = stage.end - start
            every = self.config.checkpoint_every or math.ceil(length / stage.checkpoints)
            while self.games < stage.end:
                self.state, metrics = step(jax.device_put(self.state, placement))
                before, self.games, self.steps = self.games, int(self.state.games), self.steps + 1
                line = self._log(stage, jax.device_get(metrics))
                if on_step is not None and hosts.is_leader():
                    on_step(line)
                self.state = trainer.grow(self.state, self.games - before)
                done = self.games - start
                status = f"{stage.name}: {done:,}/{length:,} games"
                if len(trainer.stages) > 1:
                    bar.update(done, length, status)
                else:
                    bar.update(self.steps, self._expected_steps(), status)
                if done // every > (before - start) // every or done >= length:
                    bar.say(self._checkpoint(stage, started))

    def close(self, run: StoredRun, bar: Bar) -> None:
        """Play those closing matches that the last checkpoint lacks, saving each. Leader only."""
        self.state = None  # frees the trees
        variables = jax.tree.map(jnp.asarray, run.variables())
        for fuller in closing_matches(
            self.trainer, variables, self.games, run.evaluation(), bar.count_games, bar.say
        ):
            self.store.update_record(self.games, evaluation=fuller)

    def _start(self, placement: Any) -> Any:
        """The compiled step. A new run also gets its first state."""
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
            step = lowered.compile(WIDE_VECTORS)
            if trainer.own_parts or not is_built_in(trainer):
                self.program = hashlib.sha256(lowered.as_text().encode()).hexdigest()[:16]
            if self.state is None:
                init = jax.jit(
                    lambda: trainer.init(jax.random.key(self.config.seed)), out_shardings=placement
                )
                self.state = init()
                self.games = int(self.state.games)
        return step

    def _open_last_checkpoint(self) -> None:
        found, self.games, self.steps, self.seconds = hosts.on_leader(self._restore)
        if found:
            shared = hosts.share_arrays(self.state, without_keys(self.shapes))
            self.state = with_keys(shared, self.shapes)

    def _restore(self) -> tuple[bool, int, int, float]:
        """Load the last checkpoint's state, and give: whether found, games, steps and seconds."""
        games, steps, seconds = 0, 0, 0.0
        if checkpoints := self.store.checkpoints():
            games = checkpoints[-1]
            try:
                record = self.store.read_record(games)
                self.state = self.store.load(games, "state", self.trainer.game, self.shapes)
            except (DoesNotFit, TooLarge):
                raise
            except InputError as damage:
                raise InputError(f"{damage}; {self._way_round(checkpoints)}") from damage
            steps, seconds = record["steps"], record["seconds"]
        self.store.rewind_metrics(steps)
        return bool(checkpoints), games, steps, seconds

    def _way_round(self, checkpoints: list[int]) -> str:
        """What can be done when the last of them is damaged."""
        if len(checkpoints) > 1 and self.store.keeps_state(checkpoints[-2]):
            return f"remove checkpoint {checkpoints[-1]} to go on from the one before"
        return (
            "no earlier checkpoint keeps a state to go on from, so restore this one from a copy, "
            "or train again in another folder"
        )

    def _checkpoint(self, stage: Stage, started: float) -> str:
        """Save one, and return a line about it."""
        state = hosts.collect(self.state)
        self._require_finite("the variables ", state.variables)

        def save() -> dict[str, Any]:
            evaluation = assess(self.trainer, state)
            seconds = time.monotonic() - started
            self.store.save_checkpoint(
                state,
                steps=self.steps,
                seconds=seconds,
                program=self.program,
                evaluation=evaluation,
            )
            return evaluation

        evaluation = hosts.on_leader(save)
        shown = headlines(evaluation, self.trainer.headlines)
        parts = [f"{m['first']} v {m['second']} {lead(m, 0)}" for m in shown]
        parts += [f"NashConv {evaluation['nash_conv']:.3f}"] if "nash_conv" in evaluation else []
        where = f" ({stage.name})" * (len(self.trainer.stages) > 1)
        seconds = time.monotonic() - started
        return ", ".join([f"checkpoint at {self.games:,} games{where}, {seconds:.0f} s", *parts])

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

    def _expected_steps(self) -> float:
        """Games end in bursts, so time left is reckoned in steps. Open games count as half."""
        unfinished = self.config.parallel_games / 2
        if self.games:
            return max(
                self.steps * (self.config.games + unfinished) / (self.games + unfinished),
                self.steps,
            )
        length = max(self.trainer.game.max_moves / 2, self.steps + 1)
        return length * (self.config.games + unfinished) / self.config.parallel_games


def _json_number(value: np.ndarray) -> int | float:
    """A float32 with no more digits than it has."""
    return float(str(value)) if jnp.issubdtype(value.dtype, jnp.floating) else int(value)
