"""Who the moves of a game of English draughts make the winner, for `rank`, which loads no JAX."""

import itertools
from collections.abc import Iterator, Sequence

from jexit.records import pdn

_Point = tuple[int, int]
_Pieces = dict[_Point, str]  # b and w are men, B and W kings

_POINTS = {square: (ord(cell[0]) - ord("a"), int(cell[1])) for square, cell in pdn.CELLS.items()}
_BOARD = set(_POINTS.values())
_FAR_ROW = {"b": 8, "w": 1}


def winner(start: pdn.Position, moves: Sequence[str]) -> str | None:
    """`b` or `w` if the other is left with no move, or None.

    Raises:
      ValueError: if a piece does not move as in English draughts.
    """
    pieces = {_POINTS[square]: piece for square, piece in start.pieces.items()}
    mover, other = start.mover, "w" if start.mover == "b" else "b"
    for move in moves:
        stops = [_POINTS.get(square) for square in pdn.squares(move)]
        origin = stops[0] if stops else None
        if origin is None or pieces.get(origin, "").lower() != mover:
            raise ValueError(move)
        fitting = [
            (route, after)
            for route, after in _turns(pieces, origin)
            if route == stops or [origin, route[-1]] == stops
        ]
        if not fitting:
            raise ValueError(move)
        if len(fitting) > 1 and not (fitting := [each for each in fitting if each[0] == stops]):
            return None  # the record does not say which way the jumps went
        pieces, mover, other = fitting[0][1], other, mover
    own = (point for point, piece in pieces.items() if piece.lower() == mover)
    return None if any(any(_turns(pieces, point)) for point in own) else other


def _turns(
    pieces: _Pieces, origin: _Point, has_jumped: bool = False
) -> Iterator[tuple[list[_Point], _Pieces]]:
    """The route of each step and each whole chain of jumps by one piece, and the board after it."""
    piece, (column, row) = pieces[origin], origin
    for across, up in itertools.product((-1, 1), {"b": (1,), "w": (-1,)}.get(piece, (-1, 1))):
        near, far = (column + across, row + up), (column + 2 * across, row + 2 * up)
        is_jump = pieces.get(near, piece).lower() != piece.lower()
        target = far if is_jump else near
        if target not in _BOARD or target in pieces or (has_jumped and not is_jump):
            continue
        is_crowned = _FAR_ROW.get(piece) == target[1]
        after = {point: each for point, each in pieces.items() if point not in (origin, near)}
        after[target] = piece.upper() if is_crowned else piece
        rests = list(_turns(after, target, True)) if is_jump and not is_crowned else []
        for route, last in rests or [([target], after)]:
            yield [origin, *route], last
