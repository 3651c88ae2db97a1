"""`jexit train`."""

import contextvars
import dataclasses
import time
from argparse import SUPPRESS
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jexit.cli.arguments import Parser, add_field, describe, flag
from jexit.cli.backend import GAME_HELP, join_hosts, open_game, open_module, start_jax
from jexit.errors import InputError
from jexit.methods.registry import CONFIGS, method_name
from jexit.options import Options, argument, option
from jexit.progress import command_start
from jexit.runs.options import method_and_options, split_sources


@dataclasses.dataclass(frozen=True)
class Train(Options):
    """Learn a game by self-play, and write a run folder with a report."""

    game: str = argument(GAME_HELP)
    method: str | None = option(
        None,
        f"One of {', '.join(CONFIGS)}; by default exit, with --minutes alphazero, and "
        "exit-oos for games with secrets.",
    )
    config: Path | None = option(None, "A TOML file of the options below. Flags override it.")
    out: Path | None = option(None, "The run's folder; by default runs/GAME.")
    resume: bool = option(False, "Go on from the folder's last checkpoint.")
    start_from: str | None = option(
        None, "Begin with the weights of a run, a policy file or `pretrained`, of any board size."
    )
    teacher: str | None = option(None, "Learn from this agent's play, with no search of its own.")
    data: Path | None = option(None, "Learn from a file of games, with no self-play.")
    module: str | None = option(None, "Your own Flax module to train: FILE.py:NAME or MODULE:NAME.")
    devices: int | None = option(None, "How many to use; by default all.", 1, 2**20)
    coordinator: str | None = option(
        None, "To train on several hosts: ADDRESS:PORT of the first, or `auto` in a cluster."
    )
    hosts: int | None = option(None, "With an address, the number of hosts.", 1, 2**20)
    host_index: int | None = option(None, "With an address, this host's number from 0.", 0, 2**20)

    def run(self, **flags: Any) -> None:
        context = contextvars.copy_context()
        context.run(command_start.set, time.monotonic())
        context.run(self._train, flags)

    def _train(self, flags: dict[str, Any]) -> None:
        start_jax()  # first, since a user's game may compute when it is imported
        join_hosts(self.coordinator, self.hosts, self.host_index)
        game = open_game(self.game)
        flags |= split_sources(vars(self))[0]
        method, options = method_and_options(game, self.method, self.config, flags)
        from jexit.runs.report.summary import summarize
        from jexit.runs.train import train

        module = open_module(self.module, game, options.get("seed", 0))
        if hasattr(module, "policy_names"):
            raise InputError(f"{self.module} is a trainer: give it to jexit.train, in Python")
        options |= {"module": module}
        run = train(
            game, self.out, method=method, resume=self.resume, devices=self.devices, **options
        )
        if run is not None:
            print(*summarize(run), f"Report: {run.folder / 'report.html'}", sep="\n")


def add_method_options(parser: Parser, words: Sequence[str]) -> list[str]:
    """Add a flag for each option of any method, and return them all.

    The help lists only those of the method that `words` name.
    """
    peek = Parser(prog=parser.prog, add_help=False)
    peek.add_argument("--method", default="exit")
    shown = method_name(peek.parse_known_args(words)[0].method)
    group = parser.add_argument_group(
        f"options of the method {shown}", "Add --method NAME to see those of another."
    )
    flags: list[str] = []
    for name in shown, *CONFIGS:
        for field in dataclasses.fields(CONFIGS[name]):
            if flag(field) not in flags:
                flags.append(flag(field))
                add_field(
                    group, field, describe(field) if name == shown else SUPPRESS, negatable=True
                )
    parser.usage = "jexit train GAME [options]"
    return flags
