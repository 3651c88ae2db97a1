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


def _runs(full: bool, count: int) -> str:
    return f"{count} at {'full' if full else 'less'} budget"


def _tspg_search() -> Iterator[Claim]:
    smaller = []
    for game, published in tspg.PUBLISHED.items():
        scale, units = largest("tspg", tspg.BUDGETS, game)
        full = scale in tspg.FULL_BUDGETS
        for name, figure in published.items() if units else ():
            ours = verdicts.score(unit["against_uct"][name] for unit in units)
            if not full and figure > 50:
                smaller.append((game, figure, ours.mean))
                continue
            claim = (
                f"TSPG: in `{game}`, search with `{name}` play-outs scores {figure:g} against UCT"
            )
            reversal = "; we win where it lost" * bool(figure < 50 < ours.low)
            verdict = verdicts.of_score(ours, figure, len(units), full)
            yield claim, f"{ours}{reversal}", _runs(full, len(units)), verdict
    if smaller:
        games, theirs, means = zip(*smaller, strict=True)
        claim = (
            f"TSPG: in {len(set(games))} more games it scores {min(theirs):g} to {max(theirs):g}"
        )
        span = f"{min(means):.0f} to {max(means):.0f}"
        yield claim, span, _runs(False, len(set(games))), verdicts.INCONCLUSIVE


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
    units = [
        unit for game in tspg.PUBLISHED for unit in largest("tspg", tspg.FULL_BUDGETS, game)[1]
    ]
    for claim, test in tests.items():
        holds = [bool(test(unit)) for unit in units]
        ours = f"In {sum(holds)} of {len(holds)}"
        yield f"TSPG: {claim}", ours, _runs(True, len(holds)), verdicts.of_runs(holds, True)


def _experience() -> Iterator[Claim]:
    by_game = [largest("experience", experience.FULL_BUDGETS, game)[1] for game in experience.GAMES]
    units, seeds = [unit for own in by_game for unit in own], max(map(len, by_game))
    both = tuple(experience.STAGES)
    for claim, first, second, stages, wins in (
        ("WED beats plain ExIt", "wed", "exit", both, True),
        ("so does the combination", "all-no-is", "exit", both, True),
        ("PER helps early", "per", "exit", ("early",), True),
        ("CEE hurts", "cee-no-is", "exit", both, False),
        ("it hurts more with importance sampling", "cee", "cee-no-is", both, False),
    ):
        matches = experience.scores(units, first, second, stages)
        if not matches:
            yield f"Experience: {claim}", "Not run", _runs(True, 0), verdicts.INCONCLUSIVE
            continue
        ours = verdicts.score(matches)
        control = verdicts.score(experience.scores(units, experience.CONTROL, "exit", stages))
        verdict = verdicts.of_bound(ours, 50, wins, seeds, True)
        figures = f"{ours}; control {control.mean:.1f}"
        yield f"Experience: {claim}", figures, _runs(True, len(matches)), verdict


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
        yield claim, str(ours), _runs(full, len(units)), verdict

    scale, units = largest("exit_oos", exit_oos.SCALES, "goofspiel_13")
    ratings = [ranking_of(unit["matches"]).elo for unit in units]
    leads = [elo[max(filter(str.isdigit, elo), key=int)] - elo["oos"] for elo in ratings]
    verdict = verdicts.of_score(verdicts.spread(leads), 28, len(units), scale == PAPER, even=0)
    claim = "ExIt-OOS: in `goofspiel_13` it ends 28 Elo above OOS"
    yield claim, f"{np.mean(leads):+.0f}", _runs(scale == PAPER, len(units)), verdict

    scale, units = largest("exit_oos", exit_oos.SCALES, "leduc_poker")
    ends = np.array([[curve[-1][1] for curve in unit["nash_conv"].values()] for unit in units])
    verdict = verdicts.of_runs([all(own < 0) for own in np.diff(ends)], scale == PAPER)
    claim = "ExIt-OOS: in `leduc_poker`, more search gives less exploitability"
    falls = ", ".join(f"{end:.2f}" for end in ends.mean(axis=0))
    yield claim, f"NashConv {falls}", _runs(scale == PAPER, len(units)), verdict


def _balancing() -> Iterator[Claim]:
    scale, units = largest("balancing", balancing.SCALES, "go_5")
    terms = len(units), scale in balancing.FULL_BUDGETS

    def row(claim: str, ours: verdicts.Score, unit: str, verdict: str) -> Claim:
        interval = f" ({ours.low:.0f} to {ours.high:.0f})" * bool(np.isfinite(ours.low))
        figure = f"{ours.mean:.0f}{unit}{interval}"
        return f"Balancing: {claim}", figure, _runs(terms[1], len(units)), verdict

    def lead(kind: str, first: str, second: str) -> verdicts.Score:
        return verdicts.spread([u[kind][first][0] - u[kind][second][0] for u in units])

    for claim, others, bound in (
        ("its error is under 50% of uniform play's", ["uniform"], 50),
        ("and under 90% of the next learner's", ["apprentice", "reinforce"], 90),
    ):
        errors = [{name: curve[-1] for name, curve in u["errors"].items()} for u in units]
        ours = verdicts.spread(
            [100 * own["balance"] / min(own[n] for n in others) for own in errors]
        )
        yield row(claim, ours, "%", verdicts.of_bound(ours, bound, False, *terms))
    for claim, ours in (
        ("played directly, REINFORCE leads by 200 Elo", lead("direct", "reinforce", "balance")),
        ("in flat Monte Carlo it leads by 200", lead("flat", "balance", "reinforce")),
    ):
        yield row(claim, ours, " Elo", verdicts.of_score(ours, 200, *terms, even=0))
    ours = lead("flat", "two_step", "balance")
    claim = "there two-step balancing is near it on 5×5 (within 100)"
    yield row(claim, ours, " Elo", verdicts.of_bound(ours, -100, True, *terms))
