"""Learn game policies from search, in JAX.

Names load on first use, so that the command line can print its help without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jexit.agents.agent import Decision, PolicyAgent, SearchAgent
    from jexit.agents.flat import FlatAgent
    from jexit.agents.host import HostAgent
    from jexit.agents.oos import OOSAgent
    from jexit.agents.self_play import self_play
    from jexit.errors import InputError
    from jexit.learning.experience import Experience
    from jexit.learning.losses import add_offsets, cross_entropy_loss, tspg_loss
    from jexit.learning.optimizers import centered_rmsprop
    from jexit.matches.match import match
    from jexit.methods.alphago.config import AlphaGoConfig
    from jexit.methods.alphago.trainer import AlphaGo
    from jexit.methods.alphazero.config import AlphaZeroConfig
    from jexit.methods.alphazero.trainer import AlphaZero
    from jexit.methods.balance.config import BalanceConfig
    from jexit.methods.balance.trainer import Balance
    from jexit.methods.config import TrainConfig
    from jexit.methods.exit.config import ExItConfig
    from jexit.methods.exit.trainer import ExIt
    from jexit.methods.exit_oos.config import ExItOOSConfig
    from jexit.methods.exit_oos.trainer import ExItOOS
    from jexit.policies.networks.resnet import ResNet
    from jexit.policies.patterns.linear import PatternPolicy
    from jexit.ratings.exploitability import nash_conv
    from jexit.ratings.ranking import rank
    from jexit.records.move_lists import read_games, write_games
    from jexit.runs.agent_names import make_agent
    from jexit.runs.explain import explain
    from jexit.runs.load import Run, load
    from jexit.runs.train import train
    from jexit.search.mcts.mctx_bridge import MctxBridge
    from jexit.search.mcts.rules import GRAVE, PUCT, UCT, Edges
    from jexit.search.mcts.search import SearchResult, mcts
    from jexit.search.mcts.tree import reroot
    from jexit.search.oos.sampling import Sampling
    from jexit.search.oos.search import oos
    from jexit.search.playouts import playout
    from jexit.tournaments.tournament import tournament
    from jexit_envs import (
        CHANCE,
        Bitboard,
        BoardGame,
        BoardState,
        Game,
        Grid,
        check_game,
        from_pgx,
        games,
        make,
    )
    from jexit_envs.hidden.base import HiddenGame

_HOMES = {
    "jexit_envs": "CHANCE Bitboard BoardGame BoardState Game Grid check_game from_pgx games make",
    "jexit.errors": "InputError",
    "jexit.policies.patterns.linear": "PatternPolicy",
    "jexit.policies.networks.resnet": "ResNet",
    "jexit.search.playouts": "playout",
    "jexit.search.mcts.search": "SearchResult mcts",
    "jexit.search.mcts.tree": "reroot",
    "jexit.search.mcts.rules": "GRAVE PUCT UCT Edges",
    "jexit.search.mcts.mctx_bridge": "MctxBridge",
    "jexit.search.oos.search": "oos",
    "jexit.search.oos.sampling": "Sampling",
    "jexit_envs.hidden.base": "HiddenGame",
    "jexit.learning.losses": "add_offsets cross_entropy_loss tspg_loss",
    "jexit.learning.optimizers": "centered_rmsprop",
    "jexit.methods.balance.trainer": "Balance",
    "jexit.methods.balance.config": "BalanceConfig",
    "jexit.methods.exit.trainer": "ExIt",
    "jexit.methods.exit.config": "ExItConfig",
    "jexit.methods.alphazero.trainer": "AlphaZero",
    "jexit.methods.alphazero.config": "AlphaZeroConfig",
    "jexit.methods.alphago.trainer": "AlphaGo",
    "jexit.methods.alphago.config": "AlphaGoConfig",
    "jexit.methods.exit_oos.trainer": "ExItOOS",
    "jexit.methods.exit_oos.config": "ExItOOSConfig",
    "jexit.agents.agent": "Decision PolicyAgent SearchAgent",
    "jexit.agents.flat": "FlatAgent",
    "jexit.agents.oos": "OOSAgent",
    "jexit.matches.match": "match",
    "jexit.ratings.exploitability": "nash_conv",
    "jexit.ratings.ranking": "rank",
    "jexit.runs.agent_names": "make_agent",
    "jexit.runs.explain": "explain",
    "jexit.runs.train": "train",
    "jexit.records.move_lists": "read_games write_games",
    "jexit.runs.load": "Run load",
    "jexit.learning.experience": "Experience",
    "jexit.methods.config": "TrainConfig",
    "jexit.agents.self_play": "self_play",
    "jexit.agents.host": "HostAgent",
    "jexit.tournaments.tournament": "tournament",
}

__all__ = [name for names in _HOMES.values() for name in names.split()]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("jexit")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'jexit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
