"""Write the tables and figures of docs/results.md and docs/strength.md from experiments/results."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import matplotlib
import numpy as np

from experiments.site.results_figures import TSPG_CHARTS, figures
from experiments.studies import balancing, exit_oos, experience, gnu_go, growth, tspg
from experiments.studies.claims import claims
from experiments.studies.pretrain import RIVALS
from experiments.studies.study import QUICK_LOSS, Result, largest, results
from experiments.studies.verdicts import Score, score, spread

DOCS = Path(__file__).parents[2] / "docs"
PAGES = "results.md", "strength.md"

Rows = Iterator[Sequence[object]]


def minutes(units: Iterable[Result]) -> str:
    units = list(units)
    seconds = sum(unit["cpu_seconds"] for unit in units)
    lost = any(unit["time_lost"] for unit in units)
    return "Not timed" if lost and seconds < 60 else f"{'over ' * lost}{seconds / 60:.0f} min"


def listed(figures: Iterable[float]) -> str:
    return ", ".join(f"{figure:.0f}" for figure in figures)


def by_seed(matches: Iterable[Result]) -> str:
    return listed(score([match]).mean for match in matches)


def elo(ratings: list[list[float]]) -> str:
    """From each seed's rating and interval. One seed keeps that; several get that between them."""
    ours = Score(*ratings[0]) if len(ratings) == 1 else spread([own[0] for own in ratings])
    return ours.rounded(sign="+")


def tspg_search() -> Rows:
    yield "Game", "Scale", "Play-outs", "Published", "Ours", "By seed", "CPU time"
    for game, published in tspg.PUBLISHED.items():
        for scale, units in (largest("tspg", [scale], game) for scale in tspg.BUDGETS):
            for name, figure in published.items() if units else ():
                matches = [unit["against_uct"][name] for unit in units]
                time = minutes(units) * (name == "double")
                yield (
                    f"`{game}`",
                    scale,
                    f"`{name}`",
                    figure,
                    score(matches),
                    by_seed(matches),
                    time,
                )


def tspg_controls() -> Rows:
    _, units = largest("tspg", tspg.BUDGETS, tspg.UNSTEADY)
    by_seed_and_name = [{"as_above": u["against_uct"]["double"]} | u["controls"] for u in units]
    yield (
        "Match",
        "Score",
        "By seed",
        "Moving first",
        "Moving second",
        f"Lost within {QUICK_LOSS} moves",
    )
    for name in by_seed_and_name[0]:
        matches = [own[name] for own in by_seed_and_name]
        seats = (listed(100 * match["by_seat"][seat] for match in matches) for seat in (0, 1))
        quick = listed(match["quick_losses"] for match in matches)
        yield (
            name.replace("_", " ").replace("playout", "play-out").capitalize(),
            score(matches),
            by_seed(matches),
            *seats,
            quick,
        )


def tspg_figures() -> Rows:
    yield "Game", "Policies against `ce`", "Entropy", "Weights"
    for game in tspg.PUBLISHED:
        if largest("tspg", tspg.BUDGETS, game)[1]:
            yield f"`{game}`", *(f"![{n}](figures/{game}-{n}.svg)" for n in TSPG_CHARTS)


def experience_matches() -> Rows:
    stages = (f"{s.capitalize()}{t}" for s in experience.STAGES for t in ("", ", by seed"))
    yield "Game", "Scale", "Against ExIt", *stages, "CPU time"
    for scale, game in itertools.product(experience.SCALES, experience.GAMES):
        _, units = largest("experience", [scale], game)
        names = (m["first"] for unit in units for m in unit["direct"] if m["second"] == "exit")
        for row, name in enumerate(dict.fromkeys(names)):
            by_stage = (experience.scores(units, name, "exit", [s]) for s in experience.STAGES)
            cells = (show(own) if own else "" for own in by_stage for show in (score, by_seed))
            yield f"`{game}`", scale, f"`{name}`", *cells, minutes(units) * (not row)


def oos_win_rates() -> Rows:
    yield "Game", "Scale", "Opponent", "Published", "Ours", "CPU time"
    for game, published in exit_oos.PUBLISHED.items():
        scale, units = largest("exit_oos", exit_oos.SCALES, game)
        for column, rival in enumerate(("random", "oos") if units else ()):
            matches = [m for unit in units for m in unit["matches"] if m["second"] == rival]
            stages = dict.fromkeys(match["first"] for match in matches)
            ours = (f"{n}: {score(m for m in matches if m['first'] == n)}" for n in stages)
            theirs = (f"{n}: {pair[column]}" for n, pair in published.items())
            scores = ", ".join(theirs), ", ".join(ours)
            yield f"`{game}`", scale, f"`{rival}`", *scores, minutes(units) * (not column)


