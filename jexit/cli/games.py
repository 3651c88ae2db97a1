"""`jexit games`."""

import shutil
import sys
import textwrap
from dataclasses import dataclass


@dataclass(frozen=True)
class Games:
    """List the built-in games."""

    def run(self) -> None:
        from jexit_envs import games, make
        from jexit_envs.core.game import rules_summary

        indent = max(map(len, games())) + 2
        # A program that reads the list gets one game a line.
        width = max(shutil.get_terminal_size().columns, 60) if sys.stdout.isatty() else sys.maxsize
        for name in games():
            line = name.ljust(indent) + rules_summary(make(name))
            print(textwrap.fill(line, width, subsequent_indent=" " * indent))
