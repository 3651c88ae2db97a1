"""`jexit games`."""

import inspect
from dataclasses import dataclass


@dataclass(frozen=True)
class Games:
    """List the built-in games."""

    def run(self) -> None:
        from jexit_envs import games, make

        width = max(map(len, games())) + 2
        for name in games():
            print(name.ljust(width) + str(inspect.getdoc(make(name))).splitlines()[0])
