"""Cheap random numbers for inner loops.

Threefry costs more than a move of most games. Loops instead draw one 32-bit seed a lane from the
JAX key, and hash it with a counter.
"""

import functools
import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jexit.policies.interface import HUGE, bounded
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import materialize


def lane_seeds(key: Array, num_lanes: int) -> Array:
    """uint32[num_lanes]: an independent seed for each lane."""
    return jax.random.bits(key, (num_lanes,), jnp.uint32)


def draw(seeds: Array, counter: ArrayLike) -> Array:
    """uint32[...]: the bits numbered `counter` in each seed's stream. They can seed another."""
    # The counter is mixed first, so that no stream is a delayed copy of another.
    return _mix(seeds ^ _mix(jnp.asarray(counter).astype(jnp.uint32) + np.uint32(0x9E3779B9)))


def below(bits: Array, bound: Array) -> Array:
    """int32[...]: uniform on 0 … bound − 1, to within one part in 2^24 / bound."""
    scaled = ((bits >> 8).astype(jnp.float32) * 2.0**-24 * bound).astype(jnp.int32)
    return jnp.maximum(jnp.minimum(scaled, bound - 1), 0).astype(jnp.int32)


def argmax(seeds: Array, scores: Array, legal: Array | None = None) -> Array:
    """int32[B]: the `legal` place with the largest of `scores` [B, K], ties broken at random."""
    # Two plain maxima are several times faster on a CPU than one `jnp.argmax`.
    legal = jnp.ones(scores.shape, bool) if legal is None else legal
    ranks = materialize(jnp.where(legal, _ordered(scores), 0))
    places = np.arange(scores.shape[1], dtype=np.uint32)[None]
    place_mask = np.uint32((1 << scores.shape[1].bit_length()) - 1)
    tickets = draw(seeds[:, None], places) & ~place_mask | places
    best = legal & (ranks == materialize(_row_max(ranks))[:, None])
    return (_row_max(jnp.where(best, tickets, 0)) & place_mask).astype(jnp.int32)


def _row_max(values: Array) -> Array:
    """A CPU reduces a long row one element at a time, so it is first folded into a SIMD vector."""
    if values.shape[1] > 8 and values.shape[1] % 8 == 0 and not backend().accelerated:
        vectors = jnp.split(values, values.shape[1] // 8, axis=1)
        values = materialize(functools.reduce(jnp.maximum, vectors))
    return values.max(axis=1)


def gumbel(seeds: Array, width: int) -> Array:
    """float32[B, width]: add it to logits, and the largest is a draw from their softmax."""
    bits = draw(seeds[:, None], np.arange(width, dtype=np.uint32)[None])
    return -jnp.log(-jnp.log(((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23))


def categorical(seeds: Array, logits: Array, legal: Array) -> Array:
    """int32[B]: a draw from the softmax of `logits` [B, A] over the `legal` [B, A] actions."""
    return checked_categorical(seeds, logits, legal)[0]


def checked_categorical(seeds: Array, logits: Array, legal: Array) -> tuple[Array, Array]:
    """`categorical`, and bool[B]: where a legal action's logit is NaN, and the draw uniform."""
    method = _draw_by_noise if backend().accelerated else _draw_by_sums
    return method(seeds, jnp.where(legal, bounded(logits), -jnp.inf))


def _draw_by_noise(seeds: Array, logits: Array) -> tuple[Array, Array]:
    """It takes a random number an action, but only two launches."""
    largest = logits.max(axis=1, keepdims=True)
    # Noise would be lost in rounding beside a huge logit.
    noisy = _relative(logits, largest) + gumbel(seeds, logits.shape[1])
    return jax.lax.argmax(noisy, 1, jnp.int32), jnp.isnan(largest[:, 0])


def _relative(logits: Array, largest: Array) -> Array:
    """`logits − largest`; where that is NaN, 0 for all that are legal."""
    uniform = jnp.where(logits == -jnp.inf, logits, 0)
    return jnp.where(jnp.isnan(largest), uniform, logits - jnp.maximum(largest, -HUGE))


def _draw_by_sums(seeds: Array, logits: Array) -> tuple[Array, Array]:
    """Walk down a tree of partial sums, which takes one random number a level.

    Lanes are the last axis here, so that every step runs across them.
    """
    largest = masked = materialize(logits.T)
    while len(largest) > 1:
        largest = _folded(jnp.maximum, largest, -np.inf)
    levels = [materialize(jnp.exp(_relative(masked, largest)))]
    while len(levels[-1]) > 1:
        levels.append(_folded(jnp.add, levels[-1], 0.0))

    place = jnp.zeros(len(seeds), jnp.int32)
    for level, (above, sums) in enumerate(itertools.pairwise(reversed(levels))):
        rows = place[None] + np.arange(0, len(sums), len(above), dtype=np.int32)[:, None]
        shares = jnp.where(rows < len(sums), jnp.take_along_axis(sums, rows, 0, mode="clip"), 0)
        ends = list(itertools.accumulate(materialize(shares)))
        # Under the total even after rounding, so an action with no weight is never drawn.
        point = (draw(seeds, level) >> 9).astype(jnp.float32) * 2.0**-23 * ends[-1]
        branch = sum((end <= point).astype(jnp.int32) for end in ends[:-1])
        place = materialize(place + branch * len(above))
    return jnp.minimum(place, logits.shape[1] - 1), jnp.isnan(largest[0])


def _folded(combine: Callable[[Array, Array], Array], values: Array, filler: float) -> Array:
    """[⌈n / 8⌉, B]: `values` [n, B] cut into at most eight equal runs, and those combined."""
    size = -(-len(values) // 8)
    *runs, last = (values[start : start + size] for start in range(0, len(values), size))
    if len(last) < size:  # a loop that pads is not vectorised, so only this run goes through one
        last = materialize(jnp.pad(last, ((0, size - len(last)), (0, 0)), constant_values=filler))
    return materialize(functools.reduce(combine, [*runs, last]))


def _mix(bits: Array) -> Array:
    """A bijection with full avalanche; the constants are Chris Wellons's `lowbias32`."""
    bits = (bits ^ bits >> 16) * np.uint32(0x7FEB352D)
    bits = (bits ^ bits >> 15) * np.uint32(0x846CA68B)
    return bits ^ bits >> 16


def _ordered(scores: Array) -> Array:
    """uint32[...] in the order of the float32 `scores`. Unlike floats, NaN has a place in it."""
    bits = jax.lax.bitcast_convert_type(
        jnp.where(scores == 0, 0, scores).astype(jnp.float32), jnp.uint32
    )
    return jnp.where(bits >> 31 == 1, ~bits, bits | np.uint32(1 << 31))
