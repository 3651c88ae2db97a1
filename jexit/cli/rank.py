"""`jexit rank`: rank the agents in files of results."""

import dataclasses
import json
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from jexit.errors import InputError
from jexit.options import Options, argument, option

if TYPE_CHECKING:
    from jexit.ratings.ranking import Ranking


@dataclasses.dataclass(frozen=True)
class Rank(Options):
    """Rank agents by Elo and alpha-rank from the results of their games."""

    results: tuple[Path, ...] = argument(
        "PGN, PDN, or CSV with the columns first, second and score; one file a seed or a game."
    )
    json: bool = option(False, "Print one JSON object in place of the table.")

    def run(self) -> None:
        from jexit.ratings.ranking import rank_across
        from jexit.ratings.results_csv import read_results

        if not self.results:
            raise InputError("give one or more CSV or PGN files of results: jexit rank RESULTS.csv")
        tournaments = {str(path): read_results(path, _note) for path in self.results}
        if len({path.resolve() for path in self.results}) < len(self.results):
            raise InputError("a file is given twice, which would count its games twice")
        ranking = rank_across(tournaments)
        _warn_of_similar_names(ranking.elo)
        if self.json:
            print(json.dumps(dataclasses.asdict(ranking), allow_nan=False))
        else:
            print_ranking(ranking)


def print_ranking(ranking: "Ranking") -> None:
    """Print a table of the agents on standard output, the highest Elo first."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from jexit.ratings.alpha_rank import MAX_AGENTS

    console = Console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("Agent", overflow="fold")
    columns = _columns(ranking)
    for heading, _ in columns:
        table.add_column(heading, justify="right", overflow="fold")
    for name, *figures in zip(ranking.elo, *(cells for _, cells in columns), strict=True):
        table.add_row(Text(_printable(name, console.encoding)), *figures)
    console.print(table)
    if ranking.alpha_rank_mass is None:
        console.print(Text(f"Alpha-rank is left out: it takes at most {MAX_AGENTS} agents."))


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)


def _warn_of_similar_names(names: Iterable[str]) -> None:
    """`UCT` beside `uct` may be a slip or another agent; only the user can tell."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("./"), name)
        if other != name:
            print(f"warning: {other!r} and {name!r} are ranked as two agents", file=sys.stderr)


def _columns(ranking: "Ranking") -> list[tuple[str, list[str]]]:
    """The heading and the cells of each column of figures that `ranking` has."""
    columns: list[tuple[str, Mapping[str, object] | None, str]] = [
        ("Elo", ranking.elo, "{:z.0f}"),
        ("95%", ranking.elo_interval, "{0[0]:z.0f}..{0[1]:z.0f}"),
        ("Games", ranking.games, "{:,}"),
        ("Win rate", ranking.win_rate, "{:.1%}"),
        ("95%", ranking.win_rate_interval, "{0[0]:.1%}..{0[1]:.1%}"),
        ("Mass", ranking.alpha_rank_mass, "{:.3f}"),
        ("Top ranks", ranking.top_ranks, "{:.4g}"),
    ]
    return [
        (heading, [style.format(values[name]) for name in ranking.elo])
        for heading, values, style in columns
        if values is not None
    ]


def _printable(name: str, encoding: str) -> str:
    """`name` with escapes for whatever a terminal would obey, hide or fail to encode."""
    visible = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)
    return visible.encode(encoding, "backslashreplace").decode(encoding)
