"""Add games to a tournament's CSV file, and leave all that it holds as the user saved it."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from jexit import files
from jexit.errors import InputError
from jexit.ratings.payoffs import GameResult
from jexit.ratings.results_csv import find_header, guard, names_in, write_results

_ENCODINGS = "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"


def append_results(path: Path, results: Sequence[GameResult]) -> None:
    """In the file's own encoding, delimiter and order of columns. Further columns stay empty."""
    if not path.exists():
        return write_results(path, results)
    data = path.read_bytes()
    for encoding in _ENCODINGS:
        try:
            text = data.decode(encoding).removesuffix("\x1a")  # the end mark of Windows' `copy`
            _, delimiter, labels = find_header(path, io.StringIO(text.lstrip("\ufeff"), None))
        except (ValueError, csv.Error):  # in the wrong encoding there is no header
            continue
        ending = next((each for each in ("\r\n", "\r") if each in text), "\n")
        rows = io.StringIO(newline="")
        writer = csv.writer(rows, delimiter=delimiter, lineterminator=ending)
        for first, second, score in results:
            values = guard(first), guard(second), f"{score:g}"
            cells = dict(zip(names_in(labels), values, strict=True))
            writer.writerow(cells.get(label, "") for label in labels)
        text += ending * (not text.endswith(("\n", "\r"))) + rows.getvalue()
        return files.write_text(path, text, encoding)
    raise InputError(f"{path} has no header row with the columns first,second,score")


def lacking(pairing: Sequence[GameResult], kept: Sequence[GameResult]) -> list[GameResult]:
    """Those games of a whole `pairing` that make up for what the results `kept` have lost."""
    unmatched, others = Counter(kept), []
    for game in pairing:
        unmatched[game] -= 1
        if unmatched[game] < 0:
            others.append(game)
    # Scores that were edited match nothing, and must not add games.
    room = Counter(game[:2] for game in pairing) - Counter(game[:2] for game in kept)
    wanted = []
    for game in others:
        room[game[:2]] -= 1
        if room[game[:2]] >= 0:
            wanted.append(game)
    return wanted
