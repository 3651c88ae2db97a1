"""Soemers, Piette, Stephenson and Browne (2020): which self-play experience to learn from."""

import itertools
from collections.abc import Collection, Iterable
from typing import Any

import jexit
from experiments.studies import study

GAMES = [
    *("connect_four", "hex_7"),  # cheap to run; the others are the paper's
    *("yavalath", "knightthrough", "reversi", "konane", "breakthrough", "hex_11", "amazons"),
    *("ard_ri", "english_draughts", "fanorona", "gomoku", "pentalath", "surakarta", "tablut"),
]
VARIANTS: dict[str, dict[str, Any]] = {
    "exit": {},
    "wed": {"wed": True},
    "per": {"per": True},
    "cee": {"cee": True},
    "cee-no-is": {"cee": True, "cee_correction": False},
    "all-no-is": {"wed": True, "per": True, "cee": True, "cee_correction": False},
}
BASELINES = "uct", "grave"
PROTOCOL: dict[str, Any] = {
    "preset": "published",
    "rate_per_pattern": True,
    "max_patterns": 320,
    "curve_games": 0,
    "final_games": 0,
}
BUDGETS = {
    "paper": {"games": 200, "simulations": 800, "parallel_games": 8, "checkpoint_every": 40},
    "direct": {"games": 200, "simulations": 800, "parallel_games": 16, "checkpoint_every": 50},
    "quick": {"games": 128, "simulations": 100, "parallel_games": 16, "checkpoint_every": 64},
}
FULL_BUDGETS = "paper", "direct"
DIRECT_VARIANTS = "exit", "wed", "per", "all-no-is"
DIRECT_GAMES = {"paper": 120, "direct": 64}
ROUND_ROBIN_GAMES = {"paper": 120, "quick": 16}
CONTROL = "control"  # plain ExIt with another seed, which shows what chance alone does
STAGES = {"early": 0, "final": -1}  # which checkpoints meet


def work(unit: study.Unit) -> study.Result:
    options = PROTOCOL | BUDGETS[unit.scale]
    names = DIRECT_VARIANTS if unit.scale == "direct" else VARIANTS
    runs = {name: unit.train(name, **options, **VARIANTS[name]) for name in names}
    result: study.Result = {"options": options}
    if unit.scale in ROUND_ROBIN_GAMES:
        result |= round_robin(unit, runs)
    if unit.scale in DIRECT_GAMES:
        runs[CONTROL] = unit.train(CONTROL, **options, seed=unit.seed + 10**6)
        result["direct"] = direct_matches(unit, runs)
    return result


def direct_matches(unit: study.Unit, runs: dict[str, jexit.Run]) -> list[study.Result]:
    """Each variant's search against plain ExIt's after as many games, and the two kinds of CEE."""
    pairs = [(name, "exit") for name in runs if name != "exit"]
    pairs += [("cee", "cee-no-is")] * ("cee" in runs)

    def play(label: int, pair: tuple[str, str], stage: str) -> study.Result:
        first, second = (
            runs[name].agent(checkpoint=runs[name].checkpoints[STAGES[stage]]) for name in pair
        )
        played = unit.match(first, second, DIRECT_GAMES[unit.scale], label)
        return {"first": pair[0], "second": pair[1], "stage": stage} | played | {"entropy": None}

    return [play(label, *each) for label, each in enumerate(itertools.product(pairs, STAGES))]


def scores(
    units: Iterable[study.Result], first: str, second: str, stages: Collection[str]
) -> list[study.Result]:
    """For each run that played them, the wins, draws and losses of a pair in these stages."""
    found = (
        [m for m in unit["direct"] if (m["first"], m["second"]) == (first, second)]
        for unit in units
    )
    return [
        {n: sum(m[n] for m in own if m["stage"] in stages) for n in ("wins", "draws", "losses")}
        for own in found
        if own
    ]


def round_robin(unit: study.Unit, runs: dict[str, jexit.Run]) -> study.Result:
    """The paper's tournament of every checkpoint, with its alpha-rank."""
    out = unit.folder / "tournament"
    games = jexit.tournament(
        unit.game,
        [*(f"{run.folder}@all" for run in runs.values()), *BASELINES],
        out,
        games=ROUND_ROBIN_GAMES[unit.scale],
        simulations=BUDGETS[unit.scale]["simulations"],
        opening_moves=0,
        seed=unit.seed,
        resume=(out / "results.json").exists(),
        progress=False,
    )
    ranking = jexit.rank(games)
    assert ranking.alpha_rank_mass and ranking.top_ranks

    def entrants(variant: str) -> list[str]:
        """In the order of their checkpoints."""
        if variant in BASELINES:
            return [variant]
        return [f"{runs[variant].folder}@{games}" for games in runs[variant].checkpoints]

    columns = {
        "win_rate": ranking.win_rate,
        "mass": ranking.alpha_rank_mass,
        "top_ranks": ranking.top_ranks,
    }
    return {
        "games_of_each_entrant": min(ranking.games.values()),
        "checkpoints": {name: run.checkpoints for name, run in runs.items()},
        **{
            title: {
                variant: [figures[name] for name in entrants(variant)]
                for variant in (*VARIANTS, *BASELINES)
            }
            for title, figures in columns.items()
        },
    }


if __name__ == "__main__":
    study.main("experience", __doc__, GAMES, {"paper": 3, "direct": 3, "quick": 1}, work)
