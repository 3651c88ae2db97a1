"""The charts and ratings of a run's report."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.tree_util import DictKey

from jexit.pages import html
from jexit.pages.figures import Curve, heat_map, histogram, line_chart
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Anchor
from jexit.ratings.intervals import bootstrap_interval
from jexit.runs.assessment import games_of, headlines, ranking_of
from jexit.runs.report.summary import colours_of
from jexit.runs.run import StoredRun

_POINTS = 200  # of a curve of metrics


def of_results(runs: Sequence[StoredRun]) -> Iterator[str]:
    """Those that need nothing but what the runs measured."""
    yield from (*_curves(runs), *_final_results(runs[0]), *_ratings(runs[0]), *_training(runs[0]))


def _curves(runs: Sequence[StoredRun]) -> Iterator[str]:
    """Scores and measures, from checkpoint to checkpoint."""
    histories = [{games: run.evaluation(games) for games in run.checkpoints} for run in runs]
    across = "across runs" if len(runs) > 1 else "of each match"
    drawn = f"Moves drawn from the policies, with no search. Bands are 95% intervals {across}."
    names = runs[0].policy_names
    main, rivals = names[0], runs[0].outline.charts.get(names[0], (f"Against {names[0]}",))[0]
    gains = "What best responses gain in both seats together."
    charts: list[tuple[str, str, str, Sequence[str], Callable[..., Any]]] = [
        ("Against random", drawn, "score against random", [main], partial(_rate, "random")),
        (rivals, drawn, f"score against {main}", names, partial(_rate, main)),
        ("Exploitability", gains, "NashConv", [main], lambda _, known: known.get("nash_conv")),
    ]
    for quantity, measured in runs[0].evaluation().get("measures", {}).items():
        charts.append((quantity, "At each checkpoint.", "", measured, partial(_figure, quantity)))
    for heading, caption, label, shown, measure in charts:
        if curves := {n: c for n in shown if (c := _curve(histories, partial(measure, n)))}:
            colours = colours_of(runs[0])
            chart = line_chart(curves, "games", label, rates=caption == drawn, colours=colours)
            yield html.section(heading, caption, chart)


def _figure(quantity: str, name: str, evaluation: dict[str, Any]) -> float | None:
    return evaluation["measures"][quantity].get(name)


def _rate(opponent: str, name: str, evaluation: dict[str, Any]) -> list[float] | None:
    found = (m for m in evaluation["matches"] if (m["first"], m["second"]) == (name, opponent))
    return next(([match["win_rate"], *match["interval"]] for match in found), None)


def _curve(histories: list[dict[int, Any]], measure: Callable[..., Any]) -> Curve | None:
    """`measure` gives a checkpoint's (value, low, high), or an exact value, or None."""
    tables = [
        np.array([[n, *np.resize(x, 3)] for n, e in own.items() if (x := measure(e)) is not None])
        for own in histories
    ]
    if not all(map(len, tables)):
        return None
    games, values, low, high = tables[0].T
    if len(tables) == 1:
        return Curve(games, values, (low, high))
    # Games end in bursts, so the runs' checkpoints are near each other but not the same.
    games = np.unique(np.minimum(games, min(table[-1, 0] for table in tables)))
    by_run = np.array([np.interp(games, table[:, 0], table[:, 1]) for table in tables])
    return Curve(games, by_run.mean(axis=0), bootstrap_interval(by_run))


def _final_results(run: StoredRun) -> Iterator[str]:
    evaluation = run.evaluation()
    if matches := evaluation["matches"]:
        names = [*run.policy_names, "random"]
        rates = np.full((len(names), len(names)), np.nan)
        for match in matches:
            row, column = names.index(match["first"]), names.index(match["second"])
            rates[row, column], rates[column, row] = match["win_rate"], 1 - match["win_rate"]
        caption = "Each row's score against each column, in per cent, at the last checkpoint."
        yield html.section("Who beats whom", caption, heat_map(names, rates))

    curves = {}
    closing = filter(None, [evaluation.get("closing_match")])
    for match in *headlines(evaluation, run.outline.headlines), *closing:
        for name, entropy in zip((match["first"], match["second"]), match["entropy"], strict=True):
            if name != "random":
                stages = (np.arange(len(entropy)) + 0.5) / len(entropy)
                curves[name] = Curve(stages, np.array(entropy, float))
    if curves:
        chart = line_chart(
            curves, "share of the game played", "normalised entropy", colours=colours_of(run)
        )
        caption = "How undecided each player is among the legal moves: 1 is uniform, 0 is certain."
        yield html.section("Entropy", caption, chart)


