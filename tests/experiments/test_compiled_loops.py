"""The accelerator check tells a loop that copies its table from one that updates it."""

import jax
import jax.numpy as jnp
from jax import lax

from experiments.benchmarks.compiled_loops import Program

TABLE = jnp.zeros((256, 256))


def read(function):
    return Program(jax.jit(function).lower(TABLE).compile().as_text())


def test_a_counted_loop_that_updates_in_place():
    program = read(lambda table: lax.fori_loop(0, 9, lambda i, rows: rows.at[i].set(i), table))
    (loop,) = program.loops
    assert not loop.is_open
    assert not program.rewrites(loop, TABLE.nbytes)


def test_an_open_loop_that_transposes():
    program = read(lambda table: lax.while_loop(lambda t: t[0, 1] < 9, lambda t: t.T + 1, table))
    (loop,) = program.loops
    assert loop.is_open
    assert program.rewrites(loop, TABLE.nbytes)
    assert not program.rewrites(loop, TABLE.nbytes + 1)
