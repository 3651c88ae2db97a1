"""Learn game policies from search, in JAX.

Names load on first use, so that the command line can print its help without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jexit.search.playouts import playout
    from jexit_envs import CHANCE, games, make

_HOMES = {
    "jexit_envs": ("CHANCE", "games", "make"),
    "jexit.search.playouts": ("playout",),
    "jexit.search.mcts": ("mcts",),
}

__all__ = ["CHANCE", "games", "make", "playout"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'jexit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
