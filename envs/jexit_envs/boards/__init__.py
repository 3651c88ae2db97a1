"""The rules of the board games, one file a game."""

from jexit_envs.boards.breakthrough import Breakthrough
from jexit_envs.boards.connect_four import ConnectFour
from jexit_envs.boards.hex import Hex
from jexit_envs.game import Game

BOARD_GAMES: tuple[Game, ...] = (
    Breakthrough(),
    ConnectFour(),
    Hex(7),
    Hex(11),
)