def balancing_runs() -> Rows:
    yield "Game", "Scale", "Runs", "UCT with balanced play-outs against plain UCT", "CPU time"
    for game in balancing.GAMES:
        scale, units = largest("balancing", balancing.SCALES, game)
        yield f"`{game}`", scale, len(units), score(u["against_uct"] for u in units), minutes(units)


def balancing_policies() -> Rows:
    yield "Game", "Policy", "Error", "Of uniform's", "Elo, direct", "Elo, flat Monte Carlo"
    for game in balancing.GAMES:
        _, units = largest("balancing", balancing.SCALES, game)
        errors = {n: np.mean([u["errors"][n][-1] for u in units]) for n in units[0]["errors"]}
        for name, error in errors.items():
            elos = (elo([unit[kind][name] for unit in units]) for kind in ("direct", "flat"))
            yield (
                f"`{game}`",
                f"`{name}`",
                f"{error:.4f}",
                f"{error / errors['uniform']:.0%}",
                *elos,
            )


def timed_scores(unit: Result, rivals: Iterable[str]) -> Iterator[object]:
    for match in (unit[rival] for rival in rivals):
        yield from (score([match]), "{:,} : {:,}".format(*match["simulations"]))


def pretrained(scale: str = "shipped") -> Rows:
    yield "Game", *(title for rival in RIVALS for title in (f"Against `{rival}`", "Simulations"))
    for unit in (unit for unit in results("pretrained", scale) if unit["seed"] == 0):
        yield f"`{unit['game']}`", *timed_scores(unit, RIVALS)


def networks() -> Rows:
    return pretrained("networks")


def more_time() -> Rows:
    yield "Game", "Minutes", "Games learnt from", "Rival", "Score", "Simulations"
    units = [(unit, *pair) for s, pair in growth.MINUTES.items() for unit in results("growth", s)]
    for unit, shorter, longer in sorted(units, key=lambda row: row[0]["game"]):
        fewer, more = unit["games"]
        rivals = {"shorter": f"{shorter} min, {fewer:,} games", "uct": "`uct`"}
        for name in filter(unit.__contains__, rivals):
            yield (
                f"`{unit['game']}`",
                longer,
                f"{more:,}",
                rivals[name],
                *timed_scores(unit, [name]),
            )


def against_patterns() -> Rows:
    yield "Game", "Minutes", "Games learnt from", "Score", "By seed"
    for game in sorted({unit["game"] for unit in results("growth", "patterns")}):
        _, units = largest("growth", ["patterns"], game)
        matches, learnt = ([unit[name] for unit in units] for name in ("patterns", "games"))
        span = f"{min(learnt):,} to {max(learnt):,}"
        yield f"`{game}`", units[0]["minutes"], span, score(matches), by_seed(matches)


def against_gnu_go() -> Rows:
    yield "Level", "Wins", "Score", "Simulations", "Our ms a move", "Its ms a move"
    for scale, level in gnu_go.LEVELS.items():
        for match in (unit["gnu_go"] for unit in results("gnu_go", scale)):
            won, times = f"{match['wins']} of {gnu_go.GAMES}", map(round, match["measured_ms"])
            yield level, won, score([match]), f"{match['simulations']:,}", *times


def default_runs() -> Rows:
    yield "Game", *(title for rival in RIVALS for title in (f"Against `{rival}`", "By seed"))
    for game in sorted({unit["game"] for unit in results("pretrained", "shipped") if unit["seed"]}):
        _, units = largest("pretrained", ["shipped"], game)
        by_rival = ([unit[rival] for unit in units] for rival in RIVALS)
        yield f"`{game}`", *(show(own) for own in by_rival for show in (score, by_seed))


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table
    for table in (
        *(claims, tspg_search, tspg_controls, tspg_figures, experience_matches, oos_win_rates),
        *(balancing_runs, balancing_policies, pretrained, networks, more_time, default_runs),
        *(against_patterns, against_gnu_go),
    )
}


def refreshed(page: str) -> str:
    """The page with the table under each `<!-- NAME -->` written again by the function NAME."""

    def table(marker: re.Match[str]) -> str:
        heading, *rows = TABLES[marker[1]]()
        lines = [heading, ["---"] * len(heading), *rows]
        text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
        # With no blank line after it, the next paragraph would be a row.
        return f"<!-- {marker[1]} -->\n\n" + f"{text}\n" * bool(rows)

    return re.sub(r"<!-- (\w+) -->\n\n(?:\|.*\n)*\n?", table, page)


if __name__ == "__main__":
    for path in (DOCS / name for name in PAGES):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
    matplotlib.rcParams["svg.hashsalt"] = "jexit"  # or an unchanged figure would get new ids
    for name, picture in figures():
        (DOCS / "figures" / f"{name}.svg").write_text(picture, encoding="utf-8")
