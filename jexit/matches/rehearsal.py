"""Correct budgets by the time that they take in real games.

A strong agent keeps deep trees and meets few lost positions, so timings on random games flatter it.
"""

from collections.abc import Sequence

import jax

from jexit.agents.faults import AgentError
from jexit.agents.host import HostAgent
from jexit.matches.batches import require_room
from jexit.matches.equal_time import budget_of, scaled, with_budget
from jexit.matches.referee import Referee
from jexit.matches.turns import Entrant, ms_per_move_of, take_turns

_TOLERANCE = 1.05  # a budget within this factor of its time is kept, and with it its compiled code
_SHARE = 0.75  # of the lanes have ended a game when a rehearsal stops


def rehearsed(
    agents: Sequence[Entrant],
    ms_per_move: float,
    games: int,
    lanes: int,
    opening_moves: int | None = None,
) -> list[Entrant]:
    """The agents, whose budgets are about right, with those corrected by a batch of games.

    They play in pairs, and one left over meets the first. Outside programs play no extra games.
    """
    corrected = list(agents)
    own = [place for place, agent in enumerate(agents) if not isinstance(agent, HostAgent)]
    for start in range(0, len(own), 2):
        places = own[start : start + 2]
        budgets = [budget_of(agents[place]) for place in places]
        if not any(budgets):
            continue
        pair = [agents[place] for place in [*places, own[0]][:2]]
        times = _times(pair, games, lanes, opening_moves)
        for place, budget, ms in zip(places, budgets, times, strict=False):
            if budget and ms and not 1 / _TOLERANCE < ms_per_move / ms < _TOLERANCE:
                corrected[place] = with_budget(agents[place], scaled(budget, ms_per_move / ms))
    return corrected


def _times(
    pair: list[Entrant], games: int, lanes: int, opening_moves: int | None
) -> list[float | None]:
    """The milliseconds that each takes for a move. Both meet the same load on the machine."""
    require_room(pair, lanes)
    game, key, seconds = pair[0].game, jax.random.key(2**31 - 1), list[list[float]](([], []))
    referee = Referee(game, key, range(games), lanes, opening_moves)
    try:
        for _ in take_turns(pair, key, referee, games > lanes, seconds):
            if referee.num_finished >= _SHARE * min(games, lanes):
                break
    except AgentError:  # the match itself will say whose fault it is
        return [None, None]
    return [ms_per_move_of(own, lanes) for own in seconds]
