"""The rules of the card and dice games, one file a game."""

from jexit_envs.game import Game

HIDDEN_GAMES: tuple[Game, ...] = ()
