"""A policy's whole strategy in a small game of hidden information, as a table."""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jexit.errors import InputError
from jexit.learning.rows import take
from jexit.pages import html
from jexit.policies.interface import Policy, as_pytree, probabilities
from jexit.ratings.sequence_form import sequence_form
from jexit_envs.core.game import Game, State
from jexit_envs.hidden.base import HiddenGame

_MOST_ROWS = 5000
_CAPTION = "Each row is all that the mover knows, with the probability of each legal move there."


class Row(NamedTuple):
    """An information set."""

    player: int
    view: str
    probabilities: dict[str, float]  # by the names of the legal moves


class Strategy(list[Row]):
    """The first player's rows and then the second's, each from the earliest decisions on."""

    def text(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]

        def line(cells: list[str]) -> str:
            sides = [str.ljust] * 2 + [str.rjust] * (len(cells) - 2)
            return "  ".join(
                pad(cell, n) for pad, cell, n in zip(sides, cells, widths, strict=True)
            )

        return "\n".join(
            [f"The whole strategy. {_CAPTION}", *(line(row).rstrip() for row in table)]
        )

    def section(self, name: str) -> str:
        headings, *rows = self._table()
        table = html.table(headings, rows)
        return html.section(f"The whole strategy of {name}", _CAPTION, table, wide=True)

    def _table(self) -> list[list[str]]:
        moves = list(dict.fromkeys(move for row in self for move in row.probabilities))
        return [["Player", "Sees", *moves]] + [
            [str(player), view, *(f"{odds[move]:.1%}" if move in odds else "" for move in moves)]
            for player, view, odds in self
        ]


def whole_strategy(game: Game, policy: Policy) -> Strategy | None:
    """None unless the game has information sets, and few enough to read."""
    if not isinstance(game, HiddenGame) or (game.max_infosets or 0) > _MOST_ROWS:
        return None
    try:
        form = sequence_form(game)
    except InputError:  # it did not know its size, and is too large
        return None
    if len(form.player) > _MOST_ROWS:
        return None
    odds = np.asarray(_probabilities(as_pytree(policy), form.states, form.legal)).tolist()

    def row(number: int) -> Row:
        state, actions = take(form.states, number), np.flatnonzero(form.legal[number]).tolist()
        by_move = {game.action_to_string(state, a): odds[number][a] for a in actions}
        return Row(int(form.player[number]), movers_view(game, state), by_move)

    rows = (each for level in form.levels for each in map(row, level))
    return Strategy(sorted(rows, key=lambda each: each.player))


def movers_view(game: HiddenGame, state: State) -> str:
    """In words, or for a game that has none as its `infoset_key`."""
    try:
        return game.to_text(state, int(game.current_player(state)))
    except NotImplementedError:
        return str(np.asarray(game.infoset_key(state)).tolist())


@jax.jit
def _probabilities(policy: Policy, states: State, legal: Array) -> Array:
    return probabilities(policy(states), legal)
