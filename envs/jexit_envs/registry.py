"""Games by id."""

import dataclasses
import difflib
import re
from typing import Any

from jexit_envs.boards import BOARD_GAMES
from jexit_envs.core.game import Game
from jexit_envs.hidden import HIDDEN_GAMES
from jexit_envs.pgx_games import PREFIX, make_pgx
from jexit_envs.pig import Pig

_LISTED = (*BOARD_GAMES, Pig(), *HIDDEN_GAMES)
_FAMILIES = {game.family(): type(game) for game in _LISTED}


def games() -> tuple[str, ...]:
    """The ids of the built-in games at their usual sizes."""
    return tuple(game.id for game in _LISTED)


def make(name: str, **parameters: Any) -> Game:
    """A game by its id: `make("hex_9")` and `make("hex", size=9)` are the same.

    `pgx:NAME` is the game that `from_pgx` makes of pgx's NAME.

    Raises:
      ValueError: for an unknown name or parameter, or a size that the game does not have.

    Example:
      >>> game = jexit.make("connect_four")
      >>> game.num_actions, game.action_to_string(game.init(), 3)
      (7, 'd')
    """
    if name.strip().lower().startswith(PREFIX):
        if parameters:
            raise ValueError(f"{name} takes no parameter: give from_pgx an environment of your own")
        return make_pgx(name.lower().partition(":")[2].strip())
    # A hyphen after an underscore is a minus sign.
    spelled = re.sub(r"(?<!_)[\s-]+", "_", name.strip().lower())
    if spelled.endswith("_swap") and "swap" not in parameters:
        spelled, parameters = spelled.removesuffix("_swap"), parameters | {"swap": True}
    family = re.sub(r"(_-?[0-9]{1,9}(\.[0-9]+)?)+$", "", spelled)
    if family not in _FAMILIES:
        nearest = difflib.get_close_matches(spelled, games(), n=1, cutoff=0.4)
        advice = f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(games())}"
        raise ValueError(f"unknown game {name!r}: {advice}")
    written = spelled.removeprefix(family).split("_")[1:]
    numbers = [float(number) if "." in number else int(number) for number in written]
    names = [field.name for field in dataclasses.fields(_FAMILIES[family])]
    if len(numbers) > len(names) or not set(parameters) <= set(names[len(numbers) :]):
        given = ", ".join([*map(str, numbers), *(f"{k}={v!r}" for k, v in parameters.items())])
        raise ValueError(f"{family} takes {' and '.join(names) or 'no parameter'}, not ({given})")
    return _FAMILIES[family](*numbers, **parameters)
