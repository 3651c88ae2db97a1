"""Compare what runs have stored."""

import jax

import jexit
from jexit.runs.folder import RunFolder
from jexit.runs.methods import METHODS


def last_state(folder):
    run = jexit.load(folder)
    trainer = METHODS[run.method].trainer(run.game, run.config)
    shapes = jax.eval_shape(trainer.init, jax.random.key(0))
    return RunFolder(run.folder).load(run.checkpoints[-1], "state", shapes)


def stored(folder):
    """What training produced: its metrics, and the bits of its checkpoints' arrays."""
    run = jexit.load(folder)
    arrays = last_state(folder), {games: run.variables(games) for games in run.checkpoints}
    return run.metrics(), [leaf.tobytes() for leaf in jax.tree.leaves(arrays)]
