"""Written moves into actions and actions into names, by playing the games."""

import collections
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from jexit.errors import InputError
from jexit.records.common import MAX_MOVES, Record, Source
from jexit.records.spellings import Spelling, spelling_of
from jexit_envs import Game
from jexit_envs.core.game import State
from jexit_envs.notation import Replay

_FEW_LANES, _MANY_LANES = 32, 1024  # two sizes of batch, so two compilations at most
_LONGEST_WORD = 12 * MAX_MOVES  # in characters, so that a longer one is refused before it is split


class _Move(NamedTuple):
    name: str  # as the game names it
    number: int  # among the written moves, from 1
    line: int
    is_final: bool = False  # whether it stands for another already


class _Reading:
    """One record on its way to actions."""

    def __init__(self, spelling: Spelling, source: Source, record: Record) -> None:
        self._spelling, self._source = spelling, source
        self.actions: list[int] = []
        self.left: collections.deque[_Move] = collections.deque()
        if max(map(len, record.moves), default=0) > _LONGEST_WORD:
            source.require_length(record.lines[0], _LONGEST_WORD)
        number = 0
        for moves, line in zip(spelling.moves_of(record.moves), record.lines, strict=True):
            for move in moves:
                number += 1
                self.left += (_Move(name, number, line) for name in spelling.names(move))
            source.require_length(record.lines[0], len(self.left))

    def accept(self, action: int) -> None:
        self.left.popleft()
        self.actions.append(action)

    def reconsider(self, state: State) -> None:
        """The next name is not legal in `state`: put what it stands for in its place, or raise."""
        move, game = self.left.popleft(), self._spelling.game
        try:
            names = None if move.is_final else self._spelling.instead(state, move.name)
            if names is None:
                game.string_to_action(state, move.name)
                raise ValueError(f"several legal moves of {game.id} are written {move.name!r}")
            if self.left and not names and self._spelling.is_result(move.name):
                raise ValueError(f"moves follow the result {move.name!r}; write one game a line")
        except ValueError as error:
            raise self._source.error(move.line, str(error), move.number) from None
        self.left.extendleft(move._replace(name=name, is_final=True) for name in reversed(names))


def replay_one(game: Game, source: Source, record: Record, state: State) -> tuple[list[int], State]:
    """The actions of a record that starts in `state`, and the position after them."""
    reading = _Reading(spelling_of(game), source, record)
    while reading.left:
        try:
            reading.accept(game.string_to_action(state, reading.left[0].name))
        except ValueError:
            reading.reconsider(state)
        else:
            state = game.checked_step(state, reading.actions[-1])
    return reading.actions, state


def replay_records(game: Game, source: Source, records: Sequence[Record]) -> Iterator[list[int]]:
    """The actions of each record. Of several mistakes, the one in the earliest is raised."""
    spelling = spelling_of(game)
    for _, batch, replay in _batches(game, records):
        readings, mistake = [_Reading(spelling, source, record) for record in batch], None
        while typed := {lane: r.left[0].name for lane, r in enumerate(readings) if r.left}:
            found = replay.play_names(typed)
            for lane in typed:
                if lane in found:
                    readings[lane].accept(found[lane])
                    continue
                try:
                    readings[lane].reconsider(replay.position(lane))
                except InputError as error:
                    mistake, readings = error, readings[:lane]
                    break
        if mistake is not None:
            raise mistake
        yield from (reading.actions for reading in readings)


def name_actions(
    game: Game, games: Sequence[Sequence[int]]
) -> tuple[list[list[str]], list[float | None]]:
    """The names of each game's moves, and player 0's return where it is over."""
    for number, actions in enumerate(games, start=1):
        if len(actions) > MAX_MOVES:
            raise InputError(f"game {number}: a game has at most {MAX_MOVES:,} moves")
    names: list[list[str]] = [[] for _ in games]
    outcomes: list[float | None] = []
    for start, batch, replay in _batches(game, games):
        for turn in range(max(map(len, batch))):
            given = {lane: moves[turn] for lane, moves in enumerate(batch) if turn < len(moves)}
            found = replay.play_actions(given)
            for lane in sorted(given.keys() - found.keys()):
                try:
                    game.checked_step(replay.position(lane), given[lane])
                except ValueError as error:
                    place = f"game {start + lane + 1}, move {turn + 1}"
                    raise InputError(f"{place}: {error}") from None
            for lane, name in found.items():
                names[start + lane].append(name)
        outcomes += replay.outcomes()[: len(batch)]
    return names, outcomes


def _batches(game: Game, games: Sequence[Any]) -> Iterator[tuple[int, Sequence[Any], Replay]]:
    size = _FEW_LANES if len(games) <= 8 * _FEW_LANES else _MANY_LANES
    for start in range(0, len(games), size):
        yield start, games[start : start + size], Replay(game, size)
