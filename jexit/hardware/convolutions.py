"""Keep the gradients of convolutions fast on a CPU.

Their axes come in an order that XLA's fast CPU kernel does not take. XLA reorders them by itself,
but not inside a loop or a branch, where they then run about twenty times slower.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.extend import core

from jexit_envs.xla.backends import backend


def with_fast_convolutions(function: Callable[[], Any]) -> Any:
    """`function()`, its convolutions with the batch first and the channels last."""
    if backend().accelerated:
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    equations = [_reordered(equation) for equation in traced.jaxpr.eqns]
    results = core.jaxpr_as_fun(
        core.ClosedJaxpr(traced.jaxpr.replace(eqns=equations), traced.consts)
    )()
    return jax.tree.unflatten(jax.tree.structure(shapes), results)


def _reordered(equation: Any) -> Any:
    if equation.primitive is not lax.conv_general_dilated_p:
        return equation
    (batch, features, *space), (outputs, inputs, *window), result = equation.params[
        "dimension_numbers"
    ]
    last = len(space) + 1
    planes = 0, last, *range(1, last)
    usual = lax.ConvDimensionNumbers(planes, (last, last - 1, *range(last - 1)), planes)

    def convolve(values: Array, kernel: Array) -> Array:
        convolved = lax.conv_general_dilated_p.bind(
            values.transpose(batch, *space, features),
            kernel.transpose(*window, inputs, outputs),
            **equation.params | {"dimension_numbers": usual},
        )
        return convolved.transpose([planes[result.index(axis)] for axis in range(last + 1)])

    (call,) = jax.make_jaxpr(jax.jit(convolve))(*(atom.aval for atom in equation.invars)).eqns
    return equation.replace(primitive=call.primitive, params=call.params)
