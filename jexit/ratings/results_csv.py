"""Results as CSV with the columns first,second,score, read as people save them; also from PGN."""

import contextlib
import csv
import functools
import io
import itertools
import os
import re
import reprlib
import unicodedata
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from jexit.errors import InputError
from jexit.ratings.payoffs import SCORES, GameResult
from jexit.records import colours, movetext
from jexit.records.common import Source
from jexit.text_files import read_text

MAX_BYTES = 64 * 2**20
_COLUMNS = GameResult._fields
_CHESS_COLUMNS = "white", "black", "result"
# As chess writes them, and as draughts does where a win is two points.
_RESULTS = {"1-0": 1.0, "0-1": 0.0, "2-0": 1.0, "0-2": 0.0, "1-1": 0.5}
_RESULTS |= dict.fromkeys(("½", "1/2", "½-½", "1/2-1/2", "0.5-0.5", ".5-.5"), 0.5)
_UNFINISHED = "*"
_NO_RESULT = "", "?", _UNFINISHED, "0-0", "0–0"  # the last where both players forfeit
_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 100
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"  # left by pasting, and by joining files
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*(%?)", re.IGNORECASE)
# A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first. Names
# that already look so guarded get one more, which makes the guard reversible.
_FORMULA = re.compile(r"'*[=+\-@]")


def read_results(
    path: str | os.PathLike[str], on_note: Callable[[str], None] = lambda note: None
) -> list[GameResult]:
    """The finished games in a CSV, PGN or PDN file, in order. Other columns are ignored.

    `on_note` is told if `1-0` is read as a win for Black.
    """
    text = read_text(path, MAX_BYTES, _pgn_encoding)
    if movetext.HEADER_LINE.search(text) and Path(path).suffix.lower() != ".csv":
        return _with_one_spelling(list(_pgn_results(Source(text, str(path)), on_note)))
    if not text.strip():
        raise InputError(f"{path} is empty; it needs the columns first,second,score")
    lines = io.StringIO(text + "\n\n")  # `_rows` relies on a blank line at the end
    header_line, delimiter, header = find_header(path, lines)
    columns = [header.index(name) for name in names_in(header)]
    results = []
    for line, cells in _rows(path, lines, delimiter, header_line + 1):
        # Files that were joined end to end repeat their header.
        is_unfinished = cells[columns[-1] :][:1] == [_UNFINISHED]
        if any(cells) and _labels(cells) != header and not is_unfinished:
            try:
                results.append(_parse_row(cells, header, columns))
            except InputError as error:
                raise InputError(f"{path}, row {line}: {error}") from None
    return _with_one_spelling(results)


def write_results(path: str | os.PathLike[str], results: Iterable[GameResult]) -> None:
    """Replace the file at `path` in one step, so that an interruption leaves the old one whole."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        file = draft.open("x", encoding="utf-8", newline="")
        try:
            with file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(_COLUMNS)
                writer.writerows((guard(a), guard(b), f"{score:g}") for a, b, score in results)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _pgn_encoding(data: bytes) -> str | None:
    """PGN's standard is Latin-1, to which Windows adds letters."""
    text = data.decode("latin-1").replace("\r", "\n")
    return "cp1252" if movetext.HEADER_LINE.search(text) else None


def _pgn_results(source: Source, on_note: Callable[[str], None]) -> Iterator[GameResult]:
    games = []
    for entry in movetext.entries(source):
        # With neither headers nor a result, it is only text between the games.
        if entry.headers or (entry.record.moves and entry.result not in _NO_RESULT):
            line = min([header.line for header in entry.headers.values()] + entry.record.lines[:1])
            with _placed(source, line):
                evidence = colours.evidence(entry)
            entry.record.moves.clear()  # a large file's would fill the memory
            entry.record.lines.clear()
            games.append((line, entry, evidence))
    kinds = {evidence.kind for _, _, evidence in games} - {None}
    # A game without moves, such as a forfeit, is of the kind of the others.
    usual_kind = next(iter(kinds)) if len(kinds) == 1 else colours.OTHER
    for line, entry, evidence in games:
        with _placed(source, line):
            result = _pgn_result(entry, evidence._replace(kind=evidence.kind or usual_kind))
        if result:
            yield result
    for kind in sorted(kinds & {colours.DRAUGHTS, colours.OTHELLO}, key=str):
        on_note(f"{source.name}: in {kind} Black moves first, so 1-0 is read as a win for Black")


