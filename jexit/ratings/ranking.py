"""Elo, alpha-rank and win rates for one set of results, or across several."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jexit.errors import InputError
from jexit.ratings.alpha_rank import MAX_AGENTS, alpha_rank, strategy_mass, top_ranks
from jexit.ratings.elo import Elo, fit_elo
from jexit.ratings.intervals import bootstrap_interval
from jexit.ratings.payoffs import GameResult, PayoffTable, tabulate


@dataclasses.dataclass(frozen=True)
class Ranking:
    """Plain numbers keyed by agent name, the highest Elo first. Intervals are 95%.

    The fields of alpha-rank are None if there are more agents than it takes.
    """

    elo: dict[str, float]
    elo_interval: dict[str, list[float]]
    games: dict[str, int]  # against other agents
    win_rate: dict[str, float]  # in those games, a draw counting half
    win_rate_interval: dict[str, list[float]] | None = None  # across several sets of results
    alpha_rank_mass: dict[str, float] | None = None
    top_ranks: dict[str, float] | None = None
    sweep_alphas: list[float] | None = None  # for one set of results
    sweep_mass: dict[str, list[float]] | None = None  # at each of those alphas


def rank(results: Iterable[GameResult]) -> Ranking:
    """Rank the agents of one tournament. The order of `results` has no effect."""
    table = tabulate(results)
    elo = fit_elo(table)
    ranking = _without_alpha_rank(table, elo)
    if len(table.names) > MAX_AGENTS:
        return ranking
    ranks = alpha_rank(seat_win_rates(table, elo))
    return dataclasses.replace(
        ranking,
        alpha_rank_mass=_by_name(table, elo, _without_noise(strategy_mass(ranks.limit))),
        top_ranks=_by_name(table, elo, top_ranks(ranks.limit)),
        sweep_alphas=ranks.alphas.tolist(),
        sweep_mass=_by_name(table, elo, _without_noise(strategy_mass(ranks.sweep).T)),
    )


def rank_across(tournaments: Mapping[str, Sequence[GameResult]]) -> Ranking:
    """Rank agents over tournaments, one a seed or a game, each under a label for messages.

    Elo is fitted to all games together. Top ranks are summed and mass is averaged, an absent agent
    having none. An agent's win rate is the mean over the tournaments that it played in.
    """
    parts = []
    for label, results in sorted(tournaments.items()):
        try:
            parts.append(rank(results))
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    if len(parts) == 1:
        return parts[0]
    table = tabulate(itertools.chain.from_iterable(tournaments.values()))
    pooled = _without_alpha_rank(table, fit_elo(table))
    rates = {
        name: [part.win_rate[name] for part in parts if name in part.win_rate]
        for name in pooled.elo
    }

    def combine(columns: list[Any], reduce: Callable) -> dict[str, float] | None:
        if None in columns:
            return None
        return {name: float(reduce([each.get(name, 0) for each in columns])) for name in rates}

    return dataclasses.replace(
        pooled,
        win_rate={name: float(np.mean(values)) for name, values in rates.items()},
        win_rate_interval={
            # One tournament says nothing of the spread between tournaments.
            name: list(map(float, bootstrap_interval(values))) if len(values) > 1 else [0.0, 1.0]
            for name, values in rates.items()
        },
        alpha_rank_mass=combine([part.alpha_rank_mass for part in parts], np.mean),
        top_ranks=combine([part.top_ranks for part in parts], np.sum),
    )


def seat_win_rates(table: PayoffTable, elo: Elo) -> np.ndarray:
    """[K, K]: the first seat's mean score in every seating, estimated where it was not played.

    A pair that met in one seating scores alike in the other, and one that never met scores as Elo
    predicts. Against itself, an agent gets the first seat's mean score in its pairings that were
    played both ways: ½ would make every seat advantage look like a cycle among the agents.
    """
    played = table.games > 0
    observed = table.points / np.maximum(table.games, 1)
    both_ways = played & played.T
    pairings = both_ways.sum(axis=1)
    seat_advantage = (both_ways * (observed + observed.T - 1) / 2).sum(axis=1)
    estimates = np.where(played.T, 1 - observed.T, elo.expected_scores())
    np.fill_diagonal(estimates, 0.5 + seat_advantage / np.maximum(pairings, 1))
    return np.where(played, observed, estimates)


def _without_alpha_rank(table: PayoffTable, elo: Elo) -> Ranking:
    games, points = (totals.sum(axis=1) for totals in table.head_to_head())
    return Ranking(
        elo=_by_name(table, elo, _without_noise(elo.ratings)),
        elo_interval=_by_name(table, elo, _without_noise(elo.intervals)),
        games=_by_name(table, elo, games),
        win_rate=_by_name(table, elo, points / games),
    )


def _by_name(table: PayoffTable, elo: Elo, values: np.ndarray) -> dict[str, Any]:
    best_first = np.argsort(-_without_noise(elo.ratings), kind="stable")
    return {table.names[agent]: values[agent].tolist() for agent in best_first}


def _without_noise(values: np.ndarray) -> np.ndarray:
    """Round off a solver's last digits, so that equals are equal and zero has no sign."""
    return values.round(10) + 0.0
