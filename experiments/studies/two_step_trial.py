"""How two-step balancing's held-out error depends on its step size and its number of positions.

It bears on a setting of balancing.py, so run it with `--first-seed 100`.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import optax

import jexit
from experiments.studies import balancing, study
from jexit.methods.balance.trainer import ERROR

RATES = 0.0003, 0.001, 0.003, 0.01, 0.03
SHARES = 1, 4  # all the positions, and a quarter of them


def work(unit: study.Unit) -> study.Result:
    options = balancing.SCALES[unit.scale]
    count = options["two_step_positions"]
    # The other learners are of no interest here, so they get as little as they can.
    options = options | {"positions": count, "value_playouts": 1, "gradient_playouts": 1}
    options |= {"held_out_positions": 2048, "seed": unit.seed}
    config = jexit.BalanceConfig(**options)
    optimizer = optax.inject_hyperparams(optax.adam)(RATES[0])
    trainer = jexit.Balance(unit.game, config, optimizer=optimizer)
    step, measure = jax.jit(trainer.step), jax.jit(trainer.measure)

    def until(state: Any, games: int) -> Any:
        while state.games < games:
            state, _ = step(state)
        return state

    searched = until(trainer.init(jax.random.key(unit.seed)), trainer.stages[1].end)
    trials = []
    for share, rate in itertools.product(SHARES, RATES):
        start = _with_repeats(searched, count, count // share)
        rates = optax.tree_utils.tree_set(start.optimizer_states, learning_rate=jnp.float32(rate))
        errors = measure(until(start._replace(optimizer_states=rates), trainer.stages[2].end))[
            ERROR
        ]
        figures = {name: float(errors[name]) for name in ("two_step", "uniform")}
        trials.append({"positions": count // share, "rate": rate} | figures)
        print(trials[-1], flush=True)
    return {"trials": trials}


def _with_repeats(state: Any, count: int, distinct: int) -> Any:
    """The state with its first `distinct` positions repeated to fill the first `count` places."""

    def repeat(leaf: jax.Array) -> jax.Array:
        return leaf.at[:count].set(leaf[jnp.arange(count) % distinct])

    expert, lookahead = jax.tree.map(repeat, (state.expert, state.lookahead))
    return state._replace(expert=expert, lookahead=lookahead)


if __name__ == "__main__":
    study.main("two_step_trial", __doc__, ["go_5"], {"lean": 1}, work)
