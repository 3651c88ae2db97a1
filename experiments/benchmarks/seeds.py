"""Time a training step for several seeds under `jax.vmap`, beside that of one seed.

python -m experiments.benchmarks.seeds [--seeds N] [{default,minutes}:GAME ...]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import jax

import jexit

JOBS = "default:connect_four", "default:hex_7", "minutes:connect_four"
WARM_UP, TIMED = 6, 6  # steps


def trainer_of(job: str) -> Any:
    kind, _, name = job.partition(":")
    game = jexit.make(name)
    if kind == "default":
        return jexit.ExIt(game, jexit.ExItConfig.for_game(name))
    recipe = jexit.AlphaZeroConfig.for_minutes(game, 4, 1, False)
    return jexit.AlphaZero(game, jexit.AlphaZeroConfig(**recipe))


def seconds_a_step(step: Callable[[Any], Any], state: Any) -> float:
    """Of the processor, so that other programs count little."""
    compiled, times = jax.jit(step, donate_argnums=0), []
    for _ in range(WARM_UP + TIMED):
        state, _metrics = jax.block_until_ready(compiled(state))
        times.append(time.process_time())
    return (times[-1] - times[WARM_UP - 1]) / TIMED


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--seeds", type=int, default=8)
    given = parser.parse_args()
    keys = jax.random.split(jax.random.key(0), given.seeds)
    print("| Step | One seed, ms | Under `vmap`, ms a seed | Ratio |\n|---|---|---|---|")
    for job in given.jobs:
        trainer = trainer_of(job)
        one = seconds_a_step(trainer.step, jax.jit(trainer.init)(keys[0]))
        each = seconds_a_step(jax.vmap(trainer.step), jax.jit(jax.vmap(trainer.init))(keys))
        each /= given.seeds
        print(f"| {job} | {1000 * one:.0f} | {1000 * each:.0f} | {each / one:.2f} |", flush=True)


if __name__ == "__main__":
    main()
