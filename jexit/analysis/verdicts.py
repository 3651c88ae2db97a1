"""What each move of a game gave away."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jexit.analysis.position import Analysis, Move, short
from jexit.analysis.words import side, signed
from jexit.policies.interface import largest_return
from jexit_envs.core.game import State

MISTAKE = 0.3  # the least loss of one, as a share of the game's largest return


class Verdict(NamedTuple):
    """On one move of a player, whose values these are."""

    number: int  # from 1, with chance's moves counted
    played: str
    action: int
    before: Analysis
    worth: float | None  # None if chance moves next, and the search never tried this move
    loss: float  # how much more the agent's best other move is worth, if anything
    better: Move | None  # that move, if the loss makes this one a mistake

    @property
    def advised(self) -> Move:
        return self.better or self.before.moves[0]

    @property
    def title(self) -> str:
        mover = side(self.before.game, self.before.player)
        return f"{self.number}. {mover} plays {self.played}"

    def comment(self) -> str:
        if self.better is not None and self.worth is not None:
            worths = f"{signed(self.worth + self.loss)} against {signed(self.worth)}"
            return f"A mistake: {self.better.move} is better, with {worths}."
        if self.advised.action == self.action:
            return "That is the agent's choice."
        return f"The agent would play {self.advised.move}."

    def as_json(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "player": self.before.player,
            "played": self.played,
            "worth": short(self.worth),
            "loss": short(self.loss),
            "better": self.better and self.better.move,
        } | self.before.as_json()


def judge(
    ask: Callable[[State], Analysis], number: int, action: int, before: Analysis, after: Analysis
) -> Verdict:
    """The move and its best rival each get a search of their own, so both are seen as deeply.

    The fall of the value from `before` to `after` would blame a move for a loss that was already
    there, and has only now come into sight.
    """
    game, state = before.game, before.state
    worth = _worth(before, action, after)
    rival, loss = next((move for move in before.moves if move.action != action), None), 0.0
    if rival is not None and worth is not None:
        instead = _worth(before, rival.action, ask(game.checked_step(state, rival.action)))
        loss = 0.0 if instead is None else max(instead - worth, 0.0)
    better = rival if loss >= MISTAKE * largest_return(game) else None
    return Verdict(
        number, game.action_to_string(state, action), action, before, worth, loss, better
    )


def worst_first(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """The mistakes."""
    return sorted((each for each in verdicts if each.better), key=lambda each: -each.loss)


def _worth(before: Analysis, action: int, after: Analysis) -> float | None:
    """The value of the position `after`, unless the move has a proof or leads to chance's turn."""
    move = next((move for move in before.moves if move.action == action), None)
    if move is not None and (move.proven or after.value is None):
        return move.value
    return after.value_for(before.player)
