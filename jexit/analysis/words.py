"""Players, values and tables in plain ASCII."""

from collections.abc import Sequence

from jexit_envs import CHANCE, BoardGame, Game
from jexit_envs.core.game import State

COLUMNS = 100  # of text


def side(game: Game, player: int) -> str:
    if player == CHANCE:
        return "chance"
    return "xo"[player] if isinstance(game, BoardGame) else f"player {player}"


def status(game: Game, state: State) -> str:
    """Who is to move, or has won."""
    if game.legal_actions(state):
        return f"{side(game, int(game.current_player(state)))} is to move"
    gain = float(game.returns(state)[0])
    return f"{side(game, int(gain < 0))} has won" if gain else "it is a draw"


def signed(value: float | None) -> str:
    return "" if value is None else f"{value:+z.2f}"


def aligned(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table whose first column is set to the left, and the others to the right."""
    first, *others = (max(map(len, column)) for column in zip(headings, *rows, strict=True))
    lines = ([row[0].ljust(first), *map(str.rjust, row[1:], others)] for row in (headings, *rows))
    return "\n".join("  ".join(cells).rstrip() for cells in lines)
