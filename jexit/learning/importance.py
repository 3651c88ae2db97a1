"""Weighting by episode duration, and cross-entropy exploration (Soemers et al. 2020)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jexit.learning.losses import cross_entropy_loss

DURATION_DECAY = 0.95
EXPLORER_SHARE = 0.1
EXPLORER_DISCOUNT = 0.99
CORRECTION_RANGE = 0.1, 2.0


class MeanDuration(NamedTuple):
    """A moving average of the samples that a game gives, with no bias towards its start."""

    mean: Array  # float32[...]
    weight: Array  # float32[...]: the decayed number of games


def track_durations(average: MeanDuration, durations: Array, finished: Array) -> MeanDuration:
    """Take in those of `durations` [B, ...] that are `finished` bool[B], one after another."""
    # In closed form, since a loop over the games would be thousands of steps on an accelerator.
    count = finished.sum(dtype=jnp.float32)
    later = count - jnp.cumsum(finished, dtype=jnp.float32)
    shares = jnp.where(finished, DURATION_DECAY**later, 0)
    weight = DURATION_DECAY**count * average.weight + shares.sum()
    shares = shares.reshape(-1, *[1] * (durations.ndim - 1))
    surplus = (shares * (durations - average.mean[None])).sum(axis=0)
    return MeanDuration(average.mean + surplus / jnp.maximum(weight, 1), weight)


def duration_weights(mean_duration: Array, durations: Array) -> Array:
    """T̄ / T: every game then counts the same, however many samples it gave."""
    return mean_duration / jnp.maximum(durations, 1)


def policy_error(targets: Array, policy: Array) -> Array:
    """Σ_a |M_a − π_a| over the last axis: a sample's priority, and the explorer's reward."""
    return jnp.abs(targets - policy).sum(axis=-1)


def behaviour_policy(expert: Array, explorer: Array) -> Array:
    """The probabilities that self-play moves by, given the expert's and the explorer's."""
    return (1 - EXPLORER_SHARE) * expert + EXPLORER_SHARE * explorer


def exploration_weights(ratios: Array) -> Array:
    """float32[..., T]: the clipped products of each game's `ratios`, expert over behaviour."""
    logarithms = jnp.cumsum(jnp.log(jnp.maximum(ratios, 1e-30)), axis=-1)
    return jnp.clip(jnp.exp(logarithms), *CORRECTION_RANGE)


def later_rewards(rewards: Array) -> Array:
    """float32[T]: G_t = Σ_{k>t} γ^(k−t−1) · r_k. A move earns what comes after it."""
    return lax.scan(
        lambda later, reward: (reward + EXPLORER_DISCOUNT * later, later),
        jnp.float32(0),
        rewards,
        reverse=True,
    )[1]


def explorer_loss(logits: Array, moves: Array, legal: Array, returns: Array, own: Array) -> Array:
    """REINFORCE: the mean of −G_t · ln μ(move_t) over a player's `own` bool[T] moves of a game."""
    taken = jax.nn.one_hot(moves, logits.shape[-1], dtype=logits.dtype)
    return cross_entropy_loss(logits, taken, legal & own[:, None], returns, normalize=False)


def effective_sample_size(weights: Array) -> Array:
    """(Σρ)² / Σρ² over the last axis: as many unweighted samples would be as informative."""
    return weights.sum(axis=-1) ** 2 / jnp.maximum((weights**2).sum(axis=-1), 1e-30)
