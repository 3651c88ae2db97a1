"""Losses of a policy or a value against what search found.

Given an `Experience` [n], each is float[n], as a trainer's `losses=` takes. Logits of illegal
actions are ignored.
"""

from typing import TypeVar

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jexit.learning.experience import Experience
from jexit.policies.interface import probabilities

Tree = TypeVar("Tree")


def cross_entropy_loss(
    logits: Array,
    targets: Array | Experience,
    legal: Array | None = None,
    weights: Array | None = None,
    *,
    normalize: bool = True,
) -> Array:
    """−Σ_a targets_a · ln π_a, where π is the softmax of the legal `logits` [n, A].

    As `cross_entropy_loss(logits, batch)` it is float[n], and fits `losses=`. Of arrays `targets`
    and `legal` [n, A] it is the mean over the rows that have a legal action.

    Args:
      weights: float[n], for that mean.
      normalize: divide by the sum of the weights (weighted importance sampling), and not by the
        number of samples (ordinary importance sampling).

    Example:
      >>> logits, targets = jax.numpy.zeros((1, 3)), jax.numpy.array([[1.0, 0.0, 0.0]])
      >>> legal = jax.numpy.array([[True, True, False]])
      >>> round(float(jexit.cross_entropy_loss(logits, targets, legal)), 3)  # ln 2
      0.693
    """
    if not isinstance(targets, Experience):
        batch = _batch(legal, targets=targets)
        return _mean(cross_entropy_loss(logits, batch), batch.legal, weights, normalize)
    never = jnp.finfo(jnp.result_type(logits, 0.0)).min / 2  # finite, so that 0 · ln π is 0
    return optax.softmax_cross_entropy(jnp.where(targets.legal, logits, never), targets.targets)


def tspg_loss(
    logits: Array,
    q_values: Array | Experience,
    legal: Array | None = None,
    weights: Array | None = None,
    *,
    normalize: bool = True,
) -> Array:
    """−Σ_a π_a · Q_a: descending it is the tree-search policy gradient.

    It takes a batch or arrays, as `cross_entropy_loss` does. The published method trains offsets
    on a frozen cross-entropy policy: see `add_offsets`.
    """
    if not isinstance(q_values, Experience):
        batch = _batch(legal, q_values=q_values)
        return _mean(tspg_loss(logits, batch), batch.legal, weights, normalize)
    return -(probabilities(logits, q_values.legal) * q_values.q_values).sum(axis=-1)


def scaled_tspg_loss(largest_return: float, logits: Array, batch: Experience) -> Array:
    """In units of the game's largest return, so that one step size suits every game."""
    return tspg_loss(logits, batch) / largest_return


def value_loss(largest_return: float, values: Array, batch: Experience) -> Array:
    """(v − t)² in those units, where t is the value's target, or with none the outcome."""
    targets = batch.outcomes if batch.value_targets is None else batch.value_targets
    return optax.squared_error(values / largest_return, targets / largest_return)


def add_offsets(frozen: Tree, offsets: Tree) -> Tree:
    """`frozen + offsets`, for logits or for parameters, with no gradient into `frozen`.

    Under `tspg_loss` this gives the TSPG policy, and under `cross_entropy_loss` the "double"
    control, which has the same form and as many updates.
    """
    return jax.tree.map(jnp.add, jax.lax.stop_gradient(frozen), offsets)


def weighted_mean(losses: Array, weights: Array) -> Array:
    return (weights * losses).sum() / jnp.maximum(jnp.abs(weights).sum(), 1e-30)


def _batch(legal: Array | None, **by_action: Array) -> Experience:
    if legal is None:
        raise TypeError("a loss takes logits and a batch, or logits, an array and `legal`")
    return Experience(None, legal, **{n: jnp.where(legal, x, 0) for n, x in by_action.items()})


def _mean(losses: Array, legal: Array, weights: Array | None, normalize: bool) -> Array:
    counted = legal.any(axis=-1).astype(losses.dtype)
    weights = counted if weights is None else counted * weights
    divisor = (weights if normalize else counted).sum()
    return (weights * losses).sum() / jnp.where(divisor > 0, divisor, 1)
