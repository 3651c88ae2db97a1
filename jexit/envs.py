"""The names of `jexit_envs`, for `jexit` to load lazily, which it can only do from within."""

from collections.abc import Callable

import jexit_envs
from jexit.errors import InputError
from jexit_envs import *  # noqa: F403


def check_game(  # type: ignore[no-redef]
    game: jexit_envs.Game, *, num_games: int = 32, seed: int = 0
) -> None:
    """Play seeded random games under `jit` and `vmap`, and check every position.

    Raises:
      InputError: a ValueError naming the first promise of `Game` or `BoardGame` that is broken,
        and the actions that lead to a position where it is.
    """
    require_lawful(jexit_envs.check_game, game, num_games=num_games, seed=seed)


def require_lawful(check: Callable[..., None], game: jexit_envs.Game, **options: int) -> None:
    """Run a `check` of `jexit_envs`, which knows no InputError."""
    try:
        check(game, **options)
    except ValueError as error:
        raise InputError(str(error)) from error
