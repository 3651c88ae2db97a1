"""Let searches that differ only in their simulations share one compiled program.

That program works on a *desk*: trees of a fixed, large size. An agent's own trees are copied to the
front of it for a move, and so the unused room costs no time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jexit.agents.agent import Agent, SearchAgent
from jexit.errors import InputError
from jexit.matches.batches import devices_for, memory_bytes, require_room
from jexit.search.mcts.search import usual_leaves

DESK_BYTES = 2**29  # on all devices together
_MOST_SIMULATIONS, _FEW = 2**17, 16


class Sizes(NamedTuple):
    """One agent, with the budgets that its compiled code is made for."""

    keeper: Agent  # keeps its memory between moves
    thinker: Agent  # moves
    limits: dict[str, np.int32]  # keywords that hold its `act` to the true budget; or none


def sizes_of(agent: Agent, lanes: int) -> Sizes:
    as_it_is = Sizes(agent, agent, {})
    if type(agent) is not SearchAgent:
        return as_it_is
    budget = agent.num_simulations
    each = devices_for(lanes).count * memory_bytes(replace(agent, num_simulations=_FEW), lanes)
    # A larger search gets a desk of its own, or laying out its trees would use up its time.
    room = max(min(_FEW * DESK_BYTES // each, _MOST_SIMULATIONS), budget)
    thinker = replace(agent, num_simulations=room)
    if usual_leaves(room, lanes) != usual_leaves(budget, lanes):
        thinker = replace(thinker, leaves=agent.leaves or 1)
    try:
        require_room([thinker], 4 * lanes)  # for two desks, and two agents' own trees
    except InputError:
        return as_it_is
    step = max(1 << budget.bit_length() >> 3, _FEW)  # so that near budgets share its small programs
    keeper = replace(agent, num_simulations=min(budget + -budget % step, room))
    limits = {"simulations": np.int32(budget), "nodes": np.int32(agent.capacity)}
    return Sizes(keeper, thinker, limits)
