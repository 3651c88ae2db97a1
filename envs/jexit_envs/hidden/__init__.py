"""The rules of the card and dice games, one file a game."""

from jexit_envs.core.game import Game
from jexit_envs.hidden.base import HiddenGame
from jexit_envs.hidden.goofspiel import Goofspiel
from jexit_envs.hidden.kuhn_poker import KuhnPoker
from jexit_envs.hidden.leduc_poker import LeducPoker
from jexit_envs.hidden.liars_dice import LiarsDice

HIDDEN_GAMES: tuple[Game, ...] = (
    KuhnPoker(),
    LeducPoker(),
    Goofspiel(6),
    Goofspiel(13),
    LiarsDice(1),
    LiarsDice(2),
)

__all__ = ["HiddenGame"]
