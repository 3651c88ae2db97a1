"""Every choice that differs between a CPU, a GPU and a TPU. None changes what is computed."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


class Backend(NamedTuple):
    """The defaults are a CPU's."""

    # A CPU runs small loops well, keeps an array's layout through a reshape, and needs hints to
    # fuse. An accelerator wants few, wide operations of fixed shape.
    accelerated: bool = False
    # A GPU sends the condition of a loop to the host, so it takes several rounds between tests.
    rounds_between_tests: int = 1
    # The levels of a path that one round backs up; None for all, with no loop. For several, a TPU
    # would move a small table onto the chip and back in every simulation.
    levels_at_once: int | None = 4
    # Whether entries of a table can be scattered one by one. A TPU would first copy the table.
    scatters_entries: bool = True
    # A TPU takes minutes to compile a reshape that cuts through its tiles of this many rows.
    row_alignment: int = 1
    # A TPU writes rows of half a tile in one layout and reads them in another, with a copy between.
    awkward_width: int | None = None
    # How often a search holds its trees: as they came, re-rooted, and on a TPU in other layouts.
    table_copies: int = 2
    # The type in which the matrix units multiply. Older GPUs have no bfloat16.
    product_type: Any = jnp.float32


_BACKENDS = {
    "cpu": Backend(),
    "gpu": Backend(
        accelerated=True, rounds_between_tests=4, levels_at_once=None, product_type=jnp.float16
    ),
    "tpu": Backend(
        accelerated=True,
        levels_at_once=1,
        scatters_entries=False,
        row_alignment=128,
        awkward_width=64,
        table_copies=4,
        product_type=jnp.bfloat16,
    ),
}


def backend() -> Backend:
    """The one that JAX computes on by default. An unknown one is treated like a GPU."""
    return _BACKENDS.get(jax.default_backend(), _BACKENDS["gpu"])
