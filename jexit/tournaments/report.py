"""The HTML report of a tournament."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from jexit.pages import html
from jexit.pages.figures import Curve, heat_map, line_chart
from jexit.pages.page_files import write_page
from jexit.ratings.intervals import score_interval
from jexit.ratings.payoffs import GameResult, tabulate
from jexit.ratings.ranking import rank
from jexit.runs.agent_names import split_run_name

_MOST_MAPPED = 48  # a heat map of more agents cannot be read


class Results(list[GameResult]):
    """A tournament's games, which a notebook draws as its report.

    Attributes:
      notes: sentences on its mean returns where those have a size, on its budgets at equal time,
        and on the games that the cap ended.
    """

    def __init__(self, games: Iterable[GameResult] = (), notes: Sequence[str] = ()) -> None:
        super().__init__(games)
        self.notes = list(notes)

    def _repr_html_(self) -> str:
        return html.fragment(*_report(self))


def write_tournament_report(results: Sequence[GameResult], path: Path) -> None:
    write_page(path, html.page(*_report(results)))


def _report(results: Sequence[GameResult]) -> tuple[str, list[str], list[str]]:
    ranking, table = rank(results), tabulate(results)
    names, mass = list(ranking.elo), ranking.alpha_rank_mass
    rows = [
        (
            name,
            "{} ({} to {})".format(*map(round, (ranking.elo[name], *ranking.elo_interval[name]))),
            f"{ranking.win_rate[name]:.1%}",
            f"{mass[name]:.3f}" if mass else "",
        )
        for name in names
    ]
    standings = html.table(("Agent", "Elo (95% interval)", "Score", "Alpha-rank mass"), rows)
    sections = [html.section("Ranking", "The highest Elo first.", standings)]
    if curves := _checkpoint_curves(results):
        chart = line_chart(curves, "self-play games", "score against the field", rates=True)
        sections.append(html.section("Through training", "Bands are 95% intervals.", chart))

    best = [table.names.index(name) for name in names[:_MOST_MAPPED]]
    games, points = (totals[np.ix_(best, best)] for totals in table.head_to_head())
    rates = np.divide(points, games, out=np.full(games.shape, np.nan), where=games > 0)
    caption = "Each row's score against each column, in per cent, over both seatings."
    sections.append(
        html.section("Payoffs", caption, heat_map(names[:_MOST_MAPPED], rates), wide=True)
    )
    summary = [f"{len(results):,} games among {len(names)} agents."]
    summary += results.notes if isinstance(results, Results) else []
    return "Tournament", summary, sections


def _checkpoint_curves(results: Sequence[GameResult]) -> dict[str, Curve]:
    """A curve for each run that entered with two or more checkpoints."""
    scores: dict[str, Counter[float]] = defaultdict(Counter)
    for first, second, score in results:
        scores[first][score] += 1
        scores[second][1 - score] += 1
    points = defaultdict(list)
    for name, counts in scores.items():
        parts = split_run_name(name)
        if parts.checkpoint not in (None, "all"):
            rate = (counts[1] + counts[0.5] / 2) / counts.total()
            point = int(parts.checkpoint), rate, *score_interval(counts[1], counts[0.5], counts[0])
            points[str(parts._replace(checkpoint=None))].append(point)
    columns = {name: np.array(sorted(rows)).T for name, rows in points.items() if len(rows) > 1}
    return {name: Curve(x, y, (low, high)) for name, (x, y, low, high) in columns.items()}
