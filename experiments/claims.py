"""Each published claim, ours beside it, and the verdict: the table that opens docs/results.md."""

from collections.abc import Callable, Iterator
from typing import Any

import balancing
import exit_oos
import experience
import numpy as np
import tspg
import verdicts
from study import Result, largest

from jexit.runs.assessment import ranking_of

Claim = tuple[str, str, str, str]  # as published, ours, our runs, the verdict
PAPER = "paper"


def claims() -> Iterator[Claim]:
    yield "Published", "Ours", "Our runs", "Verdict"
    yield from (*_tspg_search(), *_tspg_policies(), *_experience(), *_exit_oos(), *_balancing())


def _runs(scale: str, count: int) -> str:
    return f"{count} at {'full' if scale == PAPER else 'less'} budget"


def _tspg_search() -> Iterator[Claim]:
    smaller = []
    for game, published in tspg.PUBLISHED.items():
        scale, units = largest("tspg", tspg.BUDGETS, game)
        for name, figure in published.items() if units else ():
            ours = verdicts.score(unit["against_uct"][name] for unit in units)
            if scale != PAPER and figure > 50:
                smaller.append((game, figure, ours.mean))
                continue
            claim = (
                f"TSPG: in `{game}`, search with `{name}` play-outs scores {figure:g} against UCT"
            )
            reversal = "; we win where it lost" * bool(figure < 50 < ours.low)
            verdict = verdicts.of_score(ours, figure, len(units), scale == PAPER)
            yield claim, f"{ours}{reversal}", _runs(scale, len(units)), verdict
    if smaller:
        games, theirs, means = zip(*smaller, strict=True)
        claim = (
            f"TSPG: in {len(set(games))} more games it scores {min(theirs):g} to {max(theirs):g}"
        )
        span = f"{min(means):.0f} to {max(means):.0f}"
        yield claim, span, _runs("", len(set(games))), verdicts.INCONCLUSIVE


def _tspg_policies() -> Iterator[Claim]:
    def entropy(unit: Result, *names: str) -> list[float]:
        return [np.nanmean(np.array(unit["entropy"][name], float)) for name in names]

    def falling(figures: Any) -> bool:
        return bool((np.diff(figures) < 0).all())

    tests: dict[str, Callable[[Result], Any]] = {
        "with no search `tspg` beats `ce`, and by more than `double` does": lambda u: (
            np.mean(u["against_ce"]["tspg"]) > max(0.5, np.mean(u["against_ce"]["double"]))
        ),
        "entropy falls from UCT to `ce`, guided search and `tspg`": lambda u: falling(
            entropy(u, "uct", "ce", "guided", "tspg")
        ),
        "the weights of `tspg` are more spread out": lambda u: falling(
            [u["weights"][name]["deviation"] for name in ("tspg", "ce")]
        ),
    }
    units = [unit for game in tspg.PUBLISHED for unit in largest("tspg", [PAPER], game)[1]]
    for claim, test in tests.items():
        holds = [bool(test(unit)) for unit in units]
        ours = f"In {sum(holds)} of {len(holds)}"
        yield f"TSPG: {claim}", ours, _runs(PAPER, len(holds)), verdicts.of_runs(holds, True)


def _experience() -> Iterator[Claim]:
    found = [largest("experience", experience.BUDGETS, game) for game in experience.GAMES]
    units = [unit for _, own in found for unit in own]
    scale = PAPER if all(scale == PAPER for scale, own in found if own) else ""
    early, always = slice(1), slice(None)
    for claim, better, worse, when in (
        ("WED beats plain ExIt", "wed", "exit", always),
        ("so does the combination", "all-no-is", "exit", always),
        ("PER helps early", "per", "exit", early),
        ("CEE hurts", "exit", "cee-no-is", always),
        ("it hurts more with importance sampling", "cee-no-is", "cee", always),
    ):
        rates = [[np.mean(u["win_rate"][name][when]) for name in (better, worse)] for u in units]
        gaps = [100 * (first - second) for first, second in rates]
        verdict = verdicts.of_runs([gap > 0 for gap in gaps], scale == PAPER)
        ours = f"By {min(gaps):+.0f} to {max(gaps):+.0f} points"
        yield f"Experience: {claim}", ours, _runs(scale, len(units)), verdict


def _exit_oos() -> Iterator[Claim]:
    for game, published in exit_oos.PUBLISHED.items():
        scale, units = largest("exit_oos", exit_oos.SCALES, game)
        last = max((m["first"] for m in units[0]["matches"]), key=int)
        ours = verdicts.score(
            m for u in units for m in u["matches"] if (m["first"], m["second"]) == (last, "oos")
        )
        # A run that stopped before the paper's first checkpoint is set beside that one.
        iteration = int(last) if int(last) in published else min(published)
        figure, full = published[iteration][1], scale != "quick"
        claim = f"ExIt-OOS: in `{game}`, the network alone scores {figure} against OOS"
        verdict = verdicts.of_score(ours, figure, len(units), full)
        yield claim, str(ours), _runs(PAPER * full, len(units)), verdict

    scale, units = largest("exit_oos", exit_oos.SCALES, "goofspiel_13")
    ratings = [ranking_of(unit["matches"]).elo for unit in units]
    leads = [elo[max(filter(str.isdigit, elo), key=int)] - elo["oos"] for elo in ratings]
    verdict = verdicts.of_runs([lead > 0 for lead in leads], scale == PAPER)
    claim = "ExIt-OOS: in `goofspiel_13` it ends 28 Elo above OOS"
    yield claim, f"{np.mean(leads):+.0f}", _runs(scale, len(units)), verdict

    scale, units = largest("exit_oos", exit_oos.SCALES, "leduc_poker")
    ends = np.array([[curve[-1][1] for curve in unit["nash_conv"].values()] for unit in units])
    verdict = verdicts.of_runs([all(own < 0) for own in np.diff(ends)], scale == PAPER)
    claim = "ExIt-OOS: in `leduc_poker`, more search gives less exploitability"
    falls = ", ".join(f"{end:.2f}" for end in ends.mean(axis=0))
    yield claim, f"NashConv {falls}", _runs(scale, len(units)), verdict


def _balancing() -> Iterator[Claim]:
    def share(*others: str) -> Callable[[Result], float]:
        return lambda u: 100 * u["errors"]["balance"][-1] / min(u["errors"][n][-1] for n in others)

    def lead(kind: str, first: str, second: str) -> Callable[[Result], float]:
        return lambda u: u[kind][first][0] - u[kind][second][0]

    # Each claim holds if its figure is within the bounds.
    tests = (
        ("its error is under 50% of uniform play's", share("uniform"), 0, 50),
        ("and under 90% of the next learner's", share("apprentice", "reinforce"), 0, 90),
        (
            "played directly, REINFORCE leads by 200 Elo",
            lead("direct", "reinforce", "balance"),
            0,
            np.inf,
        ),
        ("in flat Monte Carlo it leads by 200", lead("flat", "balance", "reinforce"), 0, np.inf),
        (
            "there two-step balancing is near it on 5×5",
            lead("flat", "two_step", "balance"),
            -100,
            np.inf,
        ),
    )
    scale, units = largest("balancing", balancing.SCALES, "go_5")
    for claim, measure, low, high in tests:
        figures = [*map(measure, units)]
        verdict = verdicts.of_runs([low < figure < high for figure in figures], scale == PAPER)
        ours = f"{np.mean(figures):.0f}{' Elo' if high == np.inf else '%'}"
        yield f"Balancing: {claim}", ours, _runs(scale, len(units)), verdict
