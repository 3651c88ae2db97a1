"""The charts and ratings of a run's report."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.tree_util import DictKey

from jexit.pages import html
from jexit.pages.figures import COLOURS, Curve, heat_map, histogram, line_chart
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Anchor
from jexit.ratings.intervals import bootstrap_interval
from jexit.ratings.returns import return_text
from jexit.runs.assessment import SEARCH, games_of, headlines, ranking_of
from jexit.runs.report.summary import colours_of, returns_have_size
from jexit.runs.run import StoredRun
from jexit.runs.strength import ratings, rungs_of

_POINTS = 200  # of a curve of metrics


def of_results(run: StoredRun) -> Iterator[str]:
    """Those that need nothing but what the run measured."""
    yield from (*_final_results(run), *_ratings(run), *_training(run))


def strength_by_time(run: StoredRun) -> Iterator[str]:
    if rungs := rungs_of(run):
        elos, low, high = np.transpose(ratings(rungs))
        curve, plain = (
            Curve([rung.seconds / 60 for rung in rungs], elos, (low, high)),
            rungs[0].plain,
        )
        label = f"Elo over {plain['second']}"
        chart = line_chart({SEARCH: curve}, "minutes of training", label, colours=colours_of(run))
        caption = (
            f"The search agent with {plain['simulations'][0]:,} simulations. Each point played the "
            f"two before it, and {plain['second']} at equal time. The band is a 95% interval."
        )
        yield html.section("Strength against time", caption, chart)


def learning_curves(groups: dict[str, list[StoredRun]]) -> Iterator[str]:
    """Scores and measures, from checkpoint to checkpoint. A group's runs are averaged."""
    everyone = [run for runs in groups.values() for run in runs]
    sized = any(map(returns_have_size, everyone))
    across = "of each match"
    if len(everyone) > len(groups):
        across = "across runs" + ", or of each match for a single run" * (len(groups) > 1)
    drawn = f"Moves drawn from the policies, with no search. Bands are 95% intervals {across}."
    charts: dict[tuple[str, str, str], dict[str, Curve]] = {}
    for group, runs in groups.items():
        histories = [{games: run.evaluation(games) for games in run.checkpoints} for run in runs]
        for heading, caption, label, shown, measure in _measures(runs[0], drawn, sized):
            chart = charts.setdefault((heading, caption, label), {})
            for name in shown:
                if curve := _curve(histories, partial(measure, name)):
                    among_groups = f"{group}, {name}" if len(shown) > 1 else group
                    chart[among_groups if len(groups) > 1 else name] = curve
    colours = colours_of(everyone[0])
    if len(groups) > 1:
        colours = dict(zip(groups, itertools.cycle(COLOURS)))
    for (heading, caption, label), curves in charts.items():
        if curves:
            rates = caption == drawn and not sized
            picture = line_chart(curves, "games", label, rates=rates, colours=colours)
            yield html.section(heading, caption, picture)


def _measures(
    run: StoredRun, drawn: str, sized: bool
) -> Iterator[tuple[str, str, str, Sequence[str], Callable[..., Any]]]:
    """Each chart's heading, caption and axis, its curves' names, and what gives their points."""
    names, figure = run.policy_names, "mean return" if sized else "score"
    main, rivals = names[0], run.outline.charts.get(names[0], (f"Against {names[0]}",))[0]
    for heading, rival, shown in ("Against random", "random", names[:1]), (rivals, main, names):
        yield heading, drawn, f"{figure} against {rival}", shown, partial(_result, rival, sized)
    gains = "What best responses gain in both seats together."
    yield "Exploitability", gains, "NashConv", [main], lambda _, known: known.get("nash_conv")
    for quantity, measured in run.evaluation().get("measures", {}).items():
        yield quantity, "At each checkpoint.", "", measured, partial(_figure, quantity)


def _figure(quantity: str, name: str, evaluation: dict[str, Any]) -> float | None:
    return evaluation["measures"][quantity].get(name)


def _result(rival: str, sized: bool, name: str, evaluation: dict[str, Any]) -> list[float] | None:
    figure, ends = ("mean_return", "return_interval") if sized else ("win_rate", "interval")
    found = (m for m in evaluation["matches"] if (m["first"], m["second"]) == (name, rival))
    return next(([match[figure], *match.get(ends, ())] for match in found), None)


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
    if (matches := evaluation["matches"]) and returns_have_size(run):
        rows = [
            (m["first"], m["second"], return_text(m["mean_return"], m.get("return_interval")))
            for m in matches
        ]
        table = html.table(("Policy", "Against", "Mean return"), rows)
        yield html.section("Who beats whom", "At the last checkpoint.", table)
    elif matches:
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
