"""`start_from`: find what a run or a policy file has learnt, and of which game."""

import contextlib
import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path

from jexit import files
from jexit.agents import policy_files
from jexit.agents.network_entries import StoredNetwork
from jexit.errors import InputError, suggest
from jexit.methods.starts import NetworkStart, PatternStart, Start, is_same_game
from jexit.policies.networks.dense import DenseNet
from jexit.policies.networks.flax_modules import Module
from jexit.policies.networks.transfer import Network
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.tuples import TupleValue
from jexit.runs.load import Run, load, load_with
from jexit_envs import BoardGame, Game, make


def open_run(folder: str, game: Game, module: Module | None) -> Run:
    """With the game that it learnt, which need not be `game`."""
    settings = load(folder).settings
    return load_with(folder, _game_called(settings["game"], game), module)


def start_of_run(run: Run, checkpoint: int, name: str | None) -> tuple[Start, list[str]]:
    """From its policy of that `name`, or its first. Also the names of its other policies."""
    name = name or run.policy_names[0]
    policy, others = run.policy(name, checkpoint=checkpoint), [*run.policy_names]
    others.remove(name)
    if isinstance(policy, BoundPatterns):
        value = getattr(run.agent(checkpoint=checkpoint), "value", None)
        return PatternStart(policy, value if isinstance(value, TupleValue) else None), others
    variables = next(iter(getattr(policy, "args", ())), None)
    if run.module is None or not (isinstance(variables, Mapping) and "params" in variables):
        raise InputError(f"its policy {name} is neither spatial patterns nor a network")
    return NetworkStart(Network(run.game, run.module, variables), run.method), others


def start_of_file(path: Path, game: Game, name: str | None) -> tuple[Start, list[str]]:
    """Like `start_of_run`."""
    try:
        contents = files.read_versioned(path, policy_files.FORMAT, policy_files.MAX_BYTES, game=str)
    except files.JsonSyntaxError as error:
        raise InputError(error.advice) from None
    source = _game_called(contents["game"], game)
    policies, search = policy_files.read_policy_file(source, path)
    if (name := name or next(iter(policies))) not in policies:
        raise InputError(f"it has no policy {name!r}: {suggest(name, policies)}")
    policy = policies.pop(name)
    if isinstance(policy, BoundPatterns):
        return PatternStart(policy, search["value"]), list(policies)
    entry = StoredNetwork.from_mapping(
        {n: x for n, x in contents["network"].items() if n != "weights"}
    )
    module = DenseNet(source, entry.blocks, entry.width, entry.tuples)
    return NetworkStart(Network(source, module, policy.args[0])), []


def shipped_file(game: Game, network: bool | None) -> Path:
    """The pretrained `network` or patterns of the nearest board, or with None the stronger."""
    choices, folder = [], policy_files.PRETRAINED
    for path in *folder.glob("*.json"), *folder.glob("networks/*.json"):
        theirs, is_network = make(path.stem), path.parent != folder
        if is_same_game(theirs, game) and network in (None, is_network):
            assert isinstance(theirs, BoardGame) and isinstance(game, BoardGame)
            choices.append((abs(theirs.grid.num_cells - game.grid.num_cells), not is_network, path))
    if not choices:
        kind = {None: "policy", True: "network", False: "patterns"}[network]
        raise InputError(f"{game.id} has no pretrained {kind}, on any size of board")
    return min(choices)[-1]


def _game_called(name: str, game: Game) -> Game:
    """`game`, or the same with another number, or one that is built in."""
    if name.lower() == game.id.lower():
        return game
    for field in dataclasses.fields(game) if dataclasses.is_dataclass(game) else ():
        for number in re.findall("[0-9]{1,2}", name):
            with contextlib.suppress(TypeError, ValueError, AssertionError):
                if (other := dataclasses.replace(game, **{field.name: int(number)})).id == name:
                    return other
    try:
        return make(name)
    except ValueError:
        raise InputError(
            f"it learnt {name!r}, which is not built in: in Python, give "
            "start_from=jexit.load(folder, game=...)"
        ) from None
