"""Lists that give each game a number or other columns, cut down to the moves."""

import csv
import itertools
import re

from jexit.errors import InputError
from jexit.records import movetext
from jexit.records.common import Record, Source
from jexit.records.replays import replay_one
from jexit.records.spellings import spelling_of
from jexit_envs import CHANCE, BoardGame, Game

_MOVES_COLUMN = re.compile(r"(?:game[ _]?)?(?:moves|transcript)", re.IGNORECASE)
_LABEL = re.compile(
    r"^[ \t\"]*+(?:game[ \t]*+)?(?P<number>[0-9]{1,7})"
    r"(?:[ ]?(?P<mark>[.):])(?![.…])|[ \t,;\"]++)(?=(?P<rest>.*))",
    re.MULTILINE | re.IGNORECASE,
)
_MOVE_NUMBER = re.compile(r"(?<![\w.+])[0-9]+ ?\.(?!5-)")
_COMMENT = re.compile(r"\{[^{}]*+\}|\([^()]*+\)|[#%].*")
_MAX_TITLE_LINES = 10
_ENOUGH_MOVES = 24  # to hold three turns of any game


def moves_column(text: str) -> str:
    """Of a table whose header names a column of moves, that column; other text as it is."""
    lines = text.split("\n")
    for row, delimiter in itertools.product(range(min(len(lines), _MAX_TITLE_LINES)), ",;\t"):
        labels = [label.strip(' "') for label in lines[row][:1000].split(delimiter)]
        columns = [n for n, label in enumerate(labels) if _MOVES_COLUMN.fullmatch(label)]
        if columns and (len(labels) > 1 or not row):
            cells = (_cell(line, delimiter, len(labels), columns[0]) for line in lines[row + 1 :])
            return "\n" * (row + 1) + "\n".join(cells)
    return text


def _cell(line: str, delimiter: str, width: int, column: int) -> str:
    """A row of another shape stays whole, to be refused."""
    if len(line) > csv.field_size_limit():
        return line
    cells = next(csv.reader([line], delimiter=delimiter), [])
    return cells[column] if len(cells) == width else line


def numbered_as_first_moves(game: Game, text: str) -> str:
    """If numbers at the starts of lines count games and not moves, `1.` in place of each."""
    labels = list(_LABEL.finditer(text))
    labels = [label for label in labels if label["mark"]] or labels
    if len(labels) < 2 or not isinstance(game, BoardGame):
        return text
    numbers = [int(label["number"]) for label in labels]
    lines = [_COMMENT.sub(" ", label["rest"]) for label in labels]
    rows = [movetext.words(line) for line in lines]
    if is_marked := bool(labels[0]["mark"]):
        counts_games = not any(map(_MOVE_NUMBER.search, lines)) and _are_games(game, numbers, rows)
    else:  # in Connect Four a bare number may be a move, but not before moves of another form
        is_other_form = (len(w) > 2 or not w.isdigit() for row in rows for w in row[:1])
        is_counting = numbers[0] < 2 and all(b == a + 1 for a, b in itertools.pairwise(numbers))
        counts_games = is_counting and any(is_other_form)
    if not counts_games:
        return text
    return _LABEL.sub(lambda label: "1. " if label["mark"] or not is_marked else label[0], text)


def _are_games(game: Game, numbers: list[int], rows: list[list[str]]) -> bool:
    """A move number covers two turns at most, written apart. The longest row is tried."""
    spelling = spelling_of(game)
    rows = [[word for word in row if not movetext.RESULT.fullmatch(word)] for row in rows]
    moves = [list(itertools.chain.from_iterable(spelling.moves_of(row))) for row in rows]
    steps = [after - before for before, after in itertools.pairwise(numbers)]
    if steps == list(map(len, moves[:-1])) and max(steps) > 1:  # each move has a number
        return False
    longest = max(range(len(rows)), key=lambda row: (len(moves[row]), row))
    is_joined = len(moves[longest]) > len(rows[longest])
    if len(moves[longest]) < 3 and not is_joined:
        return False
    state, movers = game.init(), []
    for move in moves[longest][:_ENOUGH_MOVES]:
        movers.append(int(game.current_player(state)))
        try:
            _, state = replay_one(game, Source(""), Record([move], [1]), state)
        except InputError:
            return False
        if len(list(itertools.groupby(mover for mover in movers if mover != CHANCE))) > 2:
            return True
    return is_joined
