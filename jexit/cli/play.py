"""`jexit play`."""

import contextlib
import importlib
import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from jexit.cli.backend import GAME_HELP, MODULE_HELP, open_game, open_module, start_jax
from jexit.cli.match import AGENT_HELP
from jexit.cli.signals import endings_as_interrupts
from jexit.errors import InputError
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Play(Options):
    """Play against an agent in the terminal."""

    game: str = argument(GAME_HELP)
    agent: str = argument(AGENT_HELP)
    seat: Literal["first", "second", "random"] = option("first", "Your seat.")
    simulations: int | None = option(
        None,
        "For each move of a search; by default 400, or 10,000 with hidden information.",
        1,
        2**21,
    )
    moves: str = option("", 'Start after these moves, such as "d e d".')
    seed: int | None = option(None, "Of the deal and the agent; by default a new one.", 0, MAX_SEED)
    out: Path | None = option(None, "Save the moves in this new file, which may be .sgf or .pdn.")
    svg: Path | None = option(None, "Save the game as an animation in this new file.")
    module: str | None = option(None, MODULE_HELP)

    def run(self) -> None:
        if self.svg is not None and self.svg.suffix.lower() != ".svg":
            raise InputError(f"--svg must end in .svg, not {self.svg}")
        if self.out is not None and self.out.suffix.lower() == ".svg":
            raise InputError(f"--out writes a move list: for an animation, give --svg {self.out}")
        start_jax(cores_as_devices=False)
        game = open_game(self.game)
        import jax

        from jexit.cli.terminal_game import TerminalGame, require_new_file
        from jexit.matches.duel import Duel
        from jexit.records.move_lists import parse_moves, require_writable
        from jexit.runs.agent_names import make_agent

        for path in filter(None, (self.out, self.svg)):
            require_new_file(path)
            require_writable(game, path)
        seed = secrets.randbelow(MAX_SEED) if self.seed is None else self.seed
        seat = {"first": 0, "second": 1, "random": seed % 2}[self.seat]
        module = open_module(self.module, game)
        agent = adviser = make_agent(game, self.agent, self.simulations, module=module)
        if self.agent.lower() == "random":
            adviser = make_agent(
                game, "oos" if game.hidden_information else "uct", self.simulations
            )
        duel = Duel(agent, seat, jax.random.key(seed))
        for action in parse_moves(game, self.moves)[0]:
            duel.play(action)
        if sys.stdin.isatty():
            with contextlib.suppress(ImportError):  # it gives `input` the arrow keys
                importlib.import_module("readline")
        terminal = TerminalGame(duel, self.agent, adviser)
        try:
            with endings_as_interrupts():  # so that closing the terminal saves the game
                terminal.play()
        except KeyboardInterrupt:
            with contextlib.suppress(OSError):  # the terminal may be gone
                print()
            raise
        finally:
            terminal.save(self.out, self.svg)
