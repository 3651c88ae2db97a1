"""Write the tables and figures of docs/results.md from the files in experiments/results."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import exit_oos
import experience
import numpy as np
import tspg
from results_figures import TSPG_CHARTS, figures
from study import Result, by_scale, results

from jexit.evaluation.intervals import bootstrap_interval, score_interval
from jexit.runs.assessment import ranking_of

DOCS = Path(__file__).parents[1] / "docs"
OUTCOMES = "wins", "draws", "losses"
NOT_RUN = "not run"

Rows = Iterator[Sequence[object]]


def verdict(holds: Any) -> str:
    return "reproduced" if holds else "**not reproduced**"


def pooled(matches: Iterable[Result]) -> tuple[float, float, float]:
    """The score of all their games together, and its 95% interval, in per cent."""
    wins, draws, losses = np.sum([[match[name] for name in OUTCOMES] for match in matches], axis=0)
    low, high = score_interval(wins, draws, losses)
    return 100 * (wins + draws / 2) / (wins + draws + losses), 100 * low, 100 * high


def shown(score: Iterable[float]) -> str:
    return "{:.1f} ({:.0f}–{:.0f})".format(*score)


def minutes(units: Iterable[Result]) -> str:
    units = list(units)
    seconds = sum(unit["cpu_seconds"] for unit in units)
    return f"{'over ' * any(unit['resumed'] for unit in units)}{seconds / 60:.0f} min"


def tspg_search() -> Rows:
    yield "Game", "Scale", "Play-outs", "Published", "Ours", "By seed", "CPU time", "Claim"
    for game, published in tspg.PUBLISHED.items():
        scales = by_scale("tspg", tspg.BUDGETS, game)
        if not scales:
            yield f"`{game}`", *[""] * 6, NOT_RUN
        for (scale, units), (name, figure) in product(scales.items(), published.items()):
            matches = [unit["against_uct"][name] for unit in units]
            ours, seeds = pooled(matches), ", ".join(f"{100 * m['win_rate']:.0f}" for m in matches)
            # Beating UCT does not reproduce a loss to it.
            claim = verdict(ours[2] >= figure and (figure > 50 or ours[1] < 50))
            time = minutes(units) * (name == "double")
            yield f"`{game}`", scale, f"`{name}`", figure, shown(ours), seeds, time, claim


def tspg_figures() -> Rows:
    yield "Game", "Policies against `ce`", "Entropy", "Weights"
    for game in tspg.PUBLISHED:
        if by_scale("tspg", tspg.BUDGETS, game):
            yield f"`{game}`", *(f"![](figures/{game}-{name}.svg)" for name in TSPG_CHARTS)


def tspg_policies() -> Rows:
    def entropy(unit: Result, name: str) -> float:
        return np.nanmean(np.array(unit["entropy"][name], float))

    def curve(unit: Result, name: str) -> float:
        return np.mean(unit["against_ce"][name])

    def deviation(unit: Result, name: str) -> float:
        return unit["weights"][name]["deviation"]

    claims: dict[str, Callable[[Result], Any]] = {
        "`tspg` beats `ce`, averaged over the checkpoints": lambda u: curve(u, "tspg") > 0.5,
        "It does so by more than `double` does": lambda u: curve(u, "tspg") > curve(u, "double"),
        "Entropy: UCT > `ce` > guided search": lambda u: (
            entropy(u, "uct") > entropy(u, "ce") > entropy(u, "guided")
        ),
        "Entropy: guided search > `tspg`": lambda u: entropy(u, "guided") > entropy(u, "tspg"),
        "The weights of `tspg` are more spread out": lambda u: (
            deviation(u, "tspg") > deviation(u, "ce")
        ),
    }
    yield "Published", "Runs where it holds, paper", "Quick", "Claim"
    for claim, holds in claims.items():
        counts = [[holds(unit) for unit in results("tspg", scale)] for scale in ("paper", "quick")]
        cells = (f"{sum(own)} of {len(own)}" if own else NOT_RUN for own in counts)
        yield claim, *cells, verdict(np.mean(counts[0]) > 0.5) if counts[0] else NOT_RUN


def experience_standings() -> Rows:
    units = list(results("experience", "quick"))
    yield "Entrant", *(f"`{unit['game']}`" for unit in units), "Alpha-rank mass", "Top ranks"
    for name in (*experience.VARIANTS, *experience.BASELINES) if units else ():
        rates = (
            ", ".join(f"{100 * rate:.0f}" for rate in unit["win_rate"][name]) for unit in units
        )
        mass, ranks = ([sum(unit[key][name]) for unit in units] for key in ("mass", "top_ranks"))
        yield f"`{name}`", *rates, f"{np.mean(mass):.2f}", f"{sum(ranks):g}"
    yield "CPU time" if units else NOT_RUN, *(minutes([unit]) for unit in units), "", ""


def experience_claims() -> Rows:
    units, early, always = list(results("experience", "quick")), slice(1), slice(None)
    claims = {
        "WED beats ExIt": ("wed", "exit", always),
        "The combination beats ExIt": ("all-no-is", "exit", always),
        "The combination does so early": ("all-no-is", "exit", early),
        "PER helps early": ("per", "exit", early),
        "CEE hurts": ("exit", "cee-no-is", always),
        "It hurts more with importance sampling": ("cee-no-is", "cee", always),
    }
    yield "Published", "Our difference in points of win rate", "Claim"
    for claim, (better, worse, when) in claims.items():
        gaps = [
            100 * (np.mean(u["win_rate"][better][when]) - np.mean(u["win_rate"][worse][when]))
            for u in units
        ]
        if len(gaps) < 2:
            yield claim, "", NOT_RUN
            continue
        low, high = bootstrap_interval(gaps)
        yield claim, f"{np.mean(gaps):+.1f} ({low:+.1f} to {high:+.1f})", verdict(low > 0)
    masses = {name: sum(sum(u["mass"][name]) for u in units) for name in experience.VARIANTS}
    best = max(masses, key=masses.__getitem__)
    yield (
        "WED leads in alpha-rank mass",
        *((f"`{best}` does", verdict(best == "wed")) if units else ("", NOT_RUN)),
    )


def oos_win_rates() -> Rows:
    yield "Game", "Opponent", "Published", "Scale", "Ours", "CPU time", "Claim"
    for (game, published), rival in product(exit_oos.PUBLISHED.items(), ("random", "oos")):
        rates = {str(n): pair[rival == "oos"] for n, pair in published.items()}
        start = f"`{game}`", f"`{rival}`", ", ".join(f"{n}: {rate}" for n, rate in rates.items())
        scales = by_scale("exit_oos", exit_oos.SCALES, game)
        if not scales:
            yield *start, "", "", "", NOT_RUN
        for scale, units in scales.items():
            matches = [m for unit in units for m in unit["matches"] if m["second"] == rival]
            ours = {
                n: pooled(m for m in matches if m["first"] == n)
                for n in dict.fromkeys(m["first"] for m in matches)
            }
            # A run that stopped before the paper's first checkpoint is held to that one.
            pairs = [(n, n) for n in ours if n in rates] or [(list(ours)[-1], next(iter(rates)))]
            claim = verdict(all(ours[own][2] >= rates[theirs] for own, theirs in pairs))
            scores = ", ".join(f"{n}: {shown(own)}" for n, own in ours.items())
            yield *start, scale, scores, minutes(units) * (rival == "random"), claim
            start = "", "", ""


def oos_claims() -> Rows:
    def elo(unit: Result) -> tuple[str, bool]:
        ratings = ranking_of(unit["matches"]).elo
        stages = sorted(filter(str.isdigit, ratings), key=int)
        pinned = {name: 1500 + ratings[name] - ratings[stages[0]] for name in (*stages, "oos")}
        text = ", ".join(f"{name}: {rating:.0f}" for name, rating in pinned.items())
        return text, pinned[stages[-1]] > pinned["oos"]

    def exploitability(unit: Result) -> tuple[str, bool]:
        ends = {budget: curve[-1][1] for budget, curve in unit["nash_conv"].items()}
        text = "NashConv by trajectories, " + ", ".join(f"{n}: {x:.2f}" for n, x in ends.items())
        return text, bool((np.diff(list(ends.values())) < 0).all())

    claims = {
        "goofspiel_13": (
            "Goofspiel(13)'s Elo, 1500, 1531 and 1600 by iteration, passes that of OOS, 1572",
            elo,
        ),
        "leduc_poker": (
            "In Leduc poker, exploitability depends strongly on the search's budget",
            exploitability,
        ),
    }
    yield "Published", "Scale", "Ours", "CPU time", "Claim"
    for game, (claim, judge) in claims.items():
        scales = by_scale("exit_oos", exit_oos.SCALES, game)
        if not scales:
            yield claim, "", "", "", NOT_RUN
        for scale, units in scales.items():
            for unit in units:
                ours, holds = judge(unit)
                yield claim, scale, ours, minutes([unit]), verdict(holds)


def balancing() -> Rows:
    yield "Game", "Policy", "Error", "Of uniform's", "Elo, direct", "Elo, flat Monte Carlo"
    for unit in results("balancing", "quick"):
        errors = {name: curve[-1] for name, curve in unit["errors"].items()}
        for name, error in errors.items():
            elos = (
                "{:+.0f} ({:+.0f} to {:+.0f})".format(*unit[n][name]) for n in ("direct", "flat")
            )
            yield (
                f"`{unit['game']}`",
                f"`{name}`",
                f"{error:.4f}",
                f"{error / errors['uniform']:.0%}",
                *elos,
            )


def pretrained() -> Rows:
    yield "Game", "Run", "Games", "Simulations", "Patterns", "Against `uct`", "`tspg` alone"
    for unit in results("pretrained", "shipped"):
        budget = (unit[name] for name in ("run", "games", "simulations", "patterns"))
        yield f"`{unit['game']}`", *budget, *(shown(pooled([unit[n]])) for n in ("search", "tspg"))


def refreshed(page: str) -> str:
    """The page with the table under each `<!-- NAME -->` written again by the function NAME."""

    def table(marker: re.Match[str]) -> str:
        heading, *rows = globals()[marker[1]]()
        lines = [heading, ["---"] * len(heading), *rows]
        return f"<!-- {marker[1]} -->\n" + "".join(
            f"| {' | '.join(map(str, line))} |\n" for line in lines
        )

    return re.sub(r"<!-- (\w+) -->\n(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    path = DOCS / "results.md"
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
    (DOCS / "figures").mkdir(exist_ok=True)
    for name, picture in figures():
        (DOCS / "figures" / f"{name}.svg").write_text(picture, encoding="utf-8")
