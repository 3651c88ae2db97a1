"""The HTML report of a run, or of several in groups that differ."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from jexit.errors import InputError
from jexit.explanations.explanation import Explanation
from jexit.pages import html
from jexit.pages.page_files import write_page
from jexit.policies.patterns.linear import BoundPatterns
from jexit.runs.report import charts
from jexit.runs.report.example_game import example_game
from jexit.runs.report.groups import compare
from jexit.runs.report.summary import introductions, name_of, overview, results_by_group
from jexit.runs.run import StoredRun
from jexit_envs import BoardGame


def write_run_report(runs: Sequence[StoredRun], path: Path) -> None:
    write_page(path, html.page(*report_parts(runs)))


def report_fragment(run: StoredRun) -> str:
    """The report, for a cell of a notebook."""
    return html.fragment(*report_parts([run]))


def report_parts(runs: Sequence[StoredRun]) -> tuple[str, list[str], list[str]]:
    """Several runs are compared in groups, and then the first of each group is shown alone."""
    first = runs[0]
    if len({run.settings["game"] for run in runs}) > 1:
        raise InputError("one report takes runs of one game")
    methods = dict.fromkeys(run.outline.title or run.method for run in runs)
    title = f"Learning {first.settings['game']} by {' and '.join(methods)}"
    with _noticing_damage(runs):
        summary = [line for run in runs for line in overview(run)]
    if len(runs) == 1:
        return title, summary, _of_one(first, with_curves=True)
    distinct = len(set(map(name_of, runs))) == len(runs)
    names = {run: name_of(run) if distinct else str(run.folder) for run in runs}
    with _noticing_damage(runs):
        groups, differences = compare(names)
        sections = [differences, *results_by_group(groups, names), *charts.learning_curves(groups)]
    for label, (run, *_) in groups.items():
        caption = f"What follows is of the run “{names[run]}” alone."
        sections += [
            html.section(label, caption, "<hr>", wide=True),
            *_of_one(run, with_curves=False),
        ]
    return title, summary, sections


def _of_one(run: StoredRun, *, with_curves: bool) -> list[str]:
    with _noticing_damage([run]):
        sections = [*introductions(run), *charts.strength_by_time(run)]
        figures = list(charts.learning_curves({"": [run]})) if with_curves else []
        figures += charts.of_results(run)
    if run.has_policies:
        sections += [*example_game(run), *_explanation(run)]
        figures += charts.of_weights(run)
    return [*sections, *figures, _options(run)]


@contextlib.contextmanager
def _noticing_damage(runs: Sequence[StoredRun]) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, IndexError, AttributeError, ZeroDivisionError) as error:
        folders = " or ".join(str(run.folder) for run in runs)
        raise InputError(f"the stored results of {folders} are damaged ({error!r})") from error


def _options(run: StoredRun) -> str:
    unused = run.config.unused_options(run.settings["custom"])
    options = run.settings["config"].items()
    shown = {name: x for name, x in options if name not in unused and x is not None}
    rows = [(name, f"{x:.4g}" if isinstance(x, float) else x) for name, x in shown.items()]
    versions = ", ".join(f"{n} {v}" for n, v in run.settings.get("versions", {}).items())
    caption = f"Those that took effect; run.json has them all. Trained with {versions}."
    return html.section("Options", caption, html.columns(rows), wide=True)


def _explanation(run: StoredRun) -> Iterator[str]:
    """Its first policy of patterns, or else its first policy's heat map."""
    if isinstance(run.game, BoardGame):
        names = run.policy_names
        name = next((n for n in names if isinstance(run.policy(n), BoundPatterns)), names[0])
        yield from Explanation.of(run.game, run.policy(name)).sections(name)
