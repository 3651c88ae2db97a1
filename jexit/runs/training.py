"""A stretch of training: steps, discovery, checkpoints and the closing matches."""

import math
import time
from typing import Any

import jax
import numpy as np

from jexit.errors import InputError
from jexit.runs import hosts
from jexit.runs.assessment import assess, closing_matches, headlines
from jexit.runs.folder import RunFolder
from jexit.runs.methods import METHODS
from jexit.runs.progress import Bar
from jexit.runs.run import Run
from jexit.trainers.interface import Stage, Trainer
from jexit_envs.fusion import WIDE_VECTORS


class Training:
    """It starts from the last checkpoint if there is one. Every host runs it."""

    def __init__(self, store: RunFolder, trainer: Trainer) -> None:
        self.store, self.trainer, self.config = store, trainer, trainer.config
        self.shapes = jax.eval_shape(lambda: trainer.init(jax.random.key(0)))
        self.state: Any = None
        self.games, self.steps, self.seconds = hosts.on_leader(self._restore)
        if self.steps:
            self.state = hosts.share_arrays(self.state, self.shapes)

    def train(self, bar: Bar) -> None:
        trainer = self.trainer
        if self.games >= trainer.stages[-1].end:
            return
        started = time.monotonic() - self.seconds
        placement = trainer.shardings(self.shapes)
        jitted = jax.jit(
            trainer.step,
            in_shardings=(placement,),
            out_shardings=(placement, None),
            donate_argnums=0,
        )
        # Compiled ahead of time, so that a state from the host or the disk cannot trace it again.
        step = jitted.lower(self.shapes).compile(WIDE_VECTORS)
        if self.state is None:
            init = jax.jit(
                lambda: trainer.init(jax.random.key(self.config.seed)), out_shardings=placement
            )
            self.state = init()
            self.games = int(self.state.games)
        starts = [0, *(stage.end for stage in trainer.stages)]
        for start, stage in zip(starts, trainer.stages, strict=False):
            length = stage.end - start
            every = self.config.checkpoint_every or math.ceil(length / stage.checkpoints)
            while self.games < stage.end:
                self.state, metrics = step(jax.device_put(self.state, placement))
                before, self.games, self.steps = self.games, int(self.state.games), self.steps + 1
                self._log(stage, jax.device_get(metrics))
                self.state = trainer.grow(self.state, self.games - before)
                done = self.games - start
                status = f"{stage.name}: {done:,}/{length:,} games"
                if len(trainer.stages) > 1:
                    bar.update(done, length, status)
                else:
                    bar.update(self.steps, self._expected_steps(), status)
                if done // every > (before - start) // every or done >= length:
                    bar.say(self._checkpoint(stage, started))

    def close(self, run: Run, bar: Bar) -> None:
        """Play those closing matches that the last checkpoint lacks, saving each. Leader only."""
        self.state = None  # frees the trees
        method, variables = METHODS[run.method], run.variables()
        for fuller in closing_matches(
            self.trainer, method, variables, self.games, run.evaluation(), bar.count_games
        ):
            self.store.update_record(self.games, evaluation=fuller)

    def _restore(self) -> tuple[int, int, float]:
        """Load the last checkpoint's state, and give its games, steps and seconds."""
        games, steps, seconds = 0, 0, 0.0
        if checkpoints := self.store.checkpoints():
            games = checkpoints[-1]
            try:
                record = self.store.read_record(games)
                self.state = self.store.load(games, "state", self.shapes)
            except InputError as error:
                raise InputError(
                    f"{error}; remove checkpoint {games} to go on from the one before"
                ) from error
            steps, seconds = record["steps"], record["seconds"]
        self.store.rewind_metrics(steps)
        return games, steps, seconds

    def _checkpoint(self, stage: Stage, started: float) -> str:
        """Save one, and return a line about it."""
        state = hosts.collect(self.state)
        self._require_finite(state.variables)

        def save() -> dict[str, Any]:
            evaluation = assess(self.trainer, state)
            seconds = time.monotonic() - started
            self.store.save_checkpoint(
                state, steps=self.steps, seconds=seconds, evaluation=evaluation
            )
            return evaluation

        evaluation = hosts.on_leader(save)
        shown = headlines(evaluation, self.trainer.policy_names)
        parts = [f"{m['first']} v {m['second']} {m['win_rate']:.0%}" for m in shown]
        parts += [f"NashConv {evaluation['nash_conv']:.3f}"] if "nash_conv" in evaluation else []
        where = f" ({stage.name})" * (len(self.trainer.stages) > 1)
        seconds = time.monotonic() - started
        return ", ".join([f"checkpoint at {self.games:,} games{where}, {seconds:.0f} s", *parts])

    def _log(self, stage: Stage, metrics: dict[str, np.ndarray]) -> None:
        self._require_finite(metrics)
        if hosts.is_leader():
            numbers = {name: _json_number(value) for name, value in metrics.items()}
            self.store.append_metrics({"step": self.steps, "stage": stage.name} | numbers)

    def _require_finite(self, arrays: Any) -> None:
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(arrays)):
            raise InputError(
                f"training turned NaN or infinite at step {self.steps}, so it stops and keeps its "
                "earlier checkpoints: try a lower learning_rate"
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
    return float(str(value)) if value.dtype.kind == "f" else int(value)
