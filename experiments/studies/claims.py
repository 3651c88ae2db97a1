"""Each published claim, ours beside it, and the verdict: the table that opens docs/results.md."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.studies import balancing, exit_oos, experience, tspg, verdicts
from experiments.studies.study import Result, largest, pooled
from experiments.studies.verdicts import FEWEST_SEEDS, INCONCLUSIVE, MOST_RUNS, Judge
from jexit.runs.assessment import ranking_of


class Claim(NamedTuple):
    published: str
    ours: str
    units: Sequence[Result]
    judges: Sequence[Judge]  # one for each figure of the claim
    lacking: str = ""  # a scale that has the published budget, if `units` do not

    def verdict(self) -> str:
        found = (verdicts.verdict(j, len(self.units), not self.lacking) for j in self.judges)
        return " / ".join(dict.fromkeys(found)) or INCONCLUSIVE

    def to_settle(self) -> str:
        runs = len(self.units)
        if INCONCLUSIVE not in self.verdict():
            return ""
        if self.lacking:
            return f"{FEWEST_SEEDS} or more at `{self.lacking}`"
        hours = np.mean([unit["cpu_seconds"] for unit in self.units]) / 3600
        if runs < FEWEST_SEEDS:
            return f"{FEWEST_SEEDS} or more, {hours * (FEWEST_SEEDS - runs):.1f} h"
        needed = max(verdicts.runs_to_settle(judge, runs) or np.inf for judge in self.judges)
        return (
            f"Over {MOST_RUNS}"
            if needed > MOST_RUNS
            else f"{needed}, {hours * (needed - runs):.1f} h"
        )


def claims() -> Iterator[Sequence[object]]:
    yield "Published", "Ours", "Runs", "Verdict", "Runs to settle it"
    for heading, group in (
        ("Guided search against UCT, with `double` / `tspg` play-outs", _tspg_search),
        ("TSPG's policies", _tspg_policies),
        ("Experience", _experience),
        ("ExIt-OOS, the network alone against OOS", _exit_oos),
        ("Simulation balancing, on 5×5", _balancing),
    ):
        yield f"**{heading}**", "", "", "", ""
        for claim in group():
            runs = f"{len(claim.units)}{', smaller' * bool(claim.lacking and claim.units)}"
            yield claim.published, claim.ours, runs, claim.verdict(), claim.to_settle()


def _scores(matches: Sequence[Result], published: float) -> Judge:
    return lambda runs: verdicts.of_score(verdicts.score(matches, runs), published)


def _wins(matches: Sequence[Result], wins: bool) -> Judge:
    return lambda runs: verdicts.of_bound(verdicts.score(matches, runs), 50, wins)


def _leads(leads: Sequence[float], published: float) -> Judge:
    return lambda runs: verdicts.of_score(verdicts.spread(leads, runs), published, even=0)


def _keeps_to(figures: Sequence[float], bound: float, above: bool) -> Judge:
    return lambda runs: verdicts.of_bound(verdicts.spread(figures, runs), bound, above)


def _holds(holds: Sequence[bool]) -> Judge:
    return lambda runs: verdicts.of_runs(holds, runs)


def _tspg_search() -> Iterator[Claim]:
    for game, published in tspg.PUBLISHED.items():
        scale, units = largest("tspg", tspg.BUDGETS, game)
        by_playouts = [[unit["against_uct"][name] for unit in units] for name in published]
        figures, ours = published.values(), [verdicts.score(own) for own in by_playouts]
        reversal = all(theirs < 50 < own.low for theirs, own in zip(figures, ours, strict=True))
        yield Claim(
            f"`{game}`: " + " / ".join(f"{figure:g}" for figure in figures),
            " / ".join(map(str, ours)) + "; we win where it lost" * reversal,
            units,
            list(map(_scores, by_playouts, figures)),
            "paper" * (scale not in tspg.FULL_BUDGETS),
        )


def _tspg_policies() -> Iterator[Claim]:
    def entropy(unit: Result, *names: str) -> list[float]:
        return [np.nanmean(np.array(unit["entropy"][name], float)) for name in names]

    def falling(figures: Any) -> bool:
        return bool((np.diff(figures) < 0).all())

    tests: dict[str, Callable[[Result], Any]] = {
        "With no search `tspg` beats `ce`, and by more than `double` does": lambda u: (
            np.mean(u["against_ce"]["tspg"]) > max(0.5, np.mean(u["against_ce"]["double"]))
        ),
        "Entropy mostly falls from UCT to `ce`, guided search and `tspg`": lambda u: falling(
            entropy(u, "uct", "ce", "guided", "tspg")
        ),
        "The weights of `tspg` are more spread out": lambda u: falling(
            [u["weights"][name]["deviation"] for name in ("tspg", "ce")]
        ),
    }
    units = pooled("tspg", tspg.FULL_BUDGETS, tspg.PUBLISHED)
    for claim, test in tests.items():
        holds = [bool(test(unit)) for unit in units]
        yield Claim(claim, f"In {sum(holds)}", units, [_holds(holds)])


def _experience() -> Iterator[Claim]:
    units = pooled("experience", experience.FULL_BUDGETS, experience.GAMES)
    both = tuple(experience.STAGES)
    for claim, first, second, stages, wins in (
        ("WED beats plain ExIt", "wed", "exit", both, True),
        ("So does the combination", "all-no-is", "exit", both, True),
        ("PER helps early", "per", "exit", ("early",), True),
        ("CEE hurts", "cee-no-is", "exit", both, False),
        ("It hurts more with importance sampling", "cee", "cee-no-is", both, False),
    ):
        own = [unit for unit in units if experience.scores([unit], first, second, stages)]
        if not own:
            yield Claim(claim, "Not run", [], [], "paper")
            continue
        matches = experience.scores(own, first, second, stages)
        control = verdicts.score(experience.scores(own, experience.CONTROL, "exit", stages))
        ours = f"{verdicts.score(matches)}; control {control}"
        yield Claim(claim, ours, own, [_wins(matches, wins)])


def _exit_oos() -> Iterator[Claim]:
    for game, published in exit_oos.PUBLISHED.items():
        scale, units = largest("exit_oos", exit_oos.SCALES, game)
        last = max((m["first"] for m in units[0]["matches"]), key=int)
        matches = [
            m for u in units for m in u["matches"] if (m["first"], m["second"]) == (last, "oos")
        ]
        # A run that stopped before the paper's first checkpoint is set beside that one.
        iteration = int(last) if int(last) in published else min(published)
        figure = published[iteration][1]
        claim, ours = f"`{game}`: {figure} after {iteration} iterations", verdicts.score(matches)
        yield Claim(
            claim, str(ours), units, [_scores(matches, figure)], "early" * (scale == "quick")
        )

    scale, units = largest("exit_oos", exit_oos.SCALES, "goofspiel_13")
    ratings = [ranking_of(unit["matches"]).elo for unit in units]
    leads = [elo[max(filter(str.isdigit, elo), key=int)] - elo["oos"] for elo in ratings]
    claim, lacking = "`goofspiel_13`: it ends 28 Elo ahead", "paper" * (scale != "paper")
    yield Claim(claim, verdicts.spread(leads).rounded(" Elo"), units, [_leads(leads, 28)], lacking)

    scale, units = largest("exit_oos", exit_oos.SCALES, "leduc_poker")
    ends = np.array([[curve[-1][1] for curve in unit["nash_conv"].values()] for unit in units])
    holds = [all(own < 0) for own in np.diff(ends)]
    claim = "`leduc_poker`: more search gives less exploitability"
    falls = ", ".join(f"{end:.2f}" for end in ends.mean(axis=0))
    yield Claim(claim, f"NashConv {falls}", units, [_holds(holds)], "early" * (scale == "quick"))


def _balancing() -> Iterator[Claim]:
    scale, units = largest("balancing", balancing.SCALES, "go_5")
    lacking = "lean" * (scale not in balancing.FULL_BUDGETS)

    def lead(kind: str, first: str, second: str) -> list[float]:
        return [u[kind][first][0] - u[kind][second][0] for u in units]

    errors = [{name: curve[-1] for name, curve in u["errors"].items()} for u in units]
    for claim, others, bound in (
        ("Its error is under 50% of uniform play's", ["uniform"], 50),
        ("And under 90% of the next learner's", ["apprentice", "reinforce"], 90),
    ):
        shares = [100 * own["balance"] / min(own[n] for n in others) for own in errors]
        yield Claim(
            claim,
            verdicts.spread(shares).rounded("%"),
            units,
            [_keeps_to(shares, bound, False)],
            lacking,
        )
    for claim, leads in (
        ("Played directly, REINFORCE leads it by 200 Elo", lead("direct", "reinforce", "balance")),
        ("In flat Monte Carlo it leads REINFORCE by 200", lead("flat", "balance", "reinforce")),
    ):
        yield Claim(
            claim, verdicts.spread(leads).rounded(" Elo"), units, [_leads(leads, 200)], lacking
        )
    leads = lead("flat", "two_step", "balance")
    claim = "There two-step balancing is near it (within 100)"
    lacking = "paper" * (scale != "paper")  # only that has its published number of positions
    yield Claim(
        claim,
        verdicts.spread(leads).rounded(" Elo"),
        units,
        [_keeps_to(leads, -100, True)],
        lacking,
    )
