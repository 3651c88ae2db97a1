"""Games as text: a list with one game a line, SGF, or moves with headers as in PGN and PDN."""

import operator
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from jexit.errors import InputError
from jexit.files import write_text
from jexit.records import movetext, pdn, sgf
from jexit.records.common import Record, Source, is_size
from jexit.records.replays import name_actions, replay_one, replay_records
from jexit.text_files import read_text
from jexit_envs import BoardGame, Game
from jexit_envs.boards.english_draughts import EnglishDraughts
from jexit_envs.core.game import State
from jexit_envs.notation import is_named_by_its_cells

MAX_BYTES = 32 * 2**20

_WRITERS = {".sgf": sgf, ".pdn": pdn}
_MOVE = re.compile(f"[^{movetext.GAPS}]+")
# As in "a2 - b3", but not the sign of a number, as in "4453 -2".
_SPACED_DASH = re.compile(r"(?<=\d)(?![ \t]{1,3}[-–]\d)[ \t]{0,3}[-–][ \t]{0,3}(?=\w)")
_SPACED_CAPTURE = re.compile(r"(?<=\d) [x×] (?=\d)")
_ANNOTATED = re.compile(r"^[^#\n{(.!?$]*+[{(.!?$]", re.MULTILINE)


def read_games(game: Game, path: str | os.PathLike[str]) -> list[list[int]]:
    """The actions of each game in a move list, or an SGF or PDN file. A game need not be finished.

    Raises:
      InputError: with the line of the first illegal move and the moves that were legal, or of
        what shows the record to be of another game.
    """
    source = Source(read_text(path, MAX_BYTES, _legacy_encoding), str(path))
    is_sgf = Path(path).suffix.lower() == ".sgf" and bool(sgf.START.search(source.text))
    records = [record for record in _records(game, source, is_sgf) if record.moves]
    if not (games := [actions for actions in replay_records(game, source, records) if actions]):
        raise InputError(f"{path} holds no game; write one a line, with spaces between the moves")
    return games


def write_games(
    game: Game, path: str | os.PathLike[str], games: Iterable[Sequence[int]], comment: str = ""
) -> None:
    """Replace the file at `path`, in one step, by these games and a comment.

    A name that ends in `.sgf` or `.pdn` gives that format, and any other a move list.
    """
    require_writable(game, path)
    actions = [[operator.index(action) for action in moves] for moves in games]
    if [] in actions:
        raise InputError(f"game {actions.index([]) + 1} has no move, which a line cannot express")
    write_names(game, path, *name_actions(game, actions), comment or game.id)


def require_writable(game: Game, path: str | os.PathLike[str]) -> None:
    """Refuse a file's name if it asks for a format that is not for this game."""
    if writer := _WRITERS.get(Path(path).suffix.lower()):
        writer.require_game(game)


def write_names(
    game: Game,
    path: str | os.PathLike[str],
    games: Sequence[Sequence[str]],
    outcomes: Sequence[float | None],
    comment: str,
) -> None:
    """`write_games` for legal moves that are named already, and player 0's return at each end."""
    if writer := _WRITERS.get(Path(path).suffix.lower()):
        write_text(Path(path), writer.write(game, games, outcomes, comment))
        return
    lines = [f"# {line}" for line in comment.splitlines()]
    for moves in games:
        words = ["".join(name.split()) for name in moves]
        lines.append(" ".join(words))
        if _split(lines[-1]) != words:
            raise InputError('a move list cannot hold a move with # , ; or " in its name')
    write_text(Path(path), "".join(f"{line}\n" for line in lines))


def parse_moves(game: Game, text: str, state: State | None = None) -> tuple[list[int], State]:
    """The actions in the text of one game, and the position after them.

    They start from `state`, or else from the first position.
    """
    source = Source(text if movetext.HEADER_LINE.search(text) else text.replace("\n", " "))
    records = [record for record in _records(game, source) if record.moves] or [Record([], [])]
    if len(records) > 1:
        raise InputError(f"give the moves of one game, not of {len(records)}")
    return replay_one(game, source, records[0], game.init() if state is None else state)


def _legacy_encoding(data: bytes) -> str | None:
    """Records are often older than UTF-8. Their names and comments, which may suffer, go unused."""
    text = data.decode("latin-1")
    if sgf.START.search(text):
        return sgf.declared_encoding(data)
    return "latin-1" if movetext.HEADER_LINE.search(text.replace("\r", "\n")) else None


def _records(game: Game, source: Source, is_sgf: bool = False) -> Iterator[Record]:
    text = source.text
    if is_sgf or sgf.START.match(text.lstrip()):
        yield from sgf.read(game, source)
    # A game with names of its own may have brackets or full stops in them.
    elif movetext.HEADER_LINE.search(text) or (
        is_named_by_its_cells(game) and _ANNOTATED.search(text)
    ):
        for entry in movetext.entries(Source(_closed_up(text), source.name)):
            _check_headers(game, source, entry.headers)
            yield entry.record
    else:
        for number, line in enumerate(text.split("\n"), start=1):
            moves = _split(line)
            source.require_length(number, len(moves))
            yield Record(moves, [number] * len(moves))


def _check_headers(game: Game, source: Source, headers: dict[str, movetext.Header]) -> None:
    is_draughts = isinstance(game, EnglishDraughts)
    for name, (value, line) in headers.items():
        shown, cause = reprlib.repr(value), ""
        if name == "gametype" and value and not (is_draughts and pdn.is_english(value)):
            cause = f"GameType {shown} is another game than {game.id}"
        elif name == "fen" and value and not (is_draughts and pdn.is_first_position(value)):
            cause = "set-up positions (FEN) are not supported: a game starts from its usual one"
        elif name == "handicap" and value not in ("", "0", "?", "-"):
            cause = "handicap games are not supported"
        elif name in ("size", "boardsize") and isinstance(game, BoardGame):
            fits = is_size(value, game.grid.width, game.grid.height)
            cause = "" if fits else f"the board's size is {shown}, which is not that of {game.id}"
        if cause:
            raise source.error(line, cause)


def _closed_up(text: str) -> str:
    return _SPACED_CAPTURE.sub("x", _SPACED_DASH.sub("-", text))


def _split(line: str) -> list[str]:
    return _MOVE.findall(_closed_up(line.partition("#")[0]))
