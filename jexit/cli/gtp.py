"""`jexit gtp`."""

import sys
from dataclasses import dataclass

from jexit.cli.backend import MODULE_HELP, open_game, open_module, start_jax
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Gtp(Options):
    """Be a Go or Hex engine that speaks GTP 2 on standard input and output."""

    game: str = argument("A game of Go or Hex, such as go_9, hex_11 or hex_11_swap.")
    agent: str = argument("As in `jexit match`: uct, grave, pretrained, a run's folder, …")
    simulations: int | None = option(
        None, "For each move of a search, or fewer if the clock demands; by default 400.", 1, 2**21
    )
    seed: int = option(0, "The seed of every random choice.", 0, MAX_SEED)
    module: str | None = option(None, MODULE_HELP)

    def run(self) -> None:
        start_jax(cores_as_devices=False)
        game = open_game(self.game)
        import jax

        from jexit.gtp.board import GtpBoard
        from jexit.gtp.engine import serve
        from jexit.runs.agent_names import make_agent

        module = open_module(self.module, game)
        board = GtpBoard(
            game,
            lambda sized: make_agent(sized, self.agent, self.simulations, module=module),
            jax.random.key(self.seed),
        )
        serve(board, sys.stdin.buffer, sys.stdout)
