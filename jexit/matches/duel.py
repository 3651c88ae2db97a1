"""One game between a person and an agent, in which moves can be taken back."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents import faults
from jexit.agents.agent import Agent
from jexit.agents.host import HostAgent
from jexit.learning.rows import take
from jexit.search import noise
from jexit.search.playouts import sample_actions
from jexit_envs.core.game import Game, State


class Move(NamedTuple):
    player: int  # 0, 1 or CHANCE
    action: int
    name: str
    before: State


class Duel:
    """The person has the `seat` 0 or 1. Randomness depends only on `key` and the move's number.

    The game begins at `start`, by default its first position.
    """

    def __init__(
        self, agent: Agent | HostAgent, seat: int, key: Array, start: State | None = None
    ) -> None:
        self.game, self.seat = agent.game, seat
        self.state: State = jax.device_get(self.game.init() if start is None else start)
        self.moves: list[Move] = []
        self.resigned = False  # the agent has
        self.agent, self._key = agent, key
        self._memory = _begin(agent, self.state)

    @property
    def mover(self) -> int:
        return int(self.game.current_player(self.state))

    @property
    def is_over(self) -> bool:
        return self.resigned or not self.game.legal_actions(self.state)

    def play(self, action: int) -> None:
        """Anybody's legal move."""
        before, name = self.state, self.game.action_to_string(self.state, action)
        move, after = Move(self.mover, action, name, before), self.game.checked_step(before, action)
        self.moves, self.state = [*self.moves, move], jax.device_get(after)
        self._hear(action, self.state)

    def play_chance(self) -> None:
        self.play(int(_draw(self.game, self._move_key(), self.state)))

    def play_agent(self, simulations: int | None = None) -> None:
        """The agent moves or resigns. An illegal move, or NaN in its weights, is an InputError.

        `simulations` stands in for a search's own budget, and needs no compilation of its own.
        """
        budget = {} if simulations is None else {"simulations": np.int32(simulations)}
        action, _, self._memory = self._decide(self.agent, self._memory, **budget)
        if action is None:
            self.resigned = True
        else:
            self.play(action)

    def hint(self, adviser: Agent | HostAgent) -> np.ndarray:
        """float32[A]: its weights. It gets no memory, which could hold the agent's secrets."""
        return self._decide(adviser, _begin(adviser, self.state))[1]

    def undo(self) -> bool:
        """Go back to before the person's last move, if there was one."""
        own = [number for number, move in enumerate(self.moves) if move.player == self.seat]
        if own:
            kept = self.moves[: own[-1]]
            self.moves, self.state, self.resigned = kept, self.moves[own[-1]].before, False
            # The agent hears the game again, so that it remembers nothing of what was taken back.
            positions = [*(move.before for move in kept), self.state]
            self._memory = _begin(self.agent, positions[0])
            for move, after in zip(kept, positions[1:], strict=True):
                self._hear(move.action, after)
        return bool(own)

    def _decide(
        self, agent: Agent | HostAgent, memory: Any, **budget: Any
    ) -> tuple[int | None, np.ndarray, Any]:
        """The action, or None for resigning; the weights behind it; and the new memory."""
        if isinstance(agent, HostAgent):
            action = agent.move(self.state, [move.action for move in self.moves])
            return action, (np.arange(self.game.num_actions) == action).astype(np.float32), None
        *said, memory = _act(agent, self._move_key(), self.state, memory, **budget)
        verdict, weights = jax.device_get(said)
        faults.require_sound(self.game, take(self.state, None), verdict)
        return None if verdict.resign[0] else int(verdict.actions[0]), weights[0], memory

    def _hear(self, action: int, after: State) -> None:
        if self._memory is not None:
            self._memory = _advance(self.agent, self._memory, np.int32(action), after)

    def _move_key(self) -> Array:
        return jax.random.fold_in(self._key, len(self.moves))


def _batch(state: State) -> State:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], state)


def _begin(agent: Agent | HostAgent, state: State) -> Any:
    return None if isinstance(agent, HostAgent) else _start(agent, state)


@jax.jit
def _start(agent: Agent, state: State) -> Any:
    return agent.start(_batch(state))


@jax.jit
def _act(
    agent: Agent, key: Array, state: State, memory: Any, **budget: Any
) -> tuple[faults.Verdict, Array, Any]:
    decision, memory = agent.act(key, _batch(state), memory, **budget)
    return faults.judge(agent.game, _batch(state), decision), decision.weights, memory


@jax.jit
def _advance(agent: Agent, memory: Any, action: Array, state: State) -> Any:
    return agent.advance(memory, action[None], _batch(state))


@functools.partial(jax.jit, static_argnums=0)
def _draw(game: Game, key: Array, state: State) -> Array:
    return sample_actions(game, noise.lane_seeds(key, 1), _batch(state), policy=None)[0]
