"""What a study has found so far, from its records alone."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from jexit.errors import InputError, require_between, suggest
from jexit.ratings.across_seeds import Comparison, compare
from jexit.ratings.alpha_rank import stationary_distribution, strategy_mass
from jexit.ratings.elo import fit_elo
from jexit.ratings.payoffs import SCORES, PayoffTable
from jexit.ratings.ranking import seat_win_rates
from jexit.ratings.results_csv import guard
from jexit.studies.folder import Played, Seed, StudyFolder

Pairing = tuple[int, int]  # a checkpoint of each of two runs


def pairings(first: Sequence[int], second: Sequence[int]) -> list[Pairing]:
    """Each checkpoint of either run meets the other's that is nearest in its share of training."""

    def gap(pairing: Pairing) -> int:
        return abs(pairing[0] * second[-1] - pairing[1] * first[-1])

    own = (min(((one, other) for other in second), key=gap) for one in first)
    others = (min(((one, other) for one in first), key=gap) for other in second)
    return sorted({*own, *others}) if first and second else []


class Results:
    """Two runs count once all their matches are played."""

    def __init__(self, store: StudyFolder) -> None:
        self.folder, self.settings = store.path, store.read_settings()
        self.variants, self.games = tuple(self.settings["variants"]), tuple(self.settings["games"])
        self.seeds = [seed for game in self.games for seed in store.seeds(game)]
        self.checkpoints = {
            run: checkpoints
            for run in itertools.product(self.seeds, self.variants)
            if (checkpoints := store.checkpoints(*run))
        }
        self._matches: dict[tuple[Seed, str, str], list[Played]] = {}
        for seed, pair in itertools.product(self.seeds, itertools.permutations(self.variants, 2)):
            due = pairings(*(self.checkpoints.get((seed, name), ()) for name in pair))
            stored = {played.checkpoints: played for played in store.matches(seed, *pair)}
            if due and stored.keys() >= set(due):
                self._matches[seed, *pair] = [stored[pairing] for pairing in due]

    def compare(
        self, first: str, second: str, *, game: str | None = None, share: float = 1.0
    ) -> Comparison:
        """The first's `score`, from `low` to `high`, with a `verdict` and `more_seeds`.

        It is over all games or in one, at the checkpoints nearest to this `share` of training.
        """
        for name in {first, second} - set(self.variants):
            raise InputError(f"there is no variant {name!r}: {suggest(str(name), self.variants)}")
        require_between("share", share, 0, 1)
        by_game = [self.outcomes(first, second, each, share) for each in self._chosen(game)]
        if not any(map(len, by_game)):
            raise InputError(f"{first} and {second} have not met in {game or self.folder}")
        return compare([counts for counts in by_game if len(counts)])

    def outcomes(self, first: str, second: str, game: str, share: float = 1.0) -> np.ndarray:
        """int[seeds, 3]: the first's wins, draws and losses, for the seeds in which they met."""
        met = (self.match(seed, first, second, share) for seed in self.seeds if seed.game == game)
        return np.array([played.outcomes for played in met if played])

    def match(self, seed: Seed, first: str, second: str, share: float = 1.0) -> Played | None:
        """That whose checkpoints are nearest to this share of their runs."""
        if not (matches := self._matches.get((seed, first, second))):
            return None
        ends = matches[-1].checkpoints
        return min(matches, key=lambda m: np.abs(np.divide(m.checkpoints, ends) - share).sum())

    def alpha_rank(self, game: str | None = None) -> dict[str, float]:
        """Each variant's mass at the end, as the mean over the seeds in which all of them met."""
        names = tuple(sorted({name for _, name, _ in self._matches}))
        masses = [
            strategy_mass(stationary_distribution(seat_win_rates(table, fit_elo(table)), np.inf))
            for seed in self.seeds
            if seed.game in self._chosen(game) and (table := self._payoffs(seed, names))
        ]
        return dict(zip(names, np.mean(masses, axis=0).tolist(), strict=True)) if masses else {}

    def as_csv(self) -> str:
        text = io.StringIO(newline="")
        writer = csv.writer(text, lineterminator="\n")
        headings = "game", "variant", "seed", "checkpoint", "score", "mean_return"
        writer.writerow([*headings, *(f"against_{name}" for name in self.variants)])
        writer.writerows(self._rows())
        return text.getvalue()

    def _rows(self) -> Iterator[list[object]]:
        for game, variant, seed in itertools.product(self.games, self.variants, self.seeds):
            checkpoints = self.checkpoints.get((seed, variant), []) if seed.game == game else []
            for checkpoint in checkpoints:
                by_rival = [
                    [m for m in matches if m.checkpoints[0] == checkpoint]
                    for matches in (
                        self._matches.get((seed, variant, r), []) for r in self.variants
                    )
                ]
                scores = [_mean([_score(played) for played in own]) for own in by_rival]
                returns = [_mean([played.mean_return for played in own]) for own in by_rival]
                figures = _mean(scores), _mean(returns), *scores
                cells = ("" if figure is None else f"{figure:z.6g}" for figure in figures)
                yield [guard(game), guard(variant), seed.number, checkpoint, *cells]

    def _payoffs(self, seed: Seed, names: tuple[str, ...]) -> PayoffTable | None:
        counts = np.zeros((len(names), len(names), len(SCORES)), int)
        for (row, first), (column, second) in itertools.permutations(enumerate(names), 2):
            if not (played := self.match(seed, first, second)):
                return None
            counts[row, column] = played.by_seat[0]
        return PayoffTable(names, counts.sum(axis=2), counts @ SCORES) if names else None

    def _chosen(self, game: str | None) -> Sequence[str]:
        if game is not None and game not in self.games:
            raise InputError(f"the study has no game {game!r}: {suggest(str(game), self.games)}")
        return self.games if game is None else [game]


def _score(played: Played) -> float:
    return float(np.average(SCORES, weights=played.outcomes))


def _mean(figures: Sequence[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return sum(known) / len(known) if known else None
