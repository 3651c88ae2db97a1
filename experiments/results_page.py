"""Write the tables and figures of docs/results.md from the files in experiments/results."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import exit_oos
import experience
import numpy as np
import tspg
from study import Result, results

from jexit.evaluation.intervals import bootstrap_interval, score_interval
from jexit.runs.assessment import ranking_of
from jexit.runs.figures import Curve, line_chart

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


def shown(figures: Iterable[float]) -> str:
    return "{:.1f} ({:.0f}–{:.0f})".format(*figures)


def minutes(units: Iterable[Result]) -> str:
    units = list(units)
    seconds = sum(unit["cpu_seconds"] for unit in units)
    return f"{'over ' * any(unit['resumed'] for unit in units)}{seconds / 60:.0f} min"


def by_game(study: str, scale: str) -> dict[str, list[Result]]:
    return {game: list(own) for game, own in groupby(results(study, scale), lambda r: r["game"])}


def tspg_search() -> Rows:
    yield "Game", "Scale", "Play-outs", "Published", "Ours", "By seed", "CPU time", "Claim"
    for game, published in tspg.PUBLISHED.items():
        scales = {scale: by_game("tspg", scale).get(game) for scale in tspg.BUDGETS}
        if not any(scales.values()):
            yield (
                f"`{game}`",
                "",
                "`double`, `tspg`",
                ", ".join(map(str, published.values())),
                "",
                "",
                "",
                NOT_RUN,
            )
        for scale, units in scales.items():
            for name, figure in published.items() if units else ():
                matches = [unit["against_uct"][name] for unit in units or ()]
                ours, seeds = (
                    pooled(matches),
                    ", ".join(f"{100 * m['win_rate']:.0f}" for m in matches),
                )
                time = minutes(units or ()) if name == "double" else ""
                yield (
                    f"`{game}`",
                    scale,
                    f"`{name}`",
                    figure,
                    shown(ours),
                    seeds,
                    time,
                    verdict(ours[2] >= figure),
                )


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
    yield "Game", "Opponent", "Published, by iteration", "Ours, by iteration", "CPU time", "Claim"
    for game, published in exit_oos.PUBLISHED.items():
        units = by_game("exit_oos", "quick").get(game, [])
        for column, rival in enumerate(("random", "oos")):
            theirs = ", ".join(f"{n}: {rates[column]}" for n, rates in published.items())
            matches = [m for unit in units for m in unit["matches"] if m["second"] == rival]
            ours = ", ".join(f"{m['first']}: {shown(pooled([m]))}" for m in matches)
            first = next(iter(published.values()))[column]
            claim = verdict(pooled(matches[-1:])[2] >= first) if matches else NOT_RUN
            yield (
                f"`{game}`",
                f"`{rival}`",
                theirs,
                ours,
                minutes(units) if units and not column else "",
                claim,
            )


def oos_claims() -> Rows:
    yield "Published", "Ours", "Claim"
    units, ours, claim = by_game("exit_oos", "quick"), "", NOT_RUN
    for unit in units.get("goofspiel_13", []):
        elo = ranking_of(unit["matches"]).elo
        stages = sorted(filter(str.isdigit, elo), key=int)
        ours = ", ".join(
            f"{name}: {1500 + elo[name] - elo[stages[0]]:.0f}" for name in (*stages, "oos")
        )
        claim = verdict(elo[stages[-1]] > elo["oos"])
    yield (
        "Goofspiel(13)'s Elo, 1500, 1531 and 1600 by iteration, passes that of OOS, 1572",
        ours,
        claim,
    )
    ours, claim = "", NOT_RUN
    for unit in units.get("leduc_poker", []):
        ends = {budget: curve[-1][1] for budget, curve in unit["nash_conv"].items()}
        ours = "NashConv by trajectories, " + ", ".join(f"{n}: {x:.2f}" for n, x in ends.items())
        ours, claim = (
            f"{ours}; {minutes([unit])}",
            verdict((np.diff(list(ends.values())) < 0).all()),
        )
    yield "In Leduc poker, exploitability depends strongly on the search's budget", ours, claim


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
    yield "Game", "Games", "Simulations", "Patterns", "`ce`", "`tspg`", "CPU time"
    for unit in results("pretrained", "shipped"):
        scores = (shown(pooled([unit["against_random"][name]])) for name in ("ce", "tspg"))
        yield (
            f"`{unit['game']}`",
            unit["games"],
            unit["simulations"],
            unit["patterns"],
            *scores,
            minutes([unit]),
        )


def figures() -> Iterator[tuple[str, str]]:
    for game, units in by_game("tspg", "paper").items():
        games, curves = units[0]["checkpoints"], {}
        for name in "tspg", "double":
            by_seed = np.array(
                [np.interp(games, u["checkpoints"], u["against_ce"][name]) for u in units]
            )
            curves[name] = Curve(
                games, by_seed.mean(axis=0), (by_seed.min(axis=0), by_seed.max(axis=0))
            )
        yield (
            f"{game}-policies",
            line_chart(curves, f"games of {game}", "score against ce", rates=True),
        )
        stages = np.arange(0.05, 1, 0.1)
        curves = {
            name: Curve(stages, np.array([u["entropy"][name] for u in units], float).mean(axis=0))
            for name in units[0]["entropy"]
        }
        yield (
            f"{game}-entropy",
            line_chart(curves, f"share of a game of {game}", "normalised entropy"),
        )
        middles = (tspg.WEIGHT_BINS[1:] + tspg.WEIGHT_BINS[:-1]) / 2
        curves = {
            name: Curve(middles, np.sum([u["weights"][name]["histogram"] for u in units], axis=0))
            for name in ("ce", "tspg")
        }
        yield f"{game}-weights", line_chart(curves, f"weight in {game}", "patterns")
    for unit in by_game("exit_oos", "quick").get("leduc_poker", []):
        curves = {
            budget: Curve(*np.array(points).T) for budget, points in unit["nash_conv"].items()
        }
        yield "leduc_poker", line_chart(curves, "games of Leduc poker", "NashConv")
    for unit in results("balancing", "quick"):
        curves = {name: Curve(unit["games"], errors) for name, errors in unit["errors"].items()}
        yield (
            f"{unit['game']}-error",
            line_chart(curves, f"games of {unit['game']}", "squared error"),
        )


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
