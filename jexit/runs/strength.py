"""What the matches of a run's ladder say: its Elo against its time, and whether more would help."""

from typing import Any, NamedTuple

from jexit.runs.assessment import ranking_of
from jexit.runs.folder import RunFolder
from jexit.runs.run import StoredRun

_LEVEL = 0.6  # a score surely under this, against half the time or less, is no gain to speak of
_HALF = 0.6  # the largest share of a run's time that counts as about half


class Rung(NamedTuple):
    """A rated checkpoint."""

    games: int
    seconds: float
    plain: dict[str, Any]  # its match against the search with no learning
    earlier: dict[str, dict[str, Any]]  # and those against earlier checkpoints, by their games


class Rating(NamedTuple):
    """Above plain search at equal time, with a 95% interval."""

    elo: float
    low: float
    high: float


def rungs_of(run: StoredRun) -> list[Rung]:
    records = {games: RunFolder(run.folder).read_record(games) for games in run.checkpoints}
    return [
        Rung(games, record["seconds"], **record["evaluation"]["rating"])
        for games, record in records.items()
        if "rating" in record["evaluation"]
    ]


def ratings(rungs: list[Rung]) -> list[Rating]:
    """Fitted to all their matches together."""
    matches = [
        played | {"first": str(rung.games), "second": rival}
        for rung in rungs
        for rival, played in ({"plain": rung.plain} | rung.earlier).items()
    ]
    ranking, names = ranking_of(matches), [str(rung.games) for rung in rungs]
    zero, (zero_low, _) = ranking.elo["plain"], ranking.elo_interval["plain"]
    # The zero is uncertain too. Adding the margins covers any way in which the errors are related.
    margins = [
        ranking.elo[name] - ranking.elo_interval[name][0] + zero - zero_low for name in names
    ]
    elos = [ranking.elo[name] - zero for name in names]
    return [
        Rating(elo, elo - margin, elo + margin) for elo, margin in zip(elos, margins, strict=True)
    ]


def headline(rungs: list[Rung]) -> str:
    elo, low, high = ratings(rungs)[-1]
    return f"Elo {elo:+.0f} ({low:+.0f} to {high:+.0f}) over {rungs[-1].plain['second']}"


def verdicts(rungs: list[Rung]) -> list[str]:
    """In plain words, with what to try."""
    last, minutes = rungs[-1], rungs[-1].seconds / 60
    longer = f"--resume --minutes {max(round(4 * minutes), 1)}"
    lines = [f"After {minutes:.1f} minutes it has {headline(rungs)} at equal time."]
    if last.plain["interval"][1] < 0.5:
        lines.append(
            f"It is weaker than {last.plain['second']} at equal time. Go on with {longer}; if that "
            "does not help, a quicker network would search more: try a smaller --width."
        )
    halfway = [
        r for r in rungs if str(r.games) in last.earlier and r.seconds <= _HALF * last.seconds
    ]
    if not halfway:
        return lines
    played = last.earlier[str(halfway[-1].games)]
    low, high = played["interval"]
    score = (
        f"it scores {played['win_rate']:.0%} ({low:.0%} to {high:.0%}) against itself at "
        f"{halfway[-1].seconds / 60:.1f} minutes"
    )
    if low > 0.5:
        return [*lines, f"It is still gaining: {score}. Go on with {longer}."]
    if high < _LEVEL:
        return [
            *lines,
            f"It has levelled off: {score}. Unless its play is near perfect, try a new run with "
            "a larger network or more --simulations, which a larger --minutes chooses by itself.",
        ]
    return [*lines, f"It may have levelled off: {score}. More --rating-games would tell."]
