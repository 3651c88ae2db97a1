"""Know a user's game again by what it does in fixed random games, whatever its source says."""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jexit.errors import InputError
from jexit_envs.core.game import CHANCE, Game, State, first_positions

# Stored digests depend on these numbers, and on how the moves are chosen.
_GAMES, _OBSERVED_GAMES, _MOST_MOVES = 256, 16, 1000
# Fractions are rounded to these steps, on whose edges no round number lies.
_STEPS = {"returns": 1 / 9973.1, "odds": 1 / 9973.1, "observations": 1 / 97.31}


def is_own(game: Game) -> bool:
    """Whether its rules are the user's, whatever its id."""
    return not type(game).__module__.startswith("jexit_envs.")


def behaviour_of(game: Game, *, observed: bool) -> dict[str, str]:
    """What to store of a game: a digest of each aspect, or nothing if it is built in."""
    digests = digests_of(game) if is_own(game) else {}
    return {name: digest for name, digest in digests.items() if observed or name != "observations"}


def require_behaviour(game: Game, stored: Any, what: object) -> None:
    """Refuse a game that does not behave as the one that made `what`, if that is known."""
    for name, digest in stored.items() if isinstance(stored, Mapping) else ():
        if digests_of(game).get(name) != digest:
            raise InputError(
                f"the rules of {game.id} have changed since {what} was made: the same random games "
                f"now have other {name}. Give the game as it was, or start again in another folder"
            )


@functools.lru_cache(maxsize=8)
def digests_of(game: Game) -> dict[str, str]:
    view, step = jax.jit(functools.partial(_view, game)), jax.jit(jax.vmap(game.step))
    states, hashes = jax.jit(lambda: first_positions(game, _GAMES))(), dict[str, Any]()
    for move in range(_MOST_MOVES):
        seen = jax.device_get(view(states))
        going, legal = ~seen["over"].astype(bool), seen["legal"].astype(bool)
        aspects = {"moves": np.c_[going, legal & going[:, None], going & (seen["mover"] == 1)]}
        aspects["returns"] = seen["returns"][~going]
        if "odds" in seen:
            by_chance = going & (seen["mover"] == CHANCE)
            aspects["odds"] = seen["odds"][by_chance]
            legal[by_chance] &= aspects["odds"] > 0
        if "observations" in seen:
            deciding = going & (seen["mover"] != CHANCE)
            aspects["observations"] = seen["observations"][deciding[:_OBSERVED_GAMES]]
        for name, values in aspects.items():
            if name in _STEPS:
                values = np.rint(np.nan_to_num(values.astype(float)) / _STEPS[name]) + 0.0
            hashes.setdefault(name, hashlib.sha256()).update(values.tobytes())
        if not going.any():
            break
        # Not a library's generator, whose numbers may change with its version.
        draws = np.frombuffer(hashlib.shake_128(b"%d" % move).digest(4 * _GAMES), "<u4")
        ranks = draws % np.maximum(legal.sum(axis=1), 1)
        actions = (legal.cumsum(axis=1) > ranks[:, None]).argmax(axis=1)
        states = step(states, actions.astype(np.int32))
    return {name: each.hexdigest()[:16] for name, each in hashes.items()}


def _view(game: Game, states: State) -> dict[str, jax.Array]:
    seen = {
        "over": jax.vmap(game.is_terminal)(states),
        "legal": jax.vmap(game.legal_action_mask)(states),
        "mover": jax.vmap(game.current_player)(states),
        "returns": jax.vmap(game.returns)(states),
    }
    if game.has_chance:
        seen["odds"] = jax.vmap(game.chance_probs)(states)
    try:
        planes = jax.vmap(game.observe)(jax.tree.map(lambda x: x[:_OBSERVED_GAMES], states))
    except NotImplementedError:
        return seen
    flat = [leaf.reshape(_OBSERVED_GAMES, -1).astype("float32") for leaf in jax.tree.leaves(planes)]
    return seen | {"observations": jnp.concatenate(flat, axis=1)}
