"""A study's page, and its comparisons in words."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jexit import files
from jexit.pages import html
from jexit.pages.figures import COLOURS, Curve, line_chart
from jexit.pages.page_files import write_page
from jexit.ratings.across_seeds import Comparison
from jexit.studies.folder import StudyFolder
from jexit.studies.results import Results

_ALL = "all games"
_MOST_POINTS = 16  # of a curve


class Study(Results):
    """What `study` found. It prints as its verdicts, and in a notebook shows its page."""

    def __repr__(self) -> str:
        return "\n".join([_extent(self), *_verdicts(self)])

    def _repr_html_(self) -> str:
        return html.fragment(*_parts(self))


def write_report(store: StudyFolder, page: Path | None = None) -> Study:
    """Write the page that is named, or else the study's own and its results.csv."""
    if page is not None:
        write_page(page, html.page(*_parts(study := Study(store))))
        return study
    with store.alone():  # or a process that had read less could write last
        files.write_text(store.results, (study := Study(store)).as_csv())
        write_page(store.report, html.page(*_parts(study)))
    return study


def _parts(study: Results) -> tuple[str, list[str], list[str]]:
    rows = [
        (first, second, game or _ALL, found.seeds, found.figures, found.verdict)
        for first, second in _pairs(study)
        for game in _scopes(study)
        if (found := _compared(study, first, second, game))
    ]
    headings = "Variant", "Against", "In", "Seeds", "Score (95% interval)", "Verdict"
    caption = (
        "Runs with the same seed play each other, and a draw counts half. An interval includes the "
        "spread between seeds. Of twenty rows with no real difference, about one gets a verdict."
    )
    scores = html.section("At the end of training", caption, html.table(headings, rows), wide=True)
    sections = [scores, *_curves(study), *_alpha_rank(study)] if rows else []
    summary = [_extent(study), *_verdicts(study)]
    return f"Study of {', '.join(study.variants)}", summary, [*sections, _options(study)]


def _extent(study: Results) -> str:
    runs = Counter(seed.game for seed, _ in study.checkpoints)
    return f"Finished runs: {', '.join(f'{runs[game]:,} of {game}' for game in study.games)}."


def _verdicts(study: Results) -> list[str]:
    return [
        f"{first} against {second} scores {found}."
        for first, second in _pairs(study)
        if (found := _compared(study, first, second, None))
    ]


def _pairs(study: Results) -> list[tuple[str, str]]:
    """Each variant against those before it, since a baseline is usually listed first."""
    return [(later, earlier) for earlier, later in itertools.combinations(study.variants, 2)]


def _scopes(study: Results) -> list[str | None]:
    """The games, after None for all of them if there are several."""
    return [None, *study.games] if len(study.games) > 1 else [*study.games]


def _compared(study: Results, first: str, second: str, game: str | None) -> Comparison | None:
    met = any(study.match(seed, first, second) for seed in study.seeds if game in (None, seed.game))
    return study.compare(first, second, game=game) if met else None


def _curves(study: Results) -> Iterator[str]:
    points = min(max(map(len, study.checkpoints.values())), _MOST_POINTS)
    shares, baseline = np.arange(1, points + 1) / points, _pairs(study)[0][1]
    colours = dict(zip(study.variants[1:], itertools.cycle(COLOURS)))
    for game in _scopes(study) if points > 1 else ():
        curves = {}
        for name in study.variants[1:]:
            if _compared(study, name, baseline, game):
                found = [study.compare(name, baseline, game=game, share=x)[:3] for x in shares]
                score, low, high = np.transpose(found)
                curves[name] = Curve(100 * shares, score, (low, high))
        if curves:
            labels = "per cent of training", "score"
            chart = line_chart(curves, *labels, rates=True, colours=colours)
            caption = f"Against {baseline} when it is as far. Bands are 95% intervals."
            yield html.section(f"Through training, in {game or _ALL}", caption, chart)


def _alpha_rank(study: Results) -> Iterator[str]:
    masses = {game or _ALL: study.alpha_rank(game) for game in _scopes(study)}
    rows = [
        (game, *(f"{mass[name]:.2f}" if name in mass else "" for name in study.variants))
        for game, mass in masses.items()
    ]
    caption = "Each variant's mass at the end of training, as the mean over the seeds."
    if any(masses.values()):
        yield html.section("Alpha-rank", caption, html.table(("In", *study.variants), rows))


def _options(study: Results) -> str:
    given = study.settings["variants"]
    first: dict[str, object] = next(iter(given.values()), {})
    common = {n: x for n, x in first.items() if all(own.get(n) == x for own in given.values())}

    def listed(options: dict[str, object]) -> str:
        return ", ".join(f"{name} = {x}" for name, x in options.items() if x is not None)

    rows = [
        (variant, listed({name: x for name, x in own.items() if name not in common}))
        for variant, own in given.items()
    ]
    caption = f"Common to all: {listed(common | study.settings['matches'])}."
    return html.section("Options", caption, html.table(("Variant", "Its own"), rows))
