"""How version 2 of the Go Text Protocol (GTP) writes moves, in Go and in Hex."""

import re
import string

from jexit.errors import InputError
from jexit_envs.boards.go import Go
from jexit_envs.boards.hex import Hex
from jexit_envs.core.game import Game

GtpGame = Go | Hex
COLOURS = "black", "white"  # of players 0 and 1
RESIGN, SWAP_SIDES = "resign", "swap-sides"
Move = int | str  # an action, or one of those two words, which move no stone


def require_gtp_game(game: Game) -> GtpGame:
    if not isinstance(game, Go | Hex):
        raise InputError(f"GTP is for Go and Hex, such as go_9 or hex_11, and not for {game.id}")
    return game


def write_vertex(game: GtpGame, action: int) -> str:
    if action == game.pass_action:
        return _passing_word(game)
    row, column = divmod(action, game.size)
    vertex = f"{_columns(game)[column]}{row + 1}"
    return vertex.upper() if isinstance(game, Go) else vertex  # as the programs of each game do


def read_vertex(game: GtpGame, word: str) -> Move | None:
    """The move, legal or not, or None for one that this board or game does not have.

    Raises:
      ValueError: if the word is no move in any game.
    """
    word, is_hex = word.lower(), isinstance(game, Hex)
    if word == RESIGN or (word == SWAP_SIDES and is_hex):
        return word
    if word in ("pass", "swap", "swap-pieces", SWAP_SIDES):
        return game.pass_action if (word != "pass") == is_hex else None
    if not (vertex := re.fullmatch(r"([a-z])([0-9]{1,2})", word)):
        raise ValueError(word)
    column, row = _columns(game).index(vertex[1]), int(vertex[2]) - 1
    return row * game.size + column if game.grid.contains(column, row) else None


def mirrored(game: GtpGame, cell: int) -> int:
    """Where the swap of Hex takes a stone."""
    row, column = divmod(cell, game.size)
    return column * game.size + row


def _passing_word(game: GtpGame) -> str:
    return "pass" if isinstance(game, Go) else "swap-pieces"


def _columns(game: GtpGame) -> str:
    letters = string.ascii_lowercase
    return letters.replace("i", "") if isinstance(game, Go) else letters
