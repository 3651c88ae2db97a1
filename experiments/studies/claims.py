"""Each published claim, ours beside it, and the verdict: the table that opens docs/results.md."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.studies import balancing, exit_oos, experience, tspg, verdicts
from experiments.studies.study import Result, largest, pooled, results
from experiments.studies.verdicts import INCONCLUSIVE, MOST_RUNS, Judge
from jexit.ratings.across_seeds import FEWEST_SEEDS
from jexit.runs.assessment import ranking_of


class Claim(NamedTuple):
    text: str
    published: object
    ours: object
    runs: int
    judge: Judge
    lacking: str = ""  # a scale that has the published budget, if the runs do not

    def verdict(self) -> str:
        """An inconclusive one comes with the runs in all that would settle it."""
        if not self.runs:
            return "not run"
        if (found := verdicts.verdict(self.judge, self.runs, not self.lacking)) != INCONCLUSIVE:
            return found
        if self.lacking:
            return f"{found}: needs the scale `{self.lacking}`"
        if self.runs < FEWEST_SEEDS:
            return f"{found}: needs {FEWEST_SEEDS} runs or more"
        needed = verdicts.runs_to_settle(self.judge, self.runs)
        return f"{found}: needs {needed or f'over {MOST_RUNS}'} runs"


def claims() -> Iterator[Sequence[object]]:
    yield "Claim", "Published", "Ours", "Runs", "Verdict"
    for heading, groups in (
        ("[TSPG](#tspg)", (_tspg_search(), _tspg_policies())),
        ("[Experience](#experience)", (_experience(),)),
        ("[ExIt-OOS](#exit-oos)", (_exit_oos(),)),
        ("[Simulation balancing](#simulation-balancing), on 5×5", (_balancing(),)),
    ):
        yield f"**{heading}**", "", "", "", ""
        for claim in itertools.chain(*groups):
            yield claim.text, claim.published, claim.ours, claim.runs, claim.verdict()


def _scores(matches: Sequence[Result], published: float) -> Judge:
    return lambda runs: verdicts.of_score(verdicts.score(matches, runs), published)


def _wins(matches: Sequence[Result], wins: bool) -> Judge:
    return lambda runs: verdicts.of_bound(verdicts.score(matches, runs), 50, wins)


def _lead(text: str, published: int, leads: Sequence[float], lacking: str) -> Claim:
    def judge(runs: int) -> str:
        return verdicts.of_score(verdicts.spread(leads, runs), published, even=0)

    ours = verdicts.spread(leads).rounded(" Elo")
    return Claim(text, f"{published} Elo", ours, len(leads), judge, lacking)


def _keeps_to(figures: Sequence[float], bound: float, above: bool) -> Judge:
    return lambda runs: verdicts.of_bound(verdicts.spread(figures, runs), bound, above)


def _holds(holds: Sequence[bool]) -> Judge:
    return lambda runs: verdicts.of_runs(holds, runs)


def _tspg_search() -> Iterator[Claim]:
    for game, published in tspg.PUBLISHED.items():
        scale, units = largest("tspg", tspg.BUDGETS, game)
        for name, figure in published.items():
            matches = [unit["against_uct"][name] for unit in units]
            text = f"Guided search against UCT in `{game}`, with `{name}` play-outs"
            ours, lacking = verdicts.score(matches), "paper" * (scale not in tspg.FULL_BUDGETS)
            yield Claim(text, f"{figure:g}", ours, len(units), _scores(matches, figure), lacking)


def _tspg_policies() -> Iterator[Claim]:
    def entropy(unit: Result, *names: str) -> list[float]:
        return [np.nanmean(np.array(unit["entropy"][name], float)) for name in names]

    def falling(figures: Any) -> bool:
        return bool((np.diff(figures) < 0).all())

    tests: dict[str, Callable[[Result], Any]] = {
        "With no search `tspg` beats `ce`, and by more than `double` does": lambda u: (
            np.mean(u["against_ce"]["tspg"]) > max(0.5, np.mean(u["against_ce"]["double"]))
        ),
        "Entropy falls from UCT to `ce`, guided search and `tspg`": lambda u: falling(
            entropy(u, "uct", "ce", "guided", "tspg")
        ),
        "The weights of `tspg` are more spread out": lambda u: falling(
            [u["weights"][name]["deviation"] for name in ("tspg", "ce")]
        ),
    }
    units = pooled("tspg", tspg.FULL_BUDGETS, tspg.PUBLISHED)
    for claim, test in tests.items():
        holds = [bool(test(unit)) for unit in units]
        share = verdicts.score([{"wins": sum(holds), "draws": 0, "losses": holds.count(False)}])
        ours = f"In {share.rounded('% of runs')}"
        yield Claim(claim, "In most runs", ours, len(units), _holds(holds))


def _experience() -> Iterator[Claim]:
    both, early = tuple(experience.STAGES), ("early",)
    for claim, first, second, stages, scale, wins in (
        ("WED beats plain ExIt", "wed", "exit", both, "direct", True),
        ("So does the combination", "all-no-is", "exit", both, "direct", True),
        ("WED leads early, where games vary in length", "wed", "exit", early, "early", True),
        ("So does the combination, there", "all-no-is", "exit", early, "early", True),
        ("PER helps early", "per", "exit", early, "direct", True),
        ("CEE hurts", "cee-no-is", "exit", both, "cee", False),
        ("It hurts more with importance sampling", "cee", "cee-no-is", both, "cee", False),
    ):
        whole = pooled("experience", ("paper", scale), experience.GAMES)
        units = results("experience", scale) if scale == "early" else whole
        matches = experience.scores(units, first, second, stages)
        ours = verdicts.score(matches) if matches else ""
        yield Claim(
            claim, "Over 50" if wins else "Under 50", ours, len(matches), _wins(matches, wins)
        )


def _exit_oos() -> Iterator[Claim]:
    for game, published in exit_oos.PUBLISHED.items():
        scale, units = largest("exit_oos", exit_oos.SCALES, game)
        last = max((m["first"] for m in units[0]["matches"]), key=int)
        matches = [
            m for u in units for m in u["matches"] if (m["first"], m["second"]) == (last, "oos")
        ]
        # A run that stopped before the paper's first checkpoint is set beside that one.
        iteration = int(last) if int(last) in published else min(published)
        figure, lacking = published[iteration][1], "early" * (scale == "quick")
        claim = f"The network against OOS in `{game}`, after {iteration} iterations"
        ours = f"{verdicts.score(matches)}{f' after {last}' * bool(lacking)}"
        yield Claim(claim, figure, ours, len(units), _scores(matches, figure), lacking)

    scale, units = largest("exit_oos", exit_oos.SCALES, "goofspiel_13")
    ratings = [ranking_of(unit["matches"]).elo for unit in units]
    leads = [elo[max(filter(str.isdigit, elo), key=int)] - elo["oos"] for elo in ratings]
    yield _lead("In `goofspiel_13` it ends ahead of OOS", 28, leads, "paper" * (scale != "paper"))

    scale, units = largest("exit_oos", exit_oos.SCALES, "leduc_poker")
    ends = np.array([[curve[-1][1] for curve in unit["nash_conv"].values()] for unit in units])
    holds, lacking = [all(own < 0) for own in np.diff(ends)], "early" * (scale == "quick")
    claim = "In `leduc_poker` more search gives less exploitability"
    falls = ", ".join(f"{end:.2f}" for end in ends.mean(axis=0))
    yield Claim(claim, "It falls", f"NashConv {falls}", len(units), _holds(holds), lacking)


def _balancing() -> Iterator[Claim]:
    scale, units = largest("balancing", balancing.SCALES, "go_5")
    lacking = "lean" * (scale not in balancing.FULL_BUDGETS)

    def leads(kind: str, first: str, second: str) -> list[float]:
        return [u[kind][first][0] - u[kind][second][0] for u in units]

    errors = [{name: curve[-1] for name, curve in u["errors"].items()} for u in units]
    for claim, others, bound in (
        ("Its error, as a share of uniform play's", ["uniform"], 50),
        ("And of the next learner's", ["apprentice", "reinforce"], 90),
    ):
        shares = [100 * own["balance"] / min(own[n] for n in others) for own in errors]
        ours, judge = verdicts.spread(shares).rounded("%"), _keeps_to(shares, bound, False)
        yield Claim(claim, f"Under {bound}%", ours, len(units), judge, lacking)
    direct, flat = leads("direct", "reinforce", "balance"), leads("flat", "balance", "reinforce")
    yield _lead("Played directly, REINFORCE leads it", 200, direct, lacking)
    yield _lead("In flat Monte Carlo it leads REINFORCE", 200, flat, lacking)
    gaps = leads("flat", "two_step", "balance")
    ours, judge = verdicts.spread(gaps).rounded(" Elo"), _keeps_to(gaps, -100, True)
    lacking = "paper" * (scale != "paper")  # only that has its published number of positions
    claim = "There two-step balancing is near it"
    yield Claim(claim, "Taken as within 100 Elo", ours, len(units), judge, lacking)
