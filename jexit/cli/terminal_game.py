"""A `Duel` in the terminal, and the files that keep it."""

import contextlib
import os
import sys
import textwrap
from pathlib import Path

import numpy as np
from rich.console import Console

from jexit import files
from jexit.agents.agent import Agent
from jexit.agents.host import HostAgent
from jexit.cli.move_advice import advise, legal_names
from jexit.errors import InputError
from jexit.matches.duel import Duel, Move
from jexit.records.common import Played
from jexit.records.move_lists import parse_moves, write_names
from jexit_envs import CHANCE, BoardGame, diagrams
from jexit_envs.boards.base import host_moves
from jexit_envs.core.game import State, rules_summary
from jexit_envs.drawing.svg import animation_svg
from jexit_envs.hidden.base import HiddenGame

_COMMANDS = {
    "hint": "what the computer would play",
    "undo": "take back your last move",
    "moves": "list the legal moves",
    "board": "show the position again",
    "help": "show this list",
    "resign": "give up the game",
    "quit": "stop here",
}
_ALIASES = {"?": "help", "q": "quit", "exit": "quit", "back": "undo"}
_HINTS = 5


class TerminalGame:
    """`opponent` is the agent's name, and `adviser` gives the hints."""

    def __init__(self, duel: Duel, opponent: str, adviser: Agent) -> None:
        self._duel, self._game = duel, duel.game
        self._opponent, self._adviser = opponent, adviser
        self._uncompiled = {"move", "hint"}
        self._conceded = False  # by the person

    def play(self) -> None:
        """Until the game ends, the person quits or the input does."""
        duel = self._duel
        print(f"{self._game.id}: you are {self._side(duel.seat)}, against {self._opponent}.")
        print(textwrap.fill(rules_summary(self._game), 100))
        if isinstance(self._game, BoardGame) and self._game.scenery.owned_sides:
            print("x joins the bottom to the top, and o the left to the right.")
        print(f"Type a move, or one of {', '.join(_COMMANDS)}.", flush=True)
        with contextlib.suppress(EOFError):
            while True:
                while not duel.is_over and duel.mover != duel.seat:
                    self._wait_for_others()
                self._show()
                if not (self._offer_undo() if duel.is_over else self._take_turn()):
                    return
        print()

    def save(self, move_list: Path | None, animation: Path | None) -> None:
        """The moves so far. The animation shows only what the person saw."""
        duel, game = self._duel, self._game
        if not duel.moves and (move_list or animation):
            print("No move was made, so nothing is saved.")
            return
        names = [move.name for move in duel.moves]
        try:
            if move_list is not None:
                players = [self._opponent] * 2
                players[duel.seat] = "you"
                comment = f"{game.id}: {' v '.join(players)}. {self._outcome()}"
                write_names(game, move_list, [self._played(names)], comment)
            if animation is not None:
                positions = [*(move.before for move in duel.moves), duel.state]
                captions = ["", *(f"{n}. {self._told(m)}" for n, m in enumerate(duel.moves, 1))]
                files.write_text(animation, animation_svg([*map(self._svg, positions)], captions))
        except OSError as error:
            raise InputError(f"cannot save ({error}); the moves were {' '.join(names)}") from None
        for path in filter(None, (move_list, animation)):
            print(f"Saved {path}")

    def _played(self, names: list[str]) -> Played:
        duel = self._duel
        if duel.resigned or self._conceded:
            winner = duel.seat if duel.resigned else 1 - duel.seat
            return Played(names, 1.0 - 2 * winner, resigned=True)
        return Played(names, float(self._game.returns(duel.state)[0]) if duel.is_over else None)

    def _wait_for_others(self) -> None:
        duel = self._duel
        if duel.mover == CHANCE:
            duel.play_chance()
            if not self._game.hidden_information:
                print(f"{self._told(duel.moves[-1])}.", flush=True)
            return
        self._warn_of_compiling("move")
        duel.play_agent()
        if not duel.resigned:
            print(f"{self._told(duel.moves[-1])}.", flush=True)

    def _take_turn(self) -> bool:
        """Read until the position changes. False to stop."""
        duel, game = self._duel, self._game
        while True:
            names = legal_names(game, duel.state)
            choices = f" ({', '.join(names)})" if len(names) <= 3 else ""
            typed = _read(f"Your move{choices}: ")
            if actions := self._own_moves(typed):
                for action in actions:
                    duel.play(action)
                return True
            command = _ALIASES.get(typed.lower(), typed.lower())
            if command == "resign":
                self._conceded = True
                print(self._outcome())
            if command in ("quit", "resign"):
                return False
            if command == "undo" and duel.undo():
                return True
            self._answer(command, typed)

    def _own_moves(self, typed: str) -> list[int]:
        """The move that was typed, or the jumps of a chain; none if the text is anything else."""
        game, state = self._game, self._duel.state
        with contextlib.suppress(ValueError):
            return [game.string_to_action(state, typed)]
        try:
            actions, _ = parse_moves(game, typed, state)
        except InputError:
            return []
        for action in actions:
            if game.current_player(state) != self._duel.seat:
                return []
            state = game.checked_step(state, action)
        return actions

    def _offer_undo(self) -> bool:
        print(self._outcome())
        return (
            _read("Type undo to go back, or Enter to end: ").lower() == "undo" and self._duel.undo()
        )

    def _answer(self, command: str, typed: str) -> None:
        game, state = self._game, self._duel.state
        if command == "undo":
            print("You have no move to take back.")
        elif command == "hint":
            self._hint()
        elif command == "moves":
            print(textwrap.fill(" ".join(legal_names(game, state)), 100, break_on_hyphens=False))
        elif command == "board":
            self._show()
        elif command == "help":
            print(f"Type a move, such as {legal_names(game, state)[0]}, or:")
            print(*(f"  {name:<7}{text}" for name, text in _COMMANDS.items()), sep="\n")
        elif command:
            print(advise(game, state, typed, _COMMANDS))

    def _hint(self) -> None:
        game, state = self._game, self._duel.state
        self._warn_of_compiling("hint")
        weights = self._duel.hint(self._adviser)
        if isinstance(game, BoardGame):
            print(f"\n{diagrams.heat_diagram(game, state, weights)}\n")
        best = [a for a in np.argsort(-weights, kind="stable")[:_HINTS] if weights[a] > 0]
        print(
            "Hint:", ", ".join(f"{game.action_to_string(state, a)} {weights[a]:.0%}" for a in best)
        )

    def _warn_of_compiling(self, what: str) -> None:
        if what in self._uncompiled and not isinstance(self._adviser, HostAgent):
            print(f"Compiling: only the first {what} takes this long.", file=sys.stderr, flush=True)
            self._uncompiled.remove(what)

    def _show(self) -> None:
        duel, game = self._duel, self._game
        if isinstance(game, BoardGame):
            last = [host_moves(game, m.before).targets[m.action] for m in duel.moves[-1:]]
            picture = diagrams.diagram(game, duel.state, marked=last, coloured=_wants_colour())
        elif isinstance(game, HiddenGame):
            picture = game.to_text(duel.state, duel.seat).replace(" | ", "\n")
        else:
            picture = game.to_text(duel.state)
        print(f"\n{picture}\n")

    def _svg(self, state: State) -> str:
        game = self._game
        return (
            game.to_svg(state, self._duel.seat)
            if isinstance(game, HiddenGame)
            else game.to_svg(state)
        )

    def _told(self, move: Move) -> str:
        """In a game of secrets a move may be one, so the position alone says what is public."""
        if move.player == self._duel.seat:
            return f"You play {move.name}"
        who, verb = ("Chance", "gives") if move.player == CHANCE else (self._opponent, "plays")
        return f"{who} has moved" if self._game.hidden_information else f"{who} {verb} {move.name}"

    def _side(self, player: int) -> str:
        return "xo"[player] if isinstance(self._game, BoardGame) else f"player {player}"

    def _outcome(self) -> str:
        duel = self._duel
        if duel.resigned:
            return f"{self._opponent} resigns. You win."
        if self._conceded:
            return "You resign."
        if not duel.is_over:
            return "Unfinished."
        gain = float(self._game.returns(duel.state)[duel.seat])
        stakes = f" {abs(gain):g}" if abs(gain) != 1 else ""
        return f"You {'win' if gain > 0 else 'lose'}{stakes}." if gain else "A draw."


def require_new_file(path: Path) -> None:
    """Refuse before a game what could not be saved after it, or would erase another."""
    if path.exists():
        raise InputError(f"{path} exists already: choose another name")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write to the folder {path.parent}")


def _wants_colour() -> bool:
    console = Console()
    return console.color_system is not None and not (console.no_color or console.legacy_windows)


def _read(prompt: str) -> str:
    try:
        return input(prompt).strip().lstrip("\ufeff")
    except UnicodeDecodeError:
        return "\ufffd"
