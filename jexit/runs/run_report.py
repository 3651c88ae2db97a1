"""The HTML report of a run, or of several seeds of one."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jexit.errors import InputError
from jexit.evaluation.intervals import bootstrap_interval
from jexit.learning.losses import add_offsets
from jexit.policies.linear import pattern_set
from jexit.policies.patterns import Anchor, describe, unpack
from jexit.runs import files, html
from jexit.runs.figures import Curve, heat_map, histogram, line_chart
from jexit.runs.run import Run
from jexit_envs import BoardGame

HEADLINES = {("ce", "random"), ("tspg", "ce"), ("net", "random")}
_GAMES = "self-play games"
_POINTS = 200  # of a curve of metrics
_METRICS = {
    "Loss": ("The mean over each step's updates.", ("ce_loss", "double_loss", "loss")),
    "TSPG objective": ("Minus the search's value of the TSPG policy's moves.", ("tspg_loss",)),
    "Effective sample size": (
        "Of a player's batch, after its importance weights.",
        ("effective_sample_size",),
    ),
}


def write_run_report(runs: Sequence[Run], path: Path) -> None:
    """With several runs, win rates are their means and the other charts are the first run's."""
    first = runs[0]
    if any((run.game, run.policy_names) != (first.game, first.policy_names) for run in runs):
        raise InputError("one report takes runs of one game and one set of policies")
    try:
        summary = [line for run in runs for line in summarize(run)]
        sections = [*_curves(runs), *_final_results(first), *_training(first), *_weights(first)]
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"the stored results of {first.folder} are damaged ({error!r})") from error
    options = html.table(("Option", "Value"), dataclasses.asdict(first.config).items())
    sections.append(html.section("Options", "As stored in run.json.", options))
    files.write_text(path, html.page(f"{first.game.id} by {first.method}", summary, sections))


def summarize(run: Run) -> list[str]:
    """The run's main results, in a sentence each."""
    evaluation = run.evaluation()
    lines = [f"{run.folder.resolve().name}: {run.checkpoints[-1]:,} self-play games."]
    shown = [m for m in evaluation["matches"] if (m["first"], m["second"]) in HEADLINES]
    if closing := evaluation.get("closing_match"):
        shown.append(closing)
    for match in reversed(shown):
        games, (low, high) = match["wins"] + match["draws"] + match["losses"], match["interval"]
        budget = f" at {match['simulations']:,} simulations each" if "simulations" in match else ""
        lines.append(
            f"{match['first']} scores {match['win_rate']:.1%} against {match['second']}{budget} "
            f"({games:,} games, 95% interval {low:.0%} to {high:.0%})."
        )
    if "nash_conv" in evaluation:
        lines.append(f"The network's NashConv is {evaluation['nash_conv']:.3f}.")
    return lines


def _curves(runs: Sequence[Run]) -> Iterator[str]:
    histories = [{games: run.evaluation(games) for games in run.checkpoints} for run in runs]
    bands = "Bands are 95% intervals " + ("across runs." if len(runs) > 1 else "of each match.")
    for opponent, heading in ("random", "Against random"), ("ce", "TSPG against cross-entropy"):
        curves = {}
        for name in runs[0].policy_names[: 1 if opponent == "random" else None]:
            pair = name, opponent
            if curve := _curve(histories, lambda evaluation, pair=pair: _rate(evaluation, pair)):
                curves[name] = curve
        if curves:
            chart = line_chart(curves, _GAMES, f"score against {opponent}", rates=True)
            yield html.section(
                heading, f"Moves drawn from the policies, with no search. {bands}", chart
            )
    if curve := _curve(histories, lambda e: [e["nash_conv"]] * 3 if "nash_conv" in e else None):
        chart = line_chart({runs[0].policy_names[0]: curve}, _GAMES, "NashConv")
        yield html.section(
            "Exploitability", "What best responses gain in both seats together.", chart
        )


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


def _final_results(run: Run) -> Iterator[str]:
    evaluation = run.evaluation()
    if matches := evaluation["matches"]:
        names = [*run.policy_names, "random"]
        rates = np.full((len(names), len(names)), np.nan)
        for match in matches:
            row, column = names.index(match["first"]), names.index(match["second"])
            rates[row, column], rates[column, row] = match["win_rate"], 1 - match["win_rate"]
        caption = "Each row's score against each column, in per cent, at the last checkpoint."
        yield html.section("Payoffs", caption, heat_map(names, rates))

    curves = {}
    shown = [m for m in matches if (m["first"], m["second"]) in HEADLINES]
    for match in [*reversed(shown), *filter(None, [evaluation.get("closing_match")])]:
        for name, entropy in zip((match["first"], match["second"]), match["entropy"], strict=True):
            if name != "random":
                stages = (np.arange(len(entropy)) + 0.5) / len(entropy)
                curves[name] = Curve(stages, np.array(entropy, float))
    if curves:
        chart = line_chart(curves, "share of the game played", "normalised entropy")
        yield html.section(
            "Entropy", "Of the policies, and of each search's distribution over moves.", chart
        )


def _training(run: Run) -> Iterator[str]:
    steps = [metrics for metrics in run.metrics() if metrics["buffered"]]
    groups = np.array_split(np.arange(len(steps)), min(len(steps), _POINTS)) if steps else []

    def smoothed(name: str) -> list[float]:
        return [float(np.mean([steps[index][name] for index in group])) for group in groups]

    for heading, (caption, names) in _METRICS.items():
        curves = {n: Curve(smoothed("step"), smoothed(n)) for n in names if steps and n in steps[0]}
        if any(np.ptp(curve.y) > 1e-4 for curve in curves.values()):
            yield html.section(
                heading, caption, line_chart(curves, "training step", heading.lower())
            )


def _weights(run: Run) -> Iterator[str]:
    variables = run.variables()
    if "patterns" not in variables or not isinstance(run.game, BoardGame):
        flat = np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(variables["params"])])
        yield html.section("Weights", "All the parameters.", histogram({"network": flat}, "weight"))
        return
    patterns, params = pattern_set(variables), variables["params"]
    ce = params["ce"]["weights"]
    tspg = np.asarray(add_offsets(ce, params["tspg"]["weights"]))
    used = patterns.anchors != Anchor.UNUSED
    chart = histogram({"ce": ce[used], "tspg": tspg[used]}, "weight")
    yield html.section("Weights", f"Of both players' {used.sum()} patterns.", chart)
    own = unpack(patterns)[0]
    heaviest = np.argsort(-np.abs(ce[0, : len(own)]))[:12]
    rows = [
        (describe(run.game, own[i]), f"{ce[0, i]:+.2f}", f"{tspg[0, i]:+.2f}") for i in heaviest
    ]
    caption = "The first player's, with cells as (right, up) from the move, in any orientation."
    yield html.section("Heaviest patterns", caption, html.table(("Pattern", "ce", "tspg"), rows))
