"""The training methods by name. Importing this imports no JAX."""

import pkgutil
from typing import Any, NamedTuple

from jexit.errors import InputError, suggest
from jexit.trainers.alphago_config import AlphaGoConfig
from jexit.trainers.alphazero_config import AlphaZeroConfig
from jexit.trainers.balance_config import BalanceConfig
from jexit.trainers.config import TrainConfig
from jexit.trainers.exit_config import ExItConfig
from jexit.trainers.exit_oos_config import ExItOOSConfig


class Method(NamedTuple):
    config: type[TrainConfig]
    trainer_path: str
    agent_path: str  # takes the game, the simulations and the trainer's `search_options`
    baseline: str  # the agent that the closing match is against
    contests_path: str = "jexit.runs.contests:none"

    @property
    def trainer(self) -> Any:
        return pkgutil.resolve_name(self.trainer_path)

    @property
    def agent(self) -> Any:
        return pkgutil.resolve_name(self.agent_path)

    @property
    def contests(self) -> Any:
        return pkgutil.resolve_name(self.contests_path)


METHODS = {
    "exit": Method(
        ExItConfig, "jexit.trainers.exit:ExIt", "jexit.evaluation.agents:SearchAgent", "uct"
    ),
    "alphazero": Method(
        AlphaZeroConfig,
        "jexit.trainers.alphazero:AlphaZero",
        "jexit.evaluation.agents:SearchAgent",
        "uct",
    ),
    "alphago": Method(
        AlphaGoConfig,
        "jexit.trainers.alphago:AlphaGo",
        "jexit.evaluation.agents:SearchAgent",
        "uct",
        "jexit.runs.contests:alphago",
    ),
    "exit-oos": Method(
        ExItOOSConfig,
        "jexit.trainers.exit_oos:ExItOOS",
        "jexit.evaluation.oos_agent:OOSAgent",
        "oos",
    ),
    "balance": Method(
        BalanceConfig,
        "jexit.trainers.balance:Balance",
        "jexit.evaluation.agents:SearchAgent",
        "uct",
        "jexit.runs.contests:balance",
    ),
}


def default_method(game: Any) -> str:
    return "exit-oos" if game.hidden_information else "exit"


def method_name(name: object) -> str:
    """The key in `METHODS` that a user means by `name`."""
    spelled = str(name).lower().replace("_", "-")
    if spelled not in METHODS:
        raise InputError(f"unknown method {name!r}: {suggest(spelled, METHODS)}")
    return spelled
