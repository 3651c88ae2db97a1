"""An engine's side of version 2 of the Go Text Protocol."""

import dataclasses
import importlib.metadata
import math
import re
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Any

from jexit.errors import InputError
from jexit.gtp.board import GtpBoard
from jexit.gtp.clock import Clock
from jexit.gtp.handicap import fixed_points, free_points
from jexit.gtp.words import COLOURS, RESIGN, Move, read_vertex, write_vertex
from jexit_envs.boards.go import Go

MAX_LINE_BYTES = 2**16
_DISCARDED = re.compile(r"#.*|[\x00-\x08\x0a-\x1f\x7f\ufeff]")  # comments and control characters
_USED_SHARE = 0.6  # of a move's time; the rest is for a slower position, and for the pipes
_FEWEST_MOVES_LEFT = 10
_TIME_SYSTEMS = {"none": 0, "absolute": 1, "byoyomi": 3, "canadian": 3}  # how many numbers follow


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


class _Engine:
    def __init__(self, board: GtpBoard) -> None:
        self._board = board
        self._full_clock: Clock | None = None  # what each player starts a game with
        self._clocks: dict[int, Clock] = {}
        # Each command's function, and what reads each of its arguments; `...` takes any words.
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
            "reg_genmove": (self._reg_genmove, _player),
            "undo": (self._undo,),
            "time_settings": (self._time_settings, _seconds, _seconds, _whole),
            "kgs-time_settings": (self._kgs_time_settings, ...),
            "time_left": (self._time_left, _player, _real, _whole),
            "final_score": (self._final_score,),
            "showboard": (self._showboard,),
        }
        if isinstance(board.game, Go):
            self._commands |= {
                "fixed_handicap": (partial(self._place_handicap, fixed_points), _whole),
                "place_free_handicap": (partial(self._place_handicap, free_points), _whole),
                "set_free_handicap": (self._set_free_handicap, ...),
                "final_status_list": (self._final_status_list, str.lower),
                "kgs-genmove_cleanup": (partial(self._genmove, resumes=True), _player),
                "kgs-game_over": (lambda: None,),
            }
        else:  # HexGui asks for these when it starts
            self._commands["hexgui-analyze_commands"] = (lambda: None,)

    def execute(self, name: str, *words: str) -> str:
        if name not in self._commands:
            raise _Failure("unknown command")
        if name == "boardsize" and len(words) == 1:  # HexGui gives the width and the height
            words *= 2
        if name == "time_left" and len(words) == 2:  # Hex has no overtime to count stones in
            words += ("0",)
        function, *readers = self._commands[name]
        return function(*(words if readers == [...] else _read(readers, words))) or ""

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
        self._prepare()

    def _place_handicap(self, choose: Callable[[int, int], list[int]], count: int) -> str:
        game = self._board.game
        points = choose(game.size, count) if 2 <= count < game.grid.num_cells else None
        if points is None or len(points) != count:
            raise _Failure("invalid number of stones")
        self._start_with(points)
        return " ".join(write_vertex(game, point) for point in points)

    def _set_free_handicap(self, *words: str) -> None:
        game = self._board.game
        points = _read([partial(read_vertex, game)] * len(words), words)
        distinct = set(points).intersection(range(game.grid.num_cells))
        if not 2 <= len(distinct) == len(points) < game.grid.num_cells:
            raise _Failure("bad vertex list")
        self._start_with(points)

    def _start_with(self, handicap: list[int]) -> None:
        if self._board.stones():
            raise _Failure("board not empty")
        self._board.clear(handicap)

    def _play(self, player: int, move: Move | None) -> None:
        if move is None or not self._board.play(player, move):
            raise _Failure("illegal move")

    def _genmove(self, player: int, resumes: bool = False) -> str:
        board, clock, started = self._board, self._clocks.get(player), time.perf_counter()
        action = board.generate(player, None if clock is None else self._aim(clock), resumes)
        if clock is not None:
            clock.spend(time.perf_counter() - started)
        return RESIGN if action is None else write_vertex(board.game, action)

    def _reg_genmove(self, player: int) -> str:
        action = self._board.generate(player, None)
        if action is None:
            return RESIGN
        self._board.undo()
        return write_vertex(self._board.game, action)

    def _undo(self) -> None:
        if not self._board.undo():
            raise _Failure("cannot undo")

    def _time_settings(self, main: float, period: float, stones: int) -> None:
        unlimited = not stones if period else not main
        self._set_time(None if unlimited else Clock(main, period, stones if period else 0))

    def _kgs_time_settings(self, system: str = "", *words: str) -> None:
        if (system := system.lower()) not in _TIME_SYSTEMS:
            raise _Failure("syntax error")
        numbers = _read([_seconds, _seconds, _whole][: _TIME_SYSTEMS[system]], words)
        main, period, count = [*numbers, 0, 0, 0][:3]
        if system == "byoyomi" and period and count:
            self._set_time(Clock(main, period, stones=1, counts_periods=True))
        else:
            self._time_settings(main, period if count else 0, count)

    def _set_time(self, clock: Clock | None) -> None:
        self._full_clock = clock
        self._start_clocks()

    def _start_clocks(self) -> None:
        full = self._full_clock
        self._clocks = {player: dataclasses.replace(full) for player in (0, 1) if full}
        self._prepare()

    def _time_left(self, player: int, seconds: float, stones: int) -> None:
        if player in self._clocks:
            self._clocks[player].correct(seconds, stones)
        elif seconds > 0:  # some controllers send 0 for no limit
            self._clocks[player] = Clock(seconds, seconds, stones, stones_left=stones)
            self._prepare()

    def _aim(self, clock: Clock) -> float:
        """The seconds to spend on the next move."""
        empty = self._board.game.grid.num_cells - len(self._board.stones())
        return _USED_SHARE * clock.allowance(max(empty // 2, _FEWEST_MOVES_LEFT))

    def _prepare(self) -> None:
        """Compile while a game is set up, even with no clock: `time_left` may yet bring one."""
        self._board.pace.prepare(max(map(self._aim, self._clocks.values()), default=0))

    def _final_status_list(self, status: str) -> str:
        if status not in ("alive", "dead", "seki"):
            raise _Failure("syntax error")
        stones = self._board.stones() if status == "alive" else []
        return "\n".join(write_vertex(self._board.game, stone) for stone in stones)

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


def _read(readers: Sequence[Callable[[str], Any]], words: Sequence[str]) -> list[Any]:
    try:
        return [read(word) for read, word in zip(readers, words, strict=True)]
    except ValueError:
        raise _Failure("syntax error") from None


def _player(word: str) -> int:
    return [name for colour in COLOURS for name in (colour[0], colour)].index(word.lower()) // 2


def _whole(word: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", word):
        raise ValueError(word)
    return int(word)


def _seconds(word: str) -> float:
    if (seconds := _real(word)) < 0:
        raise ValueError(word)
    return seconds


def _real(word: str) -> float:
    if not math.isfinite(number := float(word)):
        raise ValueError(word)
    return number
