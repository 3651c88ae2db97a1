"""What an agent can do wrong in a game, said so that it can be reproduced."""

import contextlib
import reprlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jexit.errors import InputError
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


def not_a_number(game: Game, state: State) -> AgentError:
    return AgentError(
        f"gave NaN as the weight of a move {_place(game, state)}; its policy or its value is "
        "not finite there"
    )


def require_decision_shapes(game: Game, decision: Any, lanes: int) -> None:
    """Other shapes could broadcast, and so give every game another's move."""
    shapes = {"actions": (lanes,), "weights": (lanes, game.num_actions), "resign": (lanes,)}
    for name, wanted in shapes.items():
        found: Any = getattr(decision, name, None)
        if (found is not None or name != "resign") and np.shape(found) != wanted:
            raise AgentError(
                f"must return a Decision whose `{name}` has the shape {wanted}, not "
                f"{np.shape(found)}"
            )


def _place(game: Game, state: State) -> str:
    text = " ".join(game.to_text(state).splitlines())
    cut = text if len(text) <= _LONGEST_POSITION else f"{text[:_LONGEST_POSITION]}…"
    return f"in the position {cut} of {game.id}"
