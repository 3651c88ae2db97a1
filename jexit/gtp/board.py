"""The game that a GTP controller edits: either colour may move at any time, and take it back."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jexit.agents.host import HostAgent
from jexit.errors import InputError
from jexit.gtp.pace import Pace
from jexit.gtp.words import RESIGN, SWAP_SIDES, GtpGame, Move, mirrored, require_gtp_game
from jexit.matches.batches import require_room
from jexit.matches.duel import Duel
from jexit_envs.boards.go import LARGEST_KOMI, Go
from jexit_envs.core.game import Game, State


class GtpBoard:
    """`make_agent` gives the agent for a size of board, or raises an InputError."""

    def __init__(self, game: Game, make_agent: Callable[[Game], Any], key: Array) -> None:
        self.game = self._given = require_gtp_game(game)
        self._make_agent, self._key, self._games = make_agent, key, 0
        self._duel: Duel | None = None  # while the agent's memory follows the game
        self.resize(self.game.size)

    @property
    def state(self) -> State:
        return self._states[-1]

    def stones(self) -> list[int]:
        cells: list[int] = (self.state.mine | self.state.theirs).cells()
        return cells

    def resize(self, size: int) -> None:
        """Raises a ValueError, and changes nothing, unless the game and the agent have the size."""
        agent = self._make_agent(dataclasses.replace(self._given, size=size))
        if isinstance(agent, HostAgent):
            raise InputError("an outside engine speaks GTP itself: run it directly")
        require_room([agent], lanes=1)
        self._agent = agent
        self._handicap: Sequence[int] = ()
        self._moves: list[tuple[int, Move]] = []  # each with its player
        self._change_game(dataclasses.replace(self.game, size=size))

    def set_komi(self, komi: float) -> None:
        if isinstance(self.game, Go) and komi != self.game.komi:
            # No board that we play on has a lead as large as the limit.
            limited = float(np.clip(komi, -LARGEST_KOMI, LARGEST_KOMI))
            self._change_game(dataclasses.replace(self.game, komi=limited))

    def clear(self, handicap: Sequence[int] = ()) -> None:
        """Begin a game with these stones of Black's, which are no moves to take back."""
        self._games += 1  # so that the next game is another
        self._handicap = handicap
        self._replay([])

    def play(self, player: int, move: Move) -> bool:
        """False if the move is illegal."""
        after = self._after(player, move)
        if after is None:
            return False
        duel = self._duel
        if duel and duel.mover == player and move in self.game.legal_actions(duel.state):
            duel.play(int(move))
        else:
            self._duel = None
        self._record(player, move, after)
        return True

    def undo(self) -> bool:
        if not self._moves:
            return False
        del self._moves[-1], self._states[-1]
        self._duel = None
        self.pace.rewind()
        return True

    def generate(self, player: int, seconds: float | None, resumes: bool = False) -> int | None:
        """Play the agent's move, in about so many seconds at most. None is resignation.

        It `resumes` a game of Go that two passes have ended, or else passes again.
        """
        game = self.game
        if game.is_terminal(self.state) and not resumes:
            passes = isinstance(game, Go) and self.play(player, game.pass_action)
            return game.pass_action if passes else None
        if player == 1 and self._moves[-1:] == [(1, SWAP_SIDES)]:
            # As the position stands, the agent could swap again. In its mirror image it cannot.
            duel = self._think(self._swapped(), seconds)
            action = None if duel.resigned else mirrored(game, duel.moves[-1].action)
            return action if action is not None and self.play(player, action) else None
        duel = self._think(self._open_to(player, self.state), seconds)
        if duel.resigned:
            return None
        self._duel = duel
        self._record(player, duel.moves[-1].action, duel.state)
        return duel.moves[-1].action

    def _think(self, state: State, seconds: float | None) -> Duel:
        """A duel in which the agent has just moved from `state`, or resigned."""
        agent, simulations = (self._agent, None) if seconds is None else self.pace.plan(seconds)
        duel, self._duel, started = self._duel, None, time.perf_counter()
        if duel is None or state is not self.state or agent is not duel.agent:
            key = jax.random.fold_in(jax.random.fold_in(self._key, self._games), len(self._moves))
            duel = Duel(agent, 1 - int(state.player), key, start=state)
        duel.play_agent(simulations)
        if simulations is not None:
            self.pace.note(simulations, started)
        return duel

    def _after(self, player: int, move: Move) -> State | None:
        """The position after a move, or None if it is illegal."""
        game, state, is_go = self.game, self.state, isinstance(self.game, Go)
        if move == RESIGN:
            return state
        if not is_go and move in (SWAP_SIDES, game.pass_action):
            # Whether there is a swap rule is the referee's affair.
            if player != 1 or [mover for mover, _ in self._moves] != [0] or not self.stones():
                return None
            return state if move == SWAP_SIDES else self._swapped()
        opened = self._open_to(player, state)
        if move not in game.legal_actions(opened):
            return None
        after = game.checked_step(opened, int(move))
        stays_over = game.is_terminal(state) and (not is_go or move == game.pass_action)
        return after._replace(winner=state.winner) if stays_over else after

    def _swapped(self) -> State:
        """The board of Hex with its one stone mirrored, and White's."""
        return self._with_stone(1, mirrored(self.game, self.stones()[0]), self._states[0])

    def _with_stone(self, player: int, point: int, state: State) -> State:
        return jax.device_get(self.game.checked_step(self._open_to(player, state), point))

    def _open_to(self, player: int, state: State) -> State:
        """The position with `player` to move. In GTP, play may go on after the end."""
        first = self._states[0]
        if self.game.is_terminal(state):
            state = state._replace(winner=first.winner, memory=first.memory)
        if state.player != player:  # as after a pass, no ko stands
            state = state.next_turn()._replace(memory=first.memory)
        return state

    def _change_game(self, game: GtpGame) -> None:
        # What was learnt at one komi plays at another, and the search scores by the new one.
        self.game, self._agent = game, dataclasses.replace(self._agent, game=game)
        self.pace = Pace(self._agent, self._key)
        self._replay(self._moves)

    def _replay(self, moves: list[tuple[int, Move]]) -> None:
        self._moves, self._states, self._duel = [], [jax.device_get(self.game.init())], None
        self.pace.rewind()
        for point in self._handicap:
            self._states[0] = self._with_stone(0, point, self.state)
        for move in moves:
            self.play(*move)

    def _record(self, player: int, move: Move, after: State) -> None:
        self._moves.append((player, move))
        self._states.append(jax.device_get(after))
