"""What a network sees of a position."""

import jax
import jax.numpy as jnp
from jax import Array

from jexit_envs.core.game import Game, State

_SIGNED_BITS = 8  # of a count or an index; unsigned words are taken for sets, and keep all theirs


def observe(game: Game, state: State) -> Array:
    """The game's `observe`, or if it has none and hides nothing, float32[F] from its state."""
    try:
        return game.observe(state)
    except NotImplementedError:
        if game.hidden_information:
            raise
    mover = jax.nn.one_hot(game.current_player(state), 2, dtype=bool)
    arrays = jax.tree.leaves((state, mover, game.legal_action_mask(state)))
    features = [part for array in arrays for part in _features(jnp.ravel(array))]
    return jnp.concatenate([part.ravel().astype(jnp.float32) for part in features])


def _features(values: Array) -> list[Array]:
    if values.dtype == bool:
        return [values]
    if jnp.issubdtype(values.dtype, jnp.unsignedinteger):
        return [_bits(values, 8 * values.dtype.itemsize)]
    real = values.astype(jnp.float32)
    squashed = jnp.sign(real) * jnp.log1p(jnp.abs(real))
    whole = jnp.issubdtype(values.dtype, jnp.integer)
    return [squashed, _bits(values, _SIGNED_BITS)] if whole else [squashed]


def _bits(values: Array, count: int) -> Array:
    return values[:, None] >> jnp.arange(count, dtype=values.dtype)[None] & 1
