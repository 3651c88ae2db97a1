"""One game between a person and an agent, in which moves can be taken back."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.evaluation.agents import Agent, Decision
from jexit.search import noise
from jexit.search.playouts import sample_actions
from jexit_envs.game import Game, State


class Move(NamedTuple):
    player: int  # 0, 1 or CHANCE
    action: int
    name: str
    before: State


class Duel:
    """The person has the `seat` 0 or 1. Randomness depends only on `key` and the move's number."""

    def __init__(self, agent: Agent, seat: int, key: Array) -> None:
        self.game, self.seat = agent.game, seat
        self.state: State = jax.device_get(self.game.init())
        self.moves: list[Move] = []
        self.resigned = False  # the agent has
        self._agent, self._key = agent, key
        self._memory = _start(agent, self.state)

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
        self._memory = _advance(self._agent, self._memory, np.int32(action), self.state)

    def play_chance(self) -> None:
        self.play(int(_draw(self.game, self._move_key(), self.state)))

    def play_agent(self) -> None:
        """The agent moves or resigns."""
        decision, self._memory = _act(self._agent, self._move_key(), self.state, self._memory)
        if decision.resign is not None and decision.resign[0]:
            self.resigned = True
        else:
            self.play(int(decision.actions[0]))

    def hint(self, adviser: Agent) -> np.ndarray:
        """float32[A]: its weights. It gets no memory, which could hold the agent's secrets."""
        memory = _start(adviser, self.state)
        return np.asarray(_act(adviser, self._move_key(), self.state, memory)[0].weights[0])

    def undo(self) -> bool:
        """Go back to before the person's last move, if there was one."""
        own = [number for number, move in enumerate(self.moves) if move.player == self.seat]
        if own:
            kept = self.moves[: own[-1]]
            self.moves, self.state, self.resigned = kept, self.moves[own[-1]].before, False
            # The agent hears the game again, so that it remembers nothing of what was taken back.
            positions = [*(move.before for move in kept), self.state]
            self._memory = _start(self._agent, positions[0])
            for move, after in zip(kept, positions[1:], strict=True):
                self._memory = _advance(self._agent, self._memory, np.int32(move.action), after)
        return bool(own)

    def _move_key(self) -> Array:
        return jax.random.fold_in(self._key, len(self.moves))


def _batch(state: State) -> State:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], state)


@jax.jit
def _start(agent: Agent, state: State) -> Any:
    return agent.start(_batch(state))


@jax.jit
def _act(agent: Agent, key: Array, state: State, memory: Any) -> tuple[Decision, Any]:
    return agent.act(key, _batch(state), memory)


@jax.jit
def _advance(agent: Agent, memory: Any, action: Array, state: State) -> Any:
    return agent.advance(memory, action[None], _batch(state))


@functools.partial(jax.jit, static_argnums=0)
def _draw(game: Game, key: Array, state: State) -> Array:
    return sample_actions(game, noise.lane_seeds(key, 1), _batch(state), policy=None)[0]
