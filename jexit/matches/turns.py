"""The loop of a match: two agents take turns in a referee's games, and are timed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from jax import Array

from jexit.agents.agent import Agent
from jexit.agents.faults import AgentError
from jexit.agents.host import HostAgent
from jexit.matches.batches import devices_for
from jexit.matches.players import CompiledPlayer, HostPlayer
from jexit.matches.referee import NOBODY, REFEREE, Referee

Entrant = Agent | HostAgent


def take_turns(
    agents: list[Entrant], key: Array, referee: Referee, refills: bool, seconds: list[list[float]]
) -> Iterator[None]:
    """Play the referee's games, pausing after every step. Each agent's times join `seconds`."""
    devices = devices_for(len(referee.actors))
    players = [
        HostPlayer(agent, own)
        if isinstance(agent, HostAgent)
        else CompiledPlayer(agent, devices, referee.states, key, own)
        for agent, own in zip(agents, seconds, strict=True)
    ]
    turn = 0
    yield
    while (waiting := np.bincount(referee.actors, minlength=NOBODY)[:NOBODY]).any():
        # One side acts at a time. Taking the busier one brings the lanes into step.
        actor = REFEREE if waiting[REFEREE] else int(waiting.argmax())
        moving = referee.actors == actor
        moves: Any = (referee.forced,)
        if actor != REFEREE:
            try:
                moves = players[actor].act(turn, referee, moving)[:3]
            except AgentError as error:
                who = f"the {('first', 'second')[actor]} agent ({type(agents[actor]).__name__})"
                raise AgentError(error.complaint, actor, who) from None
            turn += 1
        begun = referee.play(actor, *moves)
        moved = moving & (referee.actors != NOBODY)
        for player in players:
            player.advance(moves[0], referee.states, moved, begun if refills else None)
        yield


def ms_per_move_of(seconds: list[float], lanes: int) -> float | None:
    """From the times of an agent's calls, but for the first, which may have compiled."""
    return 1000 * float(np.mean(seconds[1:])) / lanes if seconds[1:] else None
