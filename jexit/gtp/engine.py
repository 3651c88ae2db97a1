"""An engine's side of version 2 of the Go Text Protocol."""

import importlib.metadata
import math
import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any

from jexit.errors import InputError
from jexit.gtp.board import GtpBoard
from jexit.gtp.words import COLOURS, RESIGN, read_vertex, write_vertex
from jexit_envs.boards.go import Go

MAX_LINE_BYTES = 2**16
_DISCARDED = re.compile(r"#.*|[\x00-\x08\x0a-\x1f\x7f\ufeff]")  # comments and control characters
_USED_SHARE = 0.6  # of a move's time; the rest is for a slower position, and for the pipes
_FEWEST_MOVES_LEFT = 10


class _Failure(Exception):
    """Its text is the answer after `?`."""


def serve(board: GtpBoard, commands: IO[bytes], answers: IO[str]) -> None:
    """Answer until `quit`, or the end of the input."""
    engine = _Engine(board)
    for words, whole in _read_commands(commands):
        number = words.pop(0) if words and re.fullmatch("[0-9]+", words[0]) else ""
        try:
            if not whole:
                raise _Failure("syntax error")
            mark, text = "=", engine.execute(*words or [""])
        except (_Failure, InputError) as failure:
            mark, text = "?", " ".join(str(failure).splitlines())
        answers.write(f"{mark}{number} {text}\n\n")
        answers.flush()
        if words[:1] == ["quit"] and mark == "=":
            return


def _read_commands(stream: IO[bytes]) -> Iterator[tuple[list[str], bool]]:
    """The words of each line that has any, and whether it was short enough to be read whole."""
    while line := stream.readline(MAX_LINE_BYTES):
        whole = len(line) < MAX_LINE_BYTES or line.endswith(b"\n") or b"#" in line
        rest = line
        while len(rest) == MAX_LINE_BYTES and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_LINE_BYTES)
        words = _DISCARDED.sub("", line.decode("utf-8", "replace")).split()
        if words or not whole:
            yield words, whole


@dataclass
class _Clock:
    """One player's time, with Canadian overtime: periods of `period` seconds for `stones` moves."""

    left: float  # seconds of main time, or of this period
    period: float
    stones: int
    stones_left: int = 0  # 0 in main time

    def allowance(self, moves_left: int) -> float:
        if self.stones_left:
            return self.left / self.stones_left
        return self.left / moves_left + (self.period / self.stones if self.stones else 0)

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        if self.left <= 0 and self.stones and not self.stones_left:
            self.left, self.stones_left = self.left + self.period, self.stones
        if self.stones_left == 1:
            self.left, self.stones_left = self.period, self.stones
        elif self.stones_left:
            self.stones_left -= 1


class _Engine:
    def __init__(self, board: GtpBoard) -> None:
        self._board = board
        self._time: tuple[int, int, int] | None = None  # as `time_settings` gave it
        self._clocks: dict[int, _Clock] = {}
        # Each command's function, and what reads each of its arguments.
        self._commands: dict[str, tuple[Callable[..., str | None], *tuple[Any, ...]]] = {
            "protocol_version": (lambda: "2",),
            "name": (lambda: "jexit",),
            "version": (lambda: importlib.metadata.version("jexit"),),
            "known_command": (lambda name: str(name in self._commands).lower(), str),
            "list_commands": (lambda: "\n".join(self._commands),),
            "quit": (lambda: None,),
            "boardsize": (self._boardsize, _whole, _whole),
            "clear_board": (self._clear_board,),
            "komi": (self._komi, _real),
            "play": (self._play, _player, lambda word: read_vertex(board.game, word)),
            "genmove": (self._genmove, _player),
            "undo": (self._undo,),
            "time_settings": (self._time_settings, _whole, _whole, _whole),
            "time_left": (self._time_left, _player, _real, _whole),
            "final_score": (self._final_score,),
            "showboard": (self._showboard,),
        }
        if not isinstance(board.game, Go):  # HexGui asks for these when it starts
            self._commands["hexgui-analyze_commands"] = (lambda: None,)

    def execute(self, name: str, *words: str) -> str:
        if name not in self._commands:
            raise _Failure("unknown command")
        if name == "boardsize" and len(words) == 1:  # HexGui gives the width and the height
            words *= 2
        function, *readers = self._commands[name]
        try:
            arguments = [read(word) for read, word in zip(readers, words, strict=True)]
        except ValueError:
            raise _Failure("syntax error") from None
        return function(*arguments) or ""

    def _boardsize(self, width: int, height: int) -> None:
        try:
            self._board.resize(width if width == height else 0)
        except ValueError:
            raise _Failure("unacceptable size") from None
        self._start_clocks()

    def _clear_board(self) -> None:
        self._board.clear()
        self._start_clocks()

    def _komi(self, komi: float) -> None:
        self._board.set_komi(komi)
        if self._clocks:
            self._board.warm_up()

    def _play(self, player: int, action: int | None) -> None:
        if action is None or not self._board.play(player, action):
            raise _Failure("illegal move")

    def _genmove(self, player: int) -> str:
        board, clock, started = self._board, self._clocks.get(player), time.perf_counter()
        moves_left = max(board.game.to_text(board.state).count(".") // 2, _FEWEST_MOVES_LEFT)
        seconds = None if clock is None else _USED_SHARE * clock.allowance(moves_left)
        action = board.generate(player, seconds)
        if clock is not None:
            clock.spend(time.perf_counter() - started)
        return RESIGN if action is None else write_vertex(board.game, action)

    def _undo(self) -> None:
        if not self._board.undo():
            raise _Failure("cannot undo")

    def _time_settings(self, main: int, period: int, stones: int) -> None:
        unlimited = not stones and (period or not main)
        self._time = None if unlimited else (main, period, stones if period else 0)
        self._start_clocks()

    def _start_clocks(self) -> None:
        self._clocks = {player: _Clock(*self._time) for player in (0, 1) if self._time}
        if self._clocks:
            self._board.warm_up()

    def _time_left(self, player: int, seconds: float, stones: int) -> None:
        if seconds > 0 or player in self._clocks:  # some controllers send 0 for no limit
            clock = self._clocks.setdefault(player, _Clock(seconds, seconds, stones))
            clock.left, clock.stones_left = seconds, stones

    def _final_score(self) -> str:
        game, state = self._board.game, self._board.state
        if isinstance(game, Go):
            lead = int(game.area_lead(state)) - game.komi
            return f"{'B' if lead > 0 else 'W'}+{abs(lead):g}" if lead else "0"
        if not game.is_terminal(state):
            raise _Failure("cannot score")
        return "W+" if state.winner else "B+"

    def _showboard(self) -> str:
        game = self._board.game
        columns = " ".join(write_vertex(game, column)[0] for column in range(game.size))
        lines = [""]
        rows = game.to_text(self._board.state).upper().split("/")
        for number, row in zip(range(game.size, 0, -1), rows, strict=True):
            indent = 0 if isinstance(game, Go) else number - 1
            lines.append(f"{' ' * indent}{number:>2} {' '.join(row)}")
        return "\n".join([*lines, f"   {columns}"])


def _player(word: str) -> int:
    return [name for colour in COLOURS for name in (colour[0], colour)].index(word.lower()) // 2


def _whole(word: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", word):
        raise ValueError(word)
    return int(word)


def _real(word: str) -> float:
    if not math.isfinite(number := float(word)):
        raise ValueError(word)
    return number
