"""An outside Go or Hex engine as an agent."""

import contextlib
import os
import reprlib
import shlex
import shutil
from dataclasses import dataclass

from jexit.agents import faults
from jexit.agents.host import HostAgent
from jexit.errors import InputError, require_between
from jexit.gtp.process import GtpProcess
from jexit.gtp.words import (
    COLOURS,
    RESIGN,
    SWAP_SIDES,
    GtpGame,
    mirrored,
    read_vertex,
    require_gtp_game,
    write_vertex,
)
from jexit_envs.boards.go import Go
from jexit_envs.core.game import Game, State

_USUAL_TIMEOUT = 60.0  # seconds for any one answer
_CLEANING_GENMOVE = "kgs-genmove_cleanup"


def gtp_agent(game: Game, command: str) -> HostAgent:
    """The command is split as a shell would split it, but no shell runs it."""
    board = require_gtp_game(game)
    try:
        words = shlex.split(command, posix=os.name != "nt")
    except ValueError as error:
        raise InputError(f"cannot read the command of gtp:{command}: {error}") from None
    if not words:
        raise InputError('gtp: needs a command, as in "gtp:gnugo --mode gtp"')
    words[0] = os.path.expanduser(words[0])  # noqa: PTH111, since a Path would drop `./`
    if shutil.which(words[0]) is None:
        raise InputError(f"the engine {words[0]} is not a program on the PATH: give its path")
    return _GtpAgent(game, _Controller(board, words, _timeout()))


def _timeout() -> float:
    seconds: float | str = os.environ.get("JEXIT_GTP_TIMEOUT") or _USUAL_TIMEOUT
    with contextlib.suppress(ValueError):
        seconds = float(seconds)
    require_between("JEXIT_GTP_TIMEOUT", seconds, 0.001, 10**6)
    return float(seconds)


class _Controller:
    """One process plays all the games. It starts when needed, and hears a game again if it must."""

    def __init__(self, game: GtpGame, words: list[str], timeout: float) -> None:
        self._game, self._words, self._timeout = game, words, timeout
        self._engine: GtpProcess | None = None
        self._known: list[str] | None = None  # the commands that give the engine's board
        self._genmove = "genmove"

    def __call__(self, state: State, moves: list[int]) -> int | None:
        try:
            self._show(self._plays(moves))
            word = self._demand(f"{self._genmove} {COLOURS[len(moves) % 2]}")
            action = None if word.lower() == RESIGN else self._legal_action(state, word)
        except BaseException:  # its board, or the place in its output, is no longer known
            self.close()
            raise
        self._known = None
        if action is not None and not self._is_swap(action):
            self._known = self._plays([*moves, action])
        return action

    def close(self) -> None:
        engine, self._engine, self._known = self._engine, None, None
        if engine is not None:
            engine.close()

    def _is_swap(self, action: int) -> bool:
        return not isinstance(self._game, Go) and action == self._game.pass_action

    def _plays(self, moves: list[int]) -> list[str]:
        """Engines disagree on what a swap does to the board, so they hear only its result."""
        turns = list(enumerate(moves))
        if len(moves) > 1 and self._is_swap(moves[1]):
            turns[:2] = [(1, mirrored(self._game, moves[0]))]
        return [f"play {COLOURS[n % 2]} {write_vertex(self._game, action)}" for n, action in turns]

    def _show(self, plays: list[str]) -> None:
        game, known = self._game, self._known
        if self._engine is None:
            self._engine = GtpProcess(self._words, self._timeout)
            self._demand(f"boardsize {game.size}")
            # Our Go counts every stone as alive, so an engine must capture before it passes.
            cleans = isinstance(game, Go) and self._engine.ask(f"known_command {_CLEANING_GENMOVE}")
            self._genmove = _CLEANING_GENMOVE if cleans == (True, "true") else "genmove"
        if known is None or known != plays[: len(known)]:
            self._demand("clear_board")
            if isinstance(game, Go):
                self._demand(f"komi {game.komi:g}")
            known = []
        for command in plays[len(known) :]:
            self._demand(command)

    def _demand(self, command: str) -> str:
        assert self._engine is not None
        succeeded, text = self._engine.ask(command)
        if not succeeded:
            raise faults.AgentError(f"refused `{command}`: {reprlib.repr(text)}")
        return text

    def _legal_action(self, state: State, word: str) -> int:
        with contextlib.suppress(ValueError):
            action = read_vertex(self._game, word)
            if action == SWAP_SIDES:  # the same choice, and it will be sent our board
                action = self._game.pass_action
            if isinstance(action, int) and action in self._game.legal_actions(state):
                return action
        raise faults.illegal_move(self._game, state, word)


@dataclass(frozen=True)
class _GtpAgent(HostAgent):
    choose: _Controller

    def move(self, state: State, moves: list[int]) -> int | None:
        return self.choose(state, moves)

    def close(self) -> None:
        self.choose.close()
