"""An agent's opinion of one position, as data, as text for a terminal and as HTML."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from jexit.analysis import pictures
from jexit.analysis.words import COLUMNS, aligned, side, signed, status
from jexit.pages import html
from jexit_envs import BoardGame, Game
from jexit_envs.core.game import State

Outcome = Literal["win", "draw", "loss"]

_MOVES_SHOWN = 10


class Move(NamedTuple):
    """A move that an agent has considered. Its value and its proof are the mover's."""

    move: str
    action: int
    prior: float  # its probability before any search; with no values, that of being played
    visits: int = 0
    value: float | None = None
    proven: Outcome | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """Print it, or let a notebook draw it. A finished game has a value and a proof, but no move."""

    game: Game
    state: State
    value: float | None = None  # the return that the mover can expect
    proven: Outcome | None = None
    line: list[str] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)  # the best first
    weights: np.ndarray | None = None  # float32[A]: the distribution behind the agent's choice

    @property
    def player(self) -> int:
        """Whose values these are: the mover's, or where that is chance, player 0's."""
        return max(int(self.game.current_player(self.state)), 0)

    def value_for(self, player: int) -> float | None:
        return self.value if self.value is None or player == self.player else 0 - self.value

    def as_json(self) -> dict[str, Any]:
        moves = [
            {"move": m.move, "visits": m.visits, "value": short(m.value), "prior": short(m.prior)}
            for m in self.moves
        ]
        return {
            "value": short(self.value),
            "proven": self.proven,
            "line": self.line,
            "moves": moves,
        }

    def __repr__(self) -> str:
        blocks = [
            f"{self.game.id}: {status(self.game, self.state)}.{self._legend()}",
            pictures.position_text(self.game, self.state, self.weights),
            textwrap.fill(self.verdict(), COLUMNS, break_on_hyphens=False),
            aligned(*self.table()) if self.moves else "",
        ]
        return "\n\n".join(filter(None, blocks))

    def _repr_html_(self) -> str:
        return html.fragment("", [], self.sections())

    def sections(self) -> Iterator[str]:
        """For `html.page`."""
        picture = pictures.position_html(self.game, self.state, self.weights)
        heading = f"{self.game.id}: {status(self.game, self.state)}"
        yield html.section(heading, self._legend(), picture + html.paragraphs([self.verdict()]))
        if self.moves:
            caption = f"Values are for {side(self.game, self.player)}." * (self.value is not None)
            yield html.section("The best moves", caption, html.table(*self.table()))

    def verdict(self) -> str:
        """The value, any proof and the line, in a sentence or two."""
        mover = side(self.game, self.player)
        if self.value is None:
            return (
                "This agent gives no values." if self.moves else "The agent has no move to offer."
            )
        proof = f", a proven {self.proven}" if self.proven and self.moves else ""
        line = f" The expected line: {' '.join(self.line)}" if self.line else ""
        return f"The value is {signed(self.value)} for {mover}{proof}.{line}"

    def table(self, most: int = _MOVES_SHOWN) -> tuple[list[str], list[list[str]]]:
        """The headings, and a row for each of the best moves."""
        shown = self.moves[:most]
        if self.value is None:
            return ["move", "played"], [[m.move, f"{m.prior:.1%}"] for m in shown]
        return ["move", "visits", "value", "prior"], [
            [m.move, f"{m.visits:,}", f"{m.proven or ''} {signed(m.value)}", f"{m.prior:.1%}"]
            for m in shown
        ]

    def _legend(self) -> str:
        has_shares = isinstance(self.game, BoardGame) and bool(self.moves)
        return " The cells show how the agent's choice is shared, in per cent." * has_shares


def short(number: float | None) -> float | None:
    """Without the digits that float32 makes up, and without a minus before zero."""
    return None if number is None else round(number, 6) + 0
