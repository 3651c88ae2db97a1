"""Soemers, Piette, Stephenson and Browne (2020): which self-play experience to learn from."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import jexit
from experiments.studies import study
from jexit.studies.folder import Seed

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
PROTOCOL: dict[str, Any] = {"preset": "published", "rate_per_pattern": True, "max_patterns": 320}
STAGES = {"early": 0, "final": 1}  # the shares of training nearest to which checkpoints meet


class Scale(NamedTuple):
    variants: Collection[str]
    games: int = 200
    checkpoint_every: int = 50
    simulations: int = 800
    parallel_games: int = 16
    match_games: int = 64
    round_robin: bool = True


SCALES = {
    "paper": Scale(VARIANTS, checkpoint_every=40, parallel_games=8, match_games=120),
    "direct": Scale(("exit", "wed", "per", "all-no-is")),
    "cee": Scale(("exit", "cee", "cee-no-is"), checkpoint_every=100),
    "early": Scale(("exit", "wed", "all-no-is"), games=50, round_robin=False),
    "quick": Scale(VARIANTS, games=128, checkpoint_every=64, simulations=100, match_games=16),
}


def work(unit: study.Unit) -> study.Result:
    options = PROTOCOL | SCALES[unit.scale]._asdict()
    variants = {name: VARIANTS[name] for name in options.pop("variants")}
    out, seed = unit.folder.parent, Seed(unit.game.id, unit.seed)
    found = jexit.study([unit.game], variants, out, seeds=[unit.seed], opening_moves=0, **options)
    pairs = [(name, "exit") for name in variants] + [("cee", "cee-no-is")]
    direct = [
        {"first": first, "second": second, "stage": stage}
        | dict(zip(study.OUTCOMES, played.outcomes, strict=True))
        for first, second in pairs
        for stage, share in STAGES.items()
        if (played := found.match(seed, first, second, share))
        and (stage == "early" or len(found.checkpoints[seed, first]) > 1)
    ]
    return {"options": options, "direct": direct}


def scores(
    units: Iterable[study.Result], first: str, second: str, stages: Collection[str]
) -> list[study.Result]:
    """For each run that played them, the wins, draws and losses of a pair in these stages."""
    wanted = {(first, second, stage) for stage in stages}
    found = (
        [m for m in unit["direct"] if (m["first"], m["second"], m["stage"]) in wanted]
        for unit in units
    )
    return [{n: sum(m[n] for m in own) for n in study.OUTCOMES} for own in found if own]


if __name__ == "__main__":
    study.main("experience", __doc__, GAMES, dict.fromkeys(SCALES, 3) | {"quick": 1}, work)
