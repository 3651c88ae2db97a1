"""The figures of docs/results.md. Each shows the largest scale that has been run."""

from collections.abc import Iterator

import balancing
import exit_oos
import numpy as np
import tspg
from study import Result, largest

from jexit.reports.figures import Curve, line_chart


def policies(game: str, units: list[Result]) -> str:
    games, curves = units[0]["checkpoints"], {}
    for name in "tspg", "double":
        seeds = np.array([np.interp(games, u["checkpoints"], u["against_ce"][name]) for u in units])
        curves[name] = Curve(games, seeds.mean(axis=0), (seeds.min(axis=0), seeds.max(axis=0)))
    return line_chart(curves, f"games of {game}", "score against ce", rates=True)


def entropy(game: str, units: list[Result]) -> str:
    stages = np.arange(0.05, 1, 0.1)
    curves = {
        name: Curve(stages, np.array([u["entropy"][name] for u in units], float).mean(axis=0))
        for name in units[0]["entropy"]
    }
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
    for unit in largest("exit_oos", exit_oos.SCALES, "leduc_poker")[1][:1]:
        curves = {name: Curve(*np.array(points).T) for name, points in unit["nash_conv"].items()}
        yield "leduc_poker", line_chart(curves, "games of Leduc poker", "NashConv")
    for game in balancing.GAMES:
        for unit in largest("balancing", balancing.SCALES, game)[1][:1]:
            curves = {name: Curve(unit["games"], own) for name, own in unit["errors"].items()}
            yield f"{game}-error", line_chart(curves, f"games of {game}", "squared error")
