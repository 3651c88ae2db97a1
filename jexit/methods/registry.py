"""The built-in methods by name. Importing this imports no JAX, so that `--help` is quick."""

from collections.abc import Mapping
from typing import Any

from jexit.errors import InputError, suggest
from jexit.methods.alphago.config import AlphaGoConfig
from jexit.methods.alphazero.config import AlphaZeroConfig
from jexit.methods.balance.config import BalanceConfig
from jexit.methods.config import TrainConfig
from jexit.methods.exit.config import ExItConfig
from jexit.methods.exit_oos.config import ExItOOSConfig

CONFIGS: dict[str, type[TrainConfig]] = {
    "exit": ExItConfig,
    "alphazero": AlphaZeroConfig,
    "alphago": AlphaGoConfig,
    "exit-oos": ExItOOSConfig,
    "balance": BalanceConfig,
}
TAKING = {  # the methods that take each source
    "start_from": ("exit", "alphazero", "exit-oos"),
    "teacher": ("exit", "alphazero"),
    "data": ("exit", "alphazero"),
}


def trainer_class(method: str) -> Any:
    """That of a key in `CONFIGS`."""
    from jexit.methods.alphago.trainer import AlphaGo
    from jexit.methods.alphazero.trainer import AlphaZero
    from jexit.methods.balance.trainer import Balance
    from jexit.methods.exit.trainer import ExIt
    from jexit.methods.exit_oos.trainer import ExItOOS

    return {kind.name: kind for kind in (ExIt, AlphaZero, AlphaGo, ExItOOS, Balance)}[method]


def default_method(game: Any, options: Mapping[str, Any]) -> str:
    if game.hidden_information:
        return "exit-oos"
    return "exit" if options.get("minutes") is None else "alphazero"


def method_name(name: object) -> str:
    """The key in `CONFIGS` that a user means by `name`."""
    spelled = str(name).lower().replace("_", "-")
    if spelled not in CONFIGS:
        raise InputError(f"unknown method {name!r}: {suggest(spelled, CONFIGS)}")
    return spelled
