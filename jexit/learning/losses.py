"""Losses of a policy against what search found.

Each takes `logits` and `legal` of shape [N, A], and optional `weights` [N], and returns a scalar.
Logits of illegal actions are ignored, and so is a row with no legal action.
"""

from typing import TypeVar

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jexit.policies.interface import probabilities

Tree = TypeVar("Tree")


def cross_entropy_loss(
    logits: Array,
    targets: Array,
    legal: Array,
    weights: Array | None = None,
    *,
    normalize: bool = True,
) -> Array:
    """The mean of −Σ_a targets_a · ln π_a, where π is the softmax of the legal `logits`.

    Args:
      normalize: divide by the sum of the weights (weighted importance sampling), and not by the
        number of samples (ordinary importance sampling).

    Example:
      >>> logits, targets = jax.numpy.zeros((1, 3)), jax.numpy.array([[1.0, 0.0, 0.0]])
      >>> legal = jax.numpy.array([[True, True, False]])
      >>> round(float(jexit.cross_entropy_loss(logits, targets, legal)), 3)  # ln 2
      0.693
    """
    counted = legal | ~legal.any(axis=-1, keepdims=True)  # a softmax over nothing is NaN
    losses = optax.softmax_cross_entropy(
        jnp.where(legal, logits, 0), jnp.where(legal, targets, 0), where=counted
    )
    return _weighted_mean(losses, legal, weights, normalize)


def tspg_loss(
    logits: Array,
    q_values: Array,
    legal: Array,
    weights: Array | None = None,
    *,
    normalize: bool = True,
) -> Array:
    """The mean of −Σ_a π_a · Q_a: descending it is the tree-search policy gradient.

    The published method trains offsets on a frozen cross-entropy policy: see `add_offsets`.
    """
    values = (probabilities(logits, legal) * jnp.where(legal, q_values, 0)).sum(axis=-1)
    return _weighted_mean(-values, legal, weights, normalize)


def value_loss(
    values: Array,
    targets: Array,
    legal: Array,
    weights: Array | None = None,
    *,
    normalize: bool = True,
) -> Array:
    """The mean of (value − target)², for `values` and `targets` [N]."""
    return _weighted_mean(optax.squared_error(values, targets), legal, weights, normalize)


def add_offsets(frozen: Tree, offsets: Tree) -> Tree:
    """`frozen + offsets`, for logits or for parameters, with no gradient into `frozen`.

    Under `tspg_loss` this gives the TSPG policy, and under `cross_entropy_loss` the "double"
    control, which has the same form and as many updates.
    """
    return jax.tree.map(jnp.add, jax.lax.stop_gradient(frozen), offsets)


def _weighted_mean(losses: Array, legal: Array, weights: Array | None, normalize: bool) -> Array:
    counted = legal.any(axis=-1).astype(losses.dtype)
    weights = counted if weights is None else counted * weights
    divisor = (weights if normalize else counted).sum()
    return (weights * losses).sum() / jnp.where(divisor > 0, divisor, 1)
