"""The game that a GTP controller edits: either colour may move at any time, and take it back."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from jexit.agents.host import HostAgent
from jexit.errors import InputError
from jexit.gtp.words import GtpGame, require_gtp_game
from jexit.matches.batches import require_room
from jexit.matches.duel import Duel
from jexit.matches.equal_time import budget_of, takes_traced_budget
from jexit_envs.boards.go import LARGEST_KOMI, Go
from jexit_envs.core.game import Game, State

_TRIAL_SIMULATIONS = 32


class GtpBoard:
    """`make_agent` gives the agent for a size of board, or raises an InputError."""

    def __init__(self, game: Game, make_agent: Callable[[Game], Any], key: Array) -> None:
        self.game = self._given = require_gtp_game(game)
        self._make_agent, self._key, self._games = make_agent, key, 0
        self._duel: Duel | None = None  # while the agent's memory follows the game
        self._rate: float | None = None  # simulations a second; it rises as the board fills
        self.resize(self.game.size)

    @property
    def state(self) -> State:
        return self._states[-1]

    def resize(self, size: int) -> None:
        """Raises a ValueError, and changes nothing, unless the game and the agent have the size."""
        agent = self._make_agent(dataclasses.replace(self._given, size=size))
        if isinstance(agent, HostAgent):
            raise InputError("an outside engine speaks GTP itself: run it directly")
        require_room([agent], lanes=1)
        self._agent = agent
        self._moves: list[tuple[int, int]] = []  # (player, action)
        self._change_game(dataclasses.replace(self.game, size=size))

    def set_komi(self, komi: float) -> None:
        if isinstance(self.game, Go) and komi != self.game.komi:
            # No board that we play on has a lead as large as the limit.
            limited = float(np.clip(komi, -LARGEST_KOMI, LARGEST_KOMI))
            self._change_game(dataclasses.replace(self.game, komi=limited))

    def clear(self) -> None:
        self._games += 1  # so that the next game is another
        self._replay([])

    def play(self, player: int, action: int) -> bool:
        """False if the move is illegal."""
        state = self._with_turn(player)
        if action not in self.game.legal_actions(state):
            return False
        if self._duel is not None and state is self.state:
            self._duel.play(action)
        else:
            self._duel = None
        stays_over = action == self.game.pass_action and self.game.is_terminal(self.state)
        self._record(
            player, action, self.state if stays_over else self.game.checked_step(state, action)
        )
        return True

    def undo(self) -> bool:
        if not self._moves:
            return False
        del self._moves[-1], self._states[-1]
        self._duel, self._rate = None, None
        return True

    def generate(self, player: int, seconds: float | None) -> int | None:
        """Play the agent's move, in about so many seconds at most. None is resignation."""
        if self.game.is_terminal(self.state):
            passes = isinstance(self.game, Go) and self.play(player, self.game.pass_action)
            return self.game.pass_action if passes else None
        state = self._with_turn(player)
        if self._duel is None or state is not self.state:
            key = jax.random.fold_in(jax.random.fold_in(self._key, self._games), len(self._moves))
            self._duel = Duel(self._agent, 1 - player, key, start=state)
        duel, self._duel = self._duel, None
        self._think(duel, None if seconds is None else self._affordable(seconds))
        if duel.resigned:
            return None
        self._duel = duel
        self._record(player, duel.moves[-1].action, duel.state)
        return duel.moves[-1].action

    def warm_up(self) -> None:
        """Compile the search and learn its speed, so that neither happens on the clock."""
        budget = budget_of(self._agent)
        if self._rate is None and budget and takes_traced_budget(self._agent):
            for _ in range(2):
                self._think(Duel(self._agent, 1, self._key), min(budget, _TRIAL_SIMULATIONS))

    def _affordable(self, seconds: float) -> int | None:
        self.warm_up()
        if self._rate is None:
            return None
        return int(np.clip(self._rate * seconds, 1, budget_of(self._agent)))

    def _think(self, duel: Duel, simulations: int | None) -> None:
        started = time.perf_counter()
        duel.play_agent(simulations)
        if simulations is not None:
            self._rate = simulations / (time.perf_counter() - started)

    def _change_game(self, game: GtpGame) -> None:
        # What was learnt at one komi plays at another, and the search scores by the new one.
        self.game, self._agent = game, dataclasses.replace(self._agent, game=game)
        self._replay(self._moves)

    def _replay(self, moves: list[tuple[int, int]]) -> None:
        self._moves, self._states, self._duel = [], [jax.device_get(self.game.init())], None
        self._rate = None
        for move in moves:
            self.play(*move)

    def _record(self, player: int, action: int, after: State) -> None:
        self._moves.append((player, action))
        self._states.append(jax.device_get(after))

    def _with_turn(self, player: int) -> State:
        """The position with `player` to move. In GTP, Go may go on after two passes."""
        state, first = self.state, self._states[0]
        if isinstance(self.game, Go) and self.game.is_terminal(state):
            state = state._replace(winner=first.winner, memory=first.memory)
        if state.player != player:  # as after a pass, no ko stands
            state = state.next_turn()._replace(memory=first.memory)
        return state
