"""The few patterns that stand for an agent, measured on games that had no part in choosing them."""

from typing import NamedTuple

import jax
import numpy as np

from jexit.agents.agent import PolicyAgent
from jexit.errors import InputError
from jexit.explanations.effects import cases_of, matching_instances
from jexit.explanations.refining import refine, shared
from jexit.explanations.watching import Watched, rows_worth_study, watch
from jexit.learning.rows import take
from jexit.matches.match import MatchResult, match
from jexit.matches.turns import Entrant
from jexit.policies.patterns.decisions import Decisions
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Pattern
from jexit.policies.patterns.transfer import Weighted
from jexit.progress import Bar
from jexit_envs.boards.base import BoardGame, BoardState

MAX_TACTICS = 64
_HELD_OUT = 0.25  # of the games watched
_SLOW_GAMES, _QUICK_GAMES = 64, 1024  # of a match that the agent plays, and of one that it does not


class Example(NamedTuple):
    """A position that the agent met, where the tactics find its move thanks to one of them."""

    moves: list[str]  # that lead to it
    state: BoardState
    choice: int  # the agent's
    otherwise: int  # the other tactics' favourite, of the moves that this one tells from the choice
    instance: Pattern  # as it holds for the choice, or with a negative weight for the other move


class Tactic(NamedTuple):
    """A pattern *tells* in a position where it is active for some legal moves but not all."""

    pattern: Pattern
    weight: float
    frequency: float  # the share of the positions where it tells
    played: float  # the share of those in which the agent chose one of its moves
    played_without: float  # and in which the other tactics would
    agreement: float  # what it adds to that of the others
    score: float  # and to their score against random play
    example: Example


class Findings(NamedTuple):
    patterns: list[Tactic]  # the one that adds most first
    policy: BoundPatterns
    num_positions: int  # that were held out
    agreement: float  # how often the policy plays the agent's move in them
    chance: float  # how often a random move is the agent's
    against_random: MatchResult
    against_agent: MatchResult
    agent_against_random: MatchResult


def find_tactics(game: BoardGame, agent: Entrant, count: int, seed: int, bar: Bar) -> Findings:
    """Watch the agent, choose patterns by some of its games, and measure them by the others."""
    random, (watch_key, *match_keys) = (
        np.random.default_rng(seed),
        jax.random.split(jax.random.key(seed), 4),
    )
    watched = watch(agent, watch_key, bar)
    rows = rows_worth_study(watched, random)
    games = np.unique(watched.games[rows])
    if len(games) < 2:
        raise InputError(f"{game.id} offers too few choices to find tactics in")
    held_out = random.permutation(games)[: int(np.ceil(_HELD_OUT * len(games)))]
    unseen = np.isin(watched.games[rows], held_out)
    studied, tested = (
        Decisions.of(game, cases_of(game, take(watched.states, own)), watched.choices[own])
        for own in (rows[~unseen], rows[unseen])
    )
    tactics, sparring = refine(studied, count, random, bar)

    bar.update(0, 1, "measuring them")
    sparring_seed = int(random.integers(2**31))
    whole, score = _odds(tested, tactics), sparring.score(tactics, sparring_seed)

    def measured(pattern: Pattern) -> Tactic:
        others = tactics | {pattern: 0.0}
        without, active = _odds(tested, others), tested.active(pattern)
        tells = tested.by_position(active) % tested.counts > 0
        played, played_without = (
            float(each[tells].sum() / max(tells.sum(), 1))
            for each in (active[tested.chosen], tested.by_position(without * active))
        )
        return Tactic(
            pattern,
            tactics[pattern],
            float(tells.mean()),
            played,
            played_without,
            agreement=float((whole - without)[tested.chosen].mean()),
            score=score - sparring.score(others, sparring_seed),
            example=_example(studied, tactics, pattern, watched, rows[~unseen]),
        )

    policy = shared(game, tactics).policy()
    player, anyone = PolicyAgent(game, policy), PolicyAgent(game)
    pairings = (
        (player, anyone, _QUICK_GAMES),
        (player, agent, _SLOW_GAMES),
        (agent, anyone, _SLOW_GAMES),
    )
    return Findings(
        sorted(map(measured, tactics), key=lambda each: -each.agreement - each.score),
        policy,
        len(tested.counts),
        float(whole[tested.chosen].mean()),
        float(np.mean(1 / tested.counts)),
        *(
            match(first, second, key, size, parallel_games=_SLOW_GAMES)
            for key, (first, second, size) in zip(match_keys, pairings, strict=True)
        ),
    )


def _odds(decisions: Decisions, tactics: Weighted) -> np.ndarray:
    """float[M]: the probability with which they play each move."""
    return decisions.softmax(np.array(list(tactics.values())) @ decisions.activity(list(tactics)))


def _example(
    decisions: Decisions, tactics: Weighted, pattern: Pattern, watched: Watched, rows: np.ndarray
) -> Example:
    """Of the positions where `pattern` helps about most, the earliest in its game."""
    game, without = decisions.game, _odds(decisions, tactics | {pattern: 0.0})
    favoured = decisions.active(pattern) == (tactics[pattern] > 0)
    helps = favoured[decisions.chosen] & (decisions.by_position(~favoured) > 0)
    lifts = np.where(helps, (_odds(decisions, tactics) - without)[decisions.chosen], -1)
    plies = rows - np.searchsorted(watched.games, watched.games[rows])
    position = np.where(lifts >= lifts.max() - 0.05, plies, np.inf).argmin()

    row, moves = rows[position], decisions.starts[position] + np.arange(decisions.counts[position])
    state, choice = take(watched.states, row), int(watched.choices[row])
    otherwise = int(decisions.actions[moves[(without * ~favoured)[moves].argmax()]])
    before = range(row - plies[position], row)
    names = [game.action_to_string(take(watched.states, r), watched.played[r]) for r in before]
    marked = choice if tactics[pattern] > 0 else otherwise
    return Example(
        names, state, choice, otherwise, *matching_instances(game, state, marked, [pattern])
    )