@contextlib.contextmanager
def _placed(source: Source, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise source.error(line, str(error)) from None


def _pgn_result(entry: movetext.Entry, evidence: colours.Evidence) -> GameResult | None:
    white, black = _trim(entry.header("white")), _trim(entry.header("black") or entry.header("red"))
    stated = _trim(entry.header("result"))
    if not (stated or entry.result):
        raise InputError("the game has no result; is the file cut short?")
    scores = set()
    for text in stated, entry.result:
        if text not in _NO_RESULT:
            by_discs = colours.discs_score(text) if evidence.kind == colours.OTHELLO else None
            scores.add(_parse_score(text) if by_discs is None else by_discs)
    if len(scores) > 1:
        raise InputError(f"the header has the result {stated}, the moves {entry.result}")
    if not scores:
        return None
    if {white, black} & {"", "?"}:
        raise InputError("the game does not name its players in the headers White and Black")
    if evidence.black_score not in (None, *scores):
        winner, result = ("Black", "1-0") if evidence.black_score else ("White", "0-1")
        raise InputError(
            f"the moves end in a win for {winner}, which in English draughts is {result}, "
            f"but the result is {entry.result if stated in _NO_RESULT else stated}"
        )
    first, second = (white, black) if evidence.kind == colours.OTHER else (black, white)
    return GameResult(first, second, scores.pop())


def names_in(labels: list[str]) -> tuple[str, ...]:
    """The names of the three columns: ours, or those of chess if more of them are there."""
    return max(_COLUMNS, _CHESS_COLUMNS, key=lambda names: len(set(names) & set(labels)))


def find_header(path: object, lines: Iterator[str]) -> tuple[int, str, list[str]]:
    """Consume `lines` up to the header, and return its line number, delimiter and labels."""
    fewest_missing, nearest_line = list(_COLUMNS), 0
    for line, text in enumerate(itertools.islice(lines, _MAX_TITLE_LINES), start=1):
        for delimiter in _DELIMITERS:
            start = text[: csv.field_size_limit()]
            labels = _labels(next(csv.reader([start], delimiter=delimiter, skipinitialspace=True)))
            missing = [name for name in names_in(labels) if name not in labels]
            if not missing:
                if repeated := [name for name in names_in(labels) if labels.count(name) > 1]:
                    raise InputError(f"{path}, row {line}: two columns are named {repeated[0]}")
                return line, delimiter, labels
            if len(missing) < len(fewest_missing):
                fewest_missing, nearest_line = missing, line
    if nearest_line:
        raise InputError(
            f"{path}, row {nearest_line}: the header has no column {' or '.join(fewest_missing)}; "
            "it needs first,second,score or White,Black,Result"
        )
    raise InputError(f"{path} has no header row with the columns first,second,score")


def _rows(
    path: object, lines: Iterator[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record's trimmed cells, with the number of the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, last_line = first_line, first_line
    cells: list[str] = []
    try:
        for cells in reader:
            yield line, [_trim(cell) for cell in cells]
            last_line, line = line, first_line + reader.line_num
    except csv.Error:
        raise InputError(f"{path}, row {line}: a cell is too long; is a quote left open?") from None
    if cells:  # the final blank line was swallowed
        raise InputError(f"{path}, row {last_line}: a quote is never closed")


def _parse_row(cells: list[str], header: list[str], columns: list[int]) -> GameResult:
    first, second, score = (cells[column] if column < len(cells) else "" for column in columns)
    if "\n" in first + second + score:
        raise InputError("a cell runs over the end of the line; is a quote left open?")
    if any(cells[len(header) :]) or _is_split_half(cells, header, columns[-1]):
        raise InputError(
            "there are more cells than the header names; quote any name or score with a comma in it"
        )
    if not (first and second and score):
        raise InputError(f"the column {_COLUMNS[(first, second, score).index('')]} has no value")
    return GameResult(_unguard(first), _unguard(second), _parse_score(score))


def _is_split_half(cells: list[str], header: list[str], score: int) -> bool:
    """Whether an unquoted 0,5 has spilled into an unnamed column, to be misread as a loss."""
    spilled = "".join(cells[score + 1 : score + 2]).rstrip("0")
    return spilled == "5" and cells[score] == "0" and header[score + 1 : score + 2] == [""]


@functools.lru_cache(maxsize=64)
def _parse_score(cell: str) -> float:
    spelled = re.sub("[–—−:]", "-", "".join(cell.removeprefix("'").split())).replace(",", ".")
    if spelled in _RESULTS:
        return _RESULTS[spelled]
    if match := _NUMBER.fullmatch(cell.removeprefix("'").replace(",", ".")):
        score = float(match[1]) / (100 if match[2] else 1)
        if score in SCORES:
            return score
    raise InputError(f"the score {reprlib.repr(cell)} is not 1, 0.5 or 0, nor 1-0, 1/2-1/2 or 0-1")


def _with_one_spelling(results: list[GameResult]) -> list[GameResult]:
    """Give names that look the same (other spaces, decomposed accents) their commonest form."""
    uses = Counter(name for first, second, _ in results for name in (first, second))
    commonest: dict[str, str] = {}
    spelling = {
        name: commonest.setdefault(" ".join(unicodedata.normalize("NFC", name).split()), name)
        for name in sorted(uses, key=lambda name: (-uses[name], name))
    }
    return [GameResult(spelling[a], spelling[b], score) for a, b, score in results]


def _trim(cell: str) -> str:
    return cell.strip().strip(_INVISIBLE).strip()


def _labels(cells: list[str]) -> list[str]:
    return [_trim(cell).lower() for cell in cells]


def guard(name: str) -> str:
    if not name or name != _trim(name) or re.search("[\0\r\n\ud800-\udfff]", name):
        raise InputError(f"an agent's name must be one line of text without padding, not {name!r}")
    return "'" + name if _FORMULA.match(name) else name


def _unguard(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
