"""The HTML report of a run, or of several seeds of one."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from jexit import files
from jexit.errors import InputError
from jexit.explanations.explanation import Explanation
from jexit.pages import html
from jexit.policies.patterns.linear import BoundPatterns
from jexit.runs.report import charts
from jexit.runs.report.example_game import example_game
from jexit.runs.report.summary import introductions, overview
from jexit.runs.run import StoredRun
from jexit_envs import BoardGame


def write_run_report(runs: Sequence[StoredRun], path: Path) -> None:
    files.write_text(path, html.page(*report_parts(runs)))


def report_fragment(run: StoredRun) -> str:
    """The report, for a cell of a notebook."""
    return html.fragment(*report_parts([run]))


def report_parts(runs: Sequence[StoredRun]) -> tuple[str, list[str], list[str]]:
    """With several runs, win rates are their means and all else is the first run's."""
    first = runs[0]
    if len({(run.settings["game"], run.policy_names) for run in runs}) > 1:
        raise InputError("one report takes runs of one game and one set of policies")
    try:
        summary = [line for run in runs for line in overview(run)]
        sections = list(introductions(first))
        figures = list(charts.of_results(runs))
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(f"the stored results of {first.folder} are damaged ({error!r})") from error
    if first.has_policies:
        sections += [*example_game(first), *_explanation(first)]
        figures += charts.of_weights(first)
    title = f"Learning {first.settings['game']} by {first.outline.title or first.method}"
    return title, summary, [*sections, *figures, _options(first)]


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
