"""Games as text: a list with one game a line, SGF, or moves with headers as in PGN and PDN."""

import operator
import os
import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from jexit.errors import InputError
from jexit.files import write_text
from jexit.records import game_lists, movetext, pdn, sgf, sgf_trees
from jexit.records.common import Played, Record, Source, is_size
from jexit.records.replays import name_actions, replay_one, replay_records
from jexit.text_files import read_text
from jexit_envs import BoardGame, Game
from jexit_envs.boards.english_draughts import EnglishDraughts
from jexit_envs.core.game import State
from jexit_envs.notation import is_named_by_its_cells

MAX_BYTES = 32 * 2**20

_WRITERS = {".sgf": sgf, ".pdn": pdn}
_HEADER_OR_NUMBER = re.compile(rf"{movetext.HEADER_LINE.pattern}|^1\.", re.MULTILINE)
_ANNOTATED = re.compile(r"^[^#\n{(.!?$%]*+[{(.!?$%]", re.MULTILINE)


def read_games(game: Game, path: str | os.PathLike[str]) -> list[list[int]]:
    """The actions of each game in a move list, or an SGF or PDN file. A game need not be finished.

    Raises:
      InputError: with the line of the first illegal move and the moves that were legal, or of
        what shows the record to be of another game.
    """
    source = Source(read_text(path, MAX_BYTES, _legacy_encoding), str(path))
    is_sgf = Path(path).suffix.lower() == ".sgf" and bool(sgf_trees.START.search(source.text))
    records = [record for record in _records(game, source, is_sgf) if record.moves]
    if not (games := [actions for actions in replay_records(game, source, records) if actions]):
        raise InputError(f"{path} holds no game; write one a line, with spaces between the moves")
    return games


def write_games(
    game: Game,
    path: str | os.PathLike[str],
    games: Iterable[Sequence[int]],
    comment: str = "",
    *,
    outcomes: Iterable[float] | None = None,
) -> None:
    """Replace the file at `path`, in one step, by these games and a comment.

    A name that ends in `.sgf` or `.pdn` gives that format, and any other a move list.

    Args:
      outcomes: player 0's return in each game, such as `MatchResult.outcomes`. A game that its
        moves do not end is then written as resigned, or with 0 as drawn.
    """
    require_writable(game, path)
    actions = [[operator.index(action) for action in moves] for moves in games]
    stated = [None] * len(actions) if outcomes is None else list(map(float, outcomes))
    if len(stated) != len(actions):
        raise InputError(f"there are {len(stated)} outcomes for {len(actions)} games")
    played = [
        Played(names, given, resigned=bool(given)) if replayed is None else Played(names, replayed)
        for names, replayed, given in zip(*name_actions(game, actions), stated, strict=True)
    ]
    for number, each in enumerate(played, start=1):
        if not (each.names or each.resigned):
            raise InputError(f"game {number} has no move, which a line cannot express")
    write_names(game, path, played, comment or game.id)


def require_writable(game: Game, path: str | os.PathLike[str]) -> None:
    """Refuse a file's name if it asks for a format that is not for this game."""
    if writer := _WRITERS.get(Path(path).suffix.lower()):
        writer.require_game(game)


def write_names(
    game: Game, path: str | os.PathLike[str], games: Sequence[Played], comment: str
) -> None:
    """`write_games` for legal moves that are named already."""
    if writer := _WRITERS.get(Path(path).suffix.lower()):
        write_text(Path(path), writer.write(game, games, comment))
        return
    lines = [f"# {line}" for line in comment.splitlines()]
    for names, outcome, resigned in games:
        words = ["".join(name.split()) for name in names]
        if movetext.words(" ".join(words)) != words:
            raise InputError('a move list cannot hold a move with # , ; or " in its name')
        if resigned and outcome:
            words.append(f"resign  # the {'first' if outcome > 0 else 'second'} player wins")
        lines.append(" ".join(words))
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
    is_record = sgf_trees.START.search(text) or _HEADER_OR_NUMBER.search(text.replace("\r", "\n"))
    return "latin-1" if is_record else None


def _records(game: Game, source: Source, is_sgf: bool = False) -> Iterator[Record]:
    if is_sgf or sgf_trees.START.match(source.text.lstrip()):
        yield from sgf.read(game, source)
        return
    text, has_headers = source.text, bool(movetext.HEADER_LINE.search(source.text))
    # A game with names of its own may have brackets, full stops or whole words in them.
    has_cells = is_named_by_its_cells(game)
    if has_cells and not has_headers:
        text = game_lists.numbered_as_first_moves(game, game_lists.moves_column(text))
    if has_headers or (has_cells and _ANNOTATED.search(text)):
        closed = Source(movetext.closed_up(text), source.name)
        for entry in movetext.entries(closed, skips_prose=has_cells and bool(source.name)):
            _check_headers(game, source, entry.headers)
            yield entry.record
    else:
        for number, line in enumerate(text.split("\n"), start=1):
            moves = movetext.words(line)
            source.require_length(number, len(moves))
            yield Record(moves, [number] * len(moves))


def _check_headers(game: Game, source: Source, headers: dict[str, movetext.Header]) -> None:
    is_draughts = isinstance(game, EnglishDraughts)
    for name, (value, line) in headers.items():
        shown, cause = reprlib.repr(value), ""
        is_first = name == "fen" and pdn.position(value) == pdn.FIRST_POSITION
        if name == "gametype" and value and not (is_draughts and pdn.is_english(value)):
            cause = f"GameType {shown} is another game than {game.id}"
        elif name == "fen" and value and not (is_draughts and is_first):
            cause = "set-up positions (FEN) are not supported: a game starts from its usual one"
        elif name == "handicap" and value not in ("", "0", "?", "-"):
            cause = "handicap games are not supported"
        elif name in ("size", "boardsize") and isinstance(game, BoardGame):
            fits = is_size(value, game.grid.width, game.grid.height)
            cause = "" if fits else f"the board's size is {shown}, which is not that of {game.id}"
        if cause:
            raise source.error(line, cause)
