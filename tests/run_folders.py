"""Compare what runs have stored."""

import jax

import jexit
from jexit.methods.registry import trainer_class
from jexit.runs.folder import RunFolder


def last_state(folder, trainer=None):
    run = jexit.load(folder, trainer=trainer)
    trainer = trainer or trainer_class(run.method)(run.game, run.config)
    shapes = jax.eval_shape(trainer.init, jax.random.key(0))
    return RunFolder(run.folder).load(run.checkpoints[-1], "state", run.game, shapes)


def stored(folder, trainer=None):
    """What training produced: its metrics, and the bits of its checkpoints' arrays."""
    run = jexit.load(folder, trainer=trainer)
    arrays = last_state(folder, trainer), {games: run.variables(games) for games in run.checkpoints}
    return run.metrics(), [leaf.tobytes() for leaf in jax.tree.leaves(arrays)]
