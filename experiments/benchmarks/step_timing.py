"""Time a trainer's steps on all the cores that this process may use, and print JSON.

python -m experiments.benchmarks.step_timing METHOD GAME
"""

import json
import resource
import sys
import time

import jax

import jexit
from jexit.cli.backend import start_jax
from jexit.methods.registry import CONFIGS, trainer_class
from jexit_envs.xla.fusion import WIDE_VECTORS

WARM_UP, TIMED = 4, 16  # steps


def main(method: str, name: str) -> None:
    start_jax()
    jax.config.update("jax_enable_compilation_cache", False)
    trainer = trainer_class(method)(jexit.make(name), CONFIGS[method](), devices=jax.devices())
    state = jax.jit(trainer.init)(jax.random.key(0))
    state, started = jax.device_put(state, trainer.shardings(state)), time.perf_counter()
    step = jax.jit(trainer.step, donate_argnums=0).lower(state).compile(WIDE_VECTORS)
    times = [time.perf_counter()]
    for _ in range(WARM_UP + TIMED):
        state, _metrics = jax.block_until_ready(step(state))
        times.append(time.perf_counter())
    figures = {
        "compile": times[0] - started,
        "moves": TIMED * trainer.config.parallel_games / (times[-1] - times[WARM_UP]),
        "memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
