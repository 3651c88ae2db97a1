"""What to tell a person whose move is not legal."""

import difflib
import re
import reprlib
from collections.abc import Iterable

from jexit_envs import BoardGame, Game
from jexit_envs.boards.base import host_moves
from jexit_envs.core.game import State

_FEW = 16  # legal moves, which are then all listed


def legal_names(game: Game, state: State) -> list[str]:
    """In the order of the alphabet and of numbers."""
    names = (game.action_to_string(state, action) for action in game.legal_actions(state))
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name))


def advise(game: Game, state: State, typed: str, commands: Iterable[str]) -> str:
    """Why `typed` is neither a legal move nor a command, and what to type."""
    names, spelled = legal_names(game, state), "".join(typed.lower().split())
    by_spelling = {name.lower(): name for name in (*names, *commands)}
    reason = _board_reason(game, state, spelled) if isinstance(game, BoardGame) else ""
    nearest = difflib.get_close_matches(spelled[:40], by_spelling, n=3, cutoff=0.65)
    nearest = nearest or [name for name in by_spelling if sorted(name) == sorted(spelled)]
    if not reason and nearest:
        reason = f"Did you mean {' or '.join(by_spelling[name] for name in nearest)}?"
    if len(names) <= _FEW:
        choices = f"You can play {', '.join(names)}."
    else:
        choices = f"Moves look like {names[len(names) // 2]}, and `moves` lists all {len(names)}."
    shown = reprlib.repr(typed).encode("ascii", "backslashreplace").decode()
    return " ".join(filter(None, [f"{shown} is not a legal move.", reason, choices]))


def _board_reason(game: BoardGame, state: State, spelled: str) -> str:
    grid, moves, symbols = game.grid, host_moves(game, state), game.symbols(state)
    cells = {grid.name(cell): cell for cell in grid.full.cells()}
    named = re.findall(r"[a-wyz]\d{1,2}", spelled)  # an x between two cells is a separator
    if not named:
        return ""
    if unknown := [name for name in named if name not in cells]:
        return f"The board has no cell {unknown[0]}."
    first = cells[named[0]]
    if all(moves.origins[action] < 0 for action in moves.legal):
        if len(named) > 1:
            return "This move names no piece to move."
        return f"{named[0]} is taken." * (symbols[first] != ".")
    if first not in state.mine.cells():
        return f"You have no piece on {named[0]}."
    own = [game.action_to_string(state, a) for a in moves.legal if moves.origins[a] == first]
    return f"The piece on {named[0]} " + (f"has {', '.join(own)}." if own else "cannot move now.")
