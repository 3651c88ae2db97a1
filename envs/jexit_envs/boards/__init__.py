"""The rules of the board games, one file a game and its variants."""

from jexit_envs.boards.amazons import Amazons
from jexit_envs.boards.ard_ri import ArdRi
from jexit_envs.boards.connect_four import ConnectFour
from jexit_envs.boards.english_draughts import EnglishDraughts
from jexit_envs.boards.fanorona import Fanorona
from jexit_envs.boards.go import Go
from jexit_envs.boards.gomoku import Gomoku
from jexit_envs.boards.hex import Hex
from jexit_envs.boards.konane import Konane
from jexit_envs.boards.pentalath import Pentalath
from jexit_envs.boards.race import Breakthrough, Knightthrough
from jexit_envs.boards.reversi import Othello, Reversi
from jexit_envs.boards.surakarta import Surakarta
from jexit_envs.boards.tablut import Tablut
from jexit_envs.boards.teeko import Teeko
from jexit_envs.boards.yavalath import Yavalath
from jexit_envs.core.game import Game

BOARD_GAMES: tuple[Game, ...] = (
    Amazons(),
    ArdRi(),
    Breakthrough(),
    ConnectFour(),
    EnglishDraughts(),
    Fanorona(),
    Go(5),
    Go(6),
    Gomoku(),
    Hex(7),
    Hex(11),
    Knightthrough(),
    Konane(),
    Othello(),
    Pentalath(),
    Reversi(),
    Surakarta(),
    Tablut(),
    Teeko(),
    Yavalath(),
)
