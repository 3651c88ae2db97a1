"""The charts and ratings of a run's report."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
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

_GAMES = "games"
_POINTS = 200  # of a curve of metrics


def of_results(runs: Sequence[StoredRun]) -> Iterator[str]:
    """Those that need nothing but what the runs measured."""
    yield from (*_curves(runs), *_measures(runs))
    yield from (*_final_results(runs[0]), *_ratings(runs[0]), *_training(runs[0]))


def _curves(runs: Sequence[StoredRun]) -> Iterator[str]:
    histories = [{games: run.evaluation(games) for games in run.checkpoints} for run in runs]
    bands = "Bands are 95% intervals " + ("across runs." if len(runs) > 1 else "of each match.")
    main = runs[0].policy_names[0]
    rivals = runs[0].outline.charts.get(main, (f"Against {main}",))[0]
    for opponent, heading in ("random", "Against random"), (main, rivals):
        curves = {}
        for name in runs[0].policy_names[: 1 if opponent == "random" else None]:
            pair = name, opponent
            if curve := _curve(histories, lambda evaluation, pair=pair: _rate(evaluation, pair)):
                curves[name] = curve
        if curves:
            chart = line_chart(
                curves, _GAMES, f"score against {opponent}", rates=True, colours=colours_of(runs[0])
            )
            yield html.section(
                heading, f"Moves drawn from the policies, with no search. {bands}", chart
            )
    if curve := _curve(histories, lambda e: [e["nash_conv"]] * 3 if "nash_conv" in e else None):
        chart = line_chart(
            {runs[0].policy_names[0]: curve}, _GAMES, "NashConv", colours=colours_of(runs[0])
        )
        yield html.section(
            "Exploitability", "What best responses gain in both seats together.", chart
        )


def _measures(runs: Sequence[StoredRun]) -> Iterator[str]:
    histories = [{games: run.evaluation(games) for games in run.checkpoints} for run in runs]
    for quantity, names in runs[0].evaluation().get("measures", {}).items():
        curves = {}
        for name in names:
            if curve := _curve(histories, functools.partial(_figure, quantity, name)):
                curves[name] = curve
        if curves:
            yield html.section(
                quantity,
                "At each checkpoint.",
                line_chart(curves, _GAMES, "", colours=colours_of(runs[0])),
            )


def _figure(quantity: str, name: str, evaluation: dict[str, Any]) -> list[float] | None:
    figures = evaluation["measures"][quantity]
    return [figures[name]] * 3 if name in figures else None


def _rate(evaluation: dict[str, Any], pair: tuple[str, str]) -> list[float] | None:
    found = (m for m in evaluation["matches"] if (m["first"], m["second"]) == pair)
    return next(([match["win_rate"], *match["interval"]] for match in found), None)


def _curve(
    histories: list[dict[int, Any]], measure: Callable[..., list[float] | None]
) -> Curve | None:
    """`measure` gives a checkpoint's (value, low, high), or None."""
    tables = [
        np.array([[games, *point] for games, e in history.items() if (point := measure(e))])
        for history in histories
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
        yield html.section(
            "Entropy",
            "How undecided each player is among the legal moves: 1 is uniform, 0 is certain.",
            chart,
        )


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
