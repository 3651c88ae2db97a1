"""What an agent can do wrong in a game, said so that it can be reproduced."""

import contextlib
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jexit.errors import InputError
from jexit.learning.rows import take
from jexit_envs.core.game import Game, State

_LONGEST_POSITION = 1000  # characters; the text of a Hex board of 26×26 fits


class AgentError(InputError):
    """An agent's fault. Whoever knows the agent's name gives it, by `blame`."""

    def __init__(self, complaint: str, side: int | None = None, who: str = "the agent") -> None:
        super().__init__(f"{who} {complaint}")
        self.complaint, self.side = complaint, side


@contextlib.contextmanager
def blame(*names: str) -> Iterator[None]:
    """Within this, an `AgentError` has the name of its side."""
    try:
        yield
    except AgentError as error:
        if error.side is None:
            raise
        raise AgentError(error.complaint, error.side, names[error.side]) from None


def illegal_move(game: Game, state: State, action: Any) -> AgentError:
    if isinstance(action, np.ndarray | np.generic | jax.Array):
        action = action.tolist()
    move = reprlib.repr(action)
    if type(action) is int:
        known = 0 <= action < game.num_actions
        move = f"{game.action_to_string(state, action)} (action {move})" if known else move
    return AgentError(f"played {move}, which is not a legal action {_place(game, state)}")


class Verdict(NamedTuple):
    """Of an agent's decisions in B games."""

    actions: Any  # int32[B]
    entropy: Any  # float32[B]: of the weights behind them, from 0 to 1; NaN if one is
    resign: Any  # bool[B]
    legal: Any  # bool[B]


def judge(game: Game, states: State, decision: Any) -> Verdict:
    """Pure. Other shapes are refused, since they could broadcast and give a game another's move."""
    masks = jax.vmap(game.legal_action_mask)(states)
    shapes = {"actions": masks.shape[:1], "weights": masks.shape, "resign": masks.shape[:1]}
    for name, wanted in shapes.items():
        found: Any = getattr(decision, name, None)
        if (found is not None or name != "resign") and np.shape(found) != wanted:
            raise AgentError(
                f"must return a Decision whose `{name}` has the shape {wanted}, not "
                f"{np.shape(found)}"
            )
    actions, weights = jnp.asarray(decision.actions), jnp.asarray(decision.weights, jnp.float32)
    legal = (masks & (actions[:, None] == jnp.arange(game.num_actions)[None])).any(axis=1)
    most = jnp.log(jnp.maximum(masks.sum(axis=1), 2).astype(jnp.float32))
    entropy = jax.scipy.special.entr(weights).sum(axis=1) / most
    entropy = jnp.where(jnp.isnan(weights).any(axis=1), jnp.nan, entropy)
    resign = jnp.zeros_like(legal) if decision.resign is None else jnp.bool(decision.resign)
    return Verdict(actions, entropy, resign, legal)


def require_sound(game: Game, states: State, verdict: Verdict, moving: Any = True) -> None:
    """On the host: refuse NaN or an illegal move in the games that are `moving` bool[B]."""
    for lane in np.flatnonzero(moving & np.isnan(verdict.entropy)).tolist():
        raise AgentError(
            f"gave NaN as the weight of a move {_place(game, take(states, lane))}; its policy or "
            "its value is not finite there"
        )
    for lane in np.flatnonzero(moving & ~verdict.legal & ~verdict.resign).tolist():
        raise illegal_move(game, take(states, lane), verdict.actions[lane])


def _place(game: Game, state: State) -> str:
    text = " ".join(game.to_text(state).splitlines())
    cut = text if len(text) <= _LONGEST_POSITION else f"{text[:_LONGEST_POSITION]}…"
    return f"in the position {cut} of {game.id}"
