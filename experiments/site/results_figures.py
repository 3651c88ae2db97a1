"""The figures of docs/results.md. Each shows the largest scale that has been run."""

from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from experiments.studies import balancing, exit_oos, tspg
from experiments.studies.study import Result, largest
from jexit.pages.figures import Curve, line_chart


def of_seeds(runs: Iterable[tuple[Any, Any]]) -> Curve:
    """The mean and the range of each run's (x, y), at the first run's x."""
    runs = list(runs)
    x = runs[0][0]
    seeds = np.array([np.interp(x, *run) for run in runs])
    return Curve(x, seeds.mean(axis=0), (seeds.min(axis=0), seeds.max(axis=0)))


def by_name(units: list[Result], field: str, x: Callable[[Result], Any]) -> dict[str, Curve]:
    """A curve for each entry of the units' `field`."""
    return {
        name: of_seeds((x(unit), np.array(unit[field][name], float)) for unit in units)
        for name in units[0][field]
    }


def policies(game: str, units: list[Result]) -> str:
    curves = by_name(units, "against_ce", itemgetter("checkpoints"))
    return line_chart(curves, f"games of {game}", "score against ce", rates=True)


def entropy(game: str, units: list[Result]) -> str:
    curves = by_name(units, "entropy", lambda _: np.arange(0.05, 1, 0.1))
    return line_chart(curves, f"share of a game of {game}", "normalised entropy")


def weights(game: str, units: list[Result]) -> str:
    middles = (tspg.WEIGHT_BINS[1:] + tspg.WEIGHT_BINS[:-1]) / 2
    curves = {
        name: Curve(middles, np.sum([u["weights"][name]["histogram"] for u in units], axis=0))
        for name in ("ce", "tspg")
    }
    return line_chart(curves, f"weight in {game}", "patterns")


TSPG_CHARTS = {chart.__name__: chart for chart in (policies, entropy, weights)}


def figures() -> Iterator[tuple[str, str]]:
    """The name and the SVG of each."""
    for game in tspg.PUBLISHED:
        if units := largest("tspg", tspg.BUDGETS, game)[1]:
            for name, chart in TSPG_CHARTS.items():
                yield f"{game}-{name}", chart(game, units)
    if units := largest("exit_oos", exit_oos.SCALES, "leduc_poker")[1]:
        curves = {
            name: of_seeds(tuple(np.transpose(u["nash_conv"][name])) for u in units)
            for name in units[0]["nash_conv"]
        }
        yield "leduc_poker", line_chart(curves, "games of Leduc poker", "NashConv")
    for game in balancing.GAMES:
        if units := largest("balancing", balancing.SCALES, game)[1]:
            curves = by_name(units, "errors", itemgetter("games"))
            yield f"{game}-error", line_chart(curves, f"games of {game}", "squared error")
