"""Two-player games as pure, jittable functions. This package does not import `jexit`."""

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.check import check_game
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.core.game import CHANCE, Game
from jexit_envs.core.grid import Grid
from jexit_envs.hidden.base import HiddenGame
from jexit_envs.pgx_games import from_pgx
from jexit_envs.registry import games, make

__all__ = [
    "CHANCE",
    "Bitboard",
    "BoardGame",
    "BoardState",
    "Game",
    "Grid",
    "HiddenGame",
    "check_game",
    "from_pgx",
    "games",
    "make",
]
