"""Hints about how XLA makes kernels for a CPU. They change no result, beyond rounding.

JAX 0.10 and earlier need help. Later versions get a plain barrier, and accelerators nothing.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core

from jexit_envs.xla.backends import backend

Tree = TypeVar("Tree")

# For an outermost `jax.jit`. XLA uses half of a 512-bit vector unless it is told otherwise.
WIDE_VECTORS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}

# What XLA's single-kernel emitter is known to support. Scatters, sorts and products are not.
_SIMPLE_PRIMITIVES = """
    abs add and argmax argmin bitcast_convert_type broadcast_in_dim clamp clz concatenate cond
    convert_element_type copy custom_vjp_call custom_vmap_call div dynamic_slice
    dynamic_update_slice eq exp gather ge gt iota jit le log lt max min mul ne neg not
    optimization_barrier or pad population_count pvary reduce_and reduce_max reduce_min reduce_or
    reduce_sum rem reshape scan select_n shift_left shift_right_arithmetic shift_right_logical sign
    slice split sqrt squeeze stack stop_gradient sub tile transpose unstack while xla_metadata_value
    xor
""".split()  # noqa: SIM905
_VERSION = jax.__version_info__[:2]
_LIBRARY_SIZE = 4096  # XLA hands a reduction of so many floats to a library, which no kernel calls


def materialize(values: Tree) -> Tree:
    """Compute `values` once and keep them in memory.

    XLA otherwise repeats a chain of cheap operations for every array that depends on it, which
    for bitboards means once a word.
    """
    if backend().accelerated:  # there each barrier costs a launch
        return values
    if _VERSION > (0, 10):
        return lax.optimization_barrier(values)
    # An older XLA drops a bare barrier before it fuses, but keeps a call that may not be inlined.
    return set_xla_metadata(_barrier_call(values), inlineable="false")


def single_kernel(function: Callable[..., Tree], *arguments: Any) -> Tree:
    """`function(*arguments)`, as one kernel if it is simple enough.

    Starting a kernel costs as much as a move in 16 games, so this doubles the speed of a loop of
    small steps.
    """
    # XLA may split a call over several devices by itself, and a kernel cannot communicate.
    mesh = jax.sharding.get_abstract_mesh()
    on_one_device = jax.device_count() == 1 or (not mesh.empty and mesh.are_all_axes_manual)
    if backend().accelerated or _VERSION != (0, 10) or not on_one_device:
        return function(*arguments)

    @jax.jit
    def kernel(*arguments: Any) -> tuple[Tree, list[Any]]:
        # XLA aborts on a kernel with an unused argument, so an element of each is handed back.
        leaves = [jnp.ravel(leaf)[:1] for leaf in jax.tree.leaves(arguments)]
        return function(*arguments), leaves

    def plain(*arguments: Any) -> Tree:
        return kernel(*arguments)[0]

    traced = kernel.trace(*arguments)
    closes_over_tracers = any(isinstance(c, jax.core.Tracer) for c in traced.jaxpr.consts)
    if closes_over_tracers or not _is_simple(traced.jaxpr.jaxpr):
        return plain(*arguments)

    def hinted(*arguments: Any) -> Tree:
        outputs = set_xla_metadata(
            kernel(*arguments), inlineable="false", xla_cpu_small_call="true"
        )
        return lax.optimization_barrier(outputs)[0]

    # Arguments also go unused when XLA copies a constant into the kernel, which the barrier stops,
    # or when differentiating a scan splits the kernel, which a branch that depends on all stops.
    arguments = lax.optimization_barrier(arguments)
    return lax.cond(_unbatched(lax.stop_gradient(arguments)), hinted, plain, *arguments)


@jax.custom_batching.custom_vmap
def _unbatched(arguments: Any) -> Any:
    """A constant, which `vmap` turns false: it makes scatters, which no kernel can hold."""
    return jnp.bool(True)


@_unbatched.def_vmap
def _batched(size: int, which: Any, arguments: Any) -> tuple[Any, bool]:
    return jnp.bool(False), False


def _is_simple(jaxpr: Any) -> bool:
    return all(map(_fits_a_kernel, jaxpr.eqns)) and all(map(_is_simple, core.subjaxprs(jaxpr)))


def _fits_a_kernel(equation: Any) -> bool:
    if equation.primitive.name in ("reduce_sum", "reduce_max", "reduce_min"):
        reduced = equation.invars[0].aval
        return reduced.size < _LIBRARY_SIZE or not jnp.issubdtype(reduced.dtype, jnp.floating)
    return equation.primitive.name in _SIMPLE_PRIMITIVES


_barrier_call = jax.jit(lambda values: lax.optimization_barrier(values))
