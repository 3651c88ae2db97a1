"""Whose score comes first in a result such as 1-0: that of the colour that starts the game."""

import re
from typing import NamedTuple

from jexit.errors import InputError
from jexit.records import draughts_endings, movetext, pdn

DRAUGHTS, OTHELLO, OTHER = "English draughts", "Othello", "other"  # Black starts the first two
_CELL = re.compile(r"[a-h][1-8]|--|pa(?:ss)?", re.IGNORECASE)
_DISCS = re.compile(r"([0-9]{1,2}) ?[-–:] ?([0-9]{1,2})")


class Evidence(NamedTuple):
    """What a record shows, besides its result."""

    kind: str | None  # None if nothing tells
    black_score: float | None = None  # if the moves decide


def evidence(entry: movetext.Entry) -> Evidence:
    """Raises an InputError if the game may or may not be English draughts."""
    game_type, fen = entry.header("gametype"), entry.header("fen")
    moves = movetext.words(" ".join(entry.record.moves))
    if game_type and not pdn.is_english(game_type):
        return Evidence(OTHER)
    if game_type.upper().replace(" ", "").split(",")[1:2] == ["W"]:  # the colours are exchanged
        return Evidence(OTHER)
    start = pdn.position(fen) if fen else pdn.FIRST_POSITION
    opens_as_english = bool(moves) and set(pdn.squares(moves[0])[:1]) & {9, 10, 11, 12}
    if game_type or (start == pdn.FIRST_POSITION and (opens_as_english or (fen and not moves))):
        try:
            return _draughts(start, moves)
        except ValueError:
            return Evidence(DRAUGHTS)
    if not fen:
        return _othello(entry, moves) or Evidence(OTHER if moves else None)
    is_small = all(square <= 32 for move in moves for square in pdn.squares(move))
    if start is None or start == pdn.FIRST_POSITION._replace(mover="w") or not is_small:
        return Evidence(OTHER)
    try:
        return _draughts(start, moves)
    except ValueError:
        raise InputError(
            "the FEN fits English draughts, where 1-0 is Black's win, but the moves do not: "
            'name the game in a header, such as [GameType "21"] for English draughts'
        ) from None


def _draughts(start: pdn.Position | None, moves: list[str]) -> Evidence:
    winner = start and draughts_endings.winner(start, moves)
    return Evidence(DRAUGHTS, float(winner == "b") if winner else None)


def discs_score(result: str) -> float | None:
    """Black's score from a count of discs, such as 38-26."""
    if not (discs := _DISCS.fullmatch(result)):
        return None
    black, white = int(discs[1]), int(discs[2])
    return (0.5 if black == white else float(black > white)) if 2 < black + white <= 64 else None


def _othello(entry: movetext.Entry, moves: list[str]) -> Evidence | None:
    """Chess too may open with c4 or d3, but does not go on with pawns alone."""
    counted = discs_score(entry.header("result")) is not None
    if not moves or moves[0].lower() not in ("c4", "d3", "e6", "f5"):
        return None
    is_sure = counted or len(moves) > 10 or moves[0].lower() in ("e6", "f5")
    return Evidence(OTHELLO) if is_sure and all(map(_CELL.fullmatch, moves)) else None