def _ratings(run: StoredRun) -> Iterator[str]:
    evaluation = run.evaluation()
    direct = {"Policies played directly": evaluation["matches"]}
    for title, matches in (direct | evaluation.get("contests", {})).items():
        if len(matches) > (title in direct):  # one direct match is among the results already
            ranking = ranking_of(matches)
            rows = [
                (
                    name,
                    f"{elo:+.0f}",
                    "{:+.0f} to {:+.0f}".format(*ranking.elo_interval[name]),
                    f"{ranking.win_rate[name]:.0%}",
                )
                for name, elo in ranking.elo.items()
            ]
            caption = f"A round robin of {games_of(matches[0]):,} games a pair. The mean Elo is 0."
            table = html.table(("Agent", "Elo", "95% interval", "Score"), rows)
            yield html.section(title, caption, table)


def _training(run: StoredRun) -> Iterator[str]:
    """A chart for each stage's losses, and for those metrics that have a scale of their own."""
    apart = run.outline.charts
    colours = {f"{name}_loss": colour for name, colour in colours_of(run).items()}
    learning = (metrics for metrics in run.metrics() if metrics.get("buffered", True))
    for stage, group in itertools.groupby(learning, lambda metrics: metrics["stage"]):
        steps = list(group)
        losses = [name for name in steps[0] if name.endswith("loss") and name not in apart]
        charts = {
            f"Loss: {stage}": ("The error that training lowers, as a mean over each step.", losses)
        }
        charts |= {heading: (text, [name]) for name, (heading, text) in apart.items()}
        for heading, (caption, names) in charts.items():
            x = _smoothed(steps, "step")
            curves = {name: Curve(x, _smoothed(steps, name)) for name in names if name in steps[0]}
            if curves := {name: c for name, c in curves.items() if _varies(c)}:
                yield html.section(
                    heading, caption, line_chart(curves, "training step", "", colours=colours)
                )


def _varies(curve: Curve) -> bool:
    """After its first point, when a buffer may still be empty."""
    heights = np.asarray(curve.y)
    return bool(np.ptp(heights[int(len(heights) > 2) :]) > 1e-4)


def _smoothed(steps: Sequence[dict[str, Any]], name: str) -> list[float]:
    values = np.array([metrics[name] for metrics in steps])
    return [float(group.mean()) for group in np.array_split(values, min(len(values), _POINTS))]


def of_weights(run: StoredRun) -> Iterator[str]:
    """Of the policies that have headlines if those are patterns, or else of everything."""
    shown = [name for name in run.policy_names if any(name in p for p in run.outline.headlines)]
    policies = {name: run.policy(name) for name in shown}
    if patterns := {n: p for n, p in policies.items() if isinstance(p, BoundPatterns)}:
        used = {n: np.asarray(p.patterns.anchors) != Anchor.UNUSED for n, p in patterns.items()}
        weights = {name: np.asarray(patterns[name].weights)[own] for name, own in used.items()}
        caption = "Of every pattern. The further from 0, the more it favours or shuns a move."
        yield html.section("Weights", caption, histogram(weights, "weight", colours_of(run)))
        return
    leaves = jax.tree.leaves_with_path(run.variables())
    if params := [x.ravel().astype(float) for path, x in leaves if DictKey("params") in path]:
        chart = histogram({"network": np.concatenate(params)}, "weight", {})
        yield html.section("Weights", "All the parameters.", chart)
