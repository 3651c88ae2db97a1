"""Agents by the names that the command line uses."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, cast

from jexit.agents.agent import Agent, PolicyAgent, SearchAgent
from jexit.agents.flat import FlatAgent
from jexit.agents.oos import OOSAgent
from jexit.agents.policy_files import pretrained_files, read_policy_file
from jexit.errors import InputError, suggest
from jexit.gtp.agent import gtp_agent
from jexit.matches.batches import on_devices
from jexit.policies.interface import Head, Policy
from jexit.runs.load import load, load_with, takes
from jexit.search.mcts.rules import GRAVE
from jexit_envs import Game

_BUILT_IN: dict[str, Callable[[Game, int], Agent]] = {
    "random": lambda game, simulations: PolicyAgent(game),
    "uct": SearchAgent,
    "grave": lambda game, simulations: SearchAgent(game, simulations, rule=GRAVE()),
    "flat": FlatAgent,
    "flat-ucb": lambda game, simulations: FlatAgent(game, simulations, allocation="ucb"),
    "oos": OOSAgent,
}
_FILE_NAME = re.compile(r"(?P<source>pretrained|.*\.json)(?::(?P<policy>\w+))?", re.I | re.DOTALL)


class RunName(NamedTuple):
    """`FOLDER[@CHECKPOINT][:POLICY]`."""

    folder: str
    checkpoint: str | None = None  # a number of games, or `all`
    policy: str | None = None

    def __str__(self) -> str:
        marks = zip(("", "@", ":"), self, strict=True)
        return "".join(mark + part for mark, part in marks if part is not None)


def make_agent(
    game: Game, name: str, simulations: int | None = None, *, module: Any = None
) -> Agent:
    """`random`, `uct`, `grave`, `flat`, `flat-ucb`, `oos`, or one that has learnt.

    Those are `pretrained`, a policy file `FILE.json` and a run `FOLDER[@CHECKPOINT]`. Each
    searches, or with `:POLICY` plays by that policy alone. A search has `simulations` for each
    move: by default 400, or 10,000 with hidden information. A run of your own module or trainer
    needs that again, as `module`; other agents ignore it.

    `gtp:COMMAND` is an outside engine for Go or Hex. That command is run, so never pass a name
    that you do not trust.
    """
    if _names_an_engine(name):  # a HostAgent, which matches and duels take as they take any agent
        return cast(Agent, gtp_agent(game, name.partition(":")[2]))
    if simulations is None:
        simulations = 10_000 if game.hidden_information else 400
    if from_file := _FILE_NAME.fullmatch(name):
        return on_devices(_file_agent(game, from_file["source"], from_file["policy"], simulations))
    parsed = parse_run_name(name)
    if parsed is None:
        return _BUILT_IN[name.lower()](game, simulations)
    if parsed.checkpoint == "all":
        raise InputError(f"{name} is several agents, which only a tournament takes")
    checkpoint = None if parsed.checkpoint is None else int(parsed.checkpoint)
    policy = parsed.policy and parsed.policy.lower()
    return load_with(parsed.folder, game, module).agent(
        policy, checkpoint=checkpoint, simulations=simulations
    )


def needs_own_code(name: str, module: Any) -> bool:
    """Whether `make_agent` would use the `module`."""
    parsed = None if module is None else parse_run_name(name)
    return parsed is not None and takes(load(parsed.folder), module)


def expand_checkpoints(game: Game, name: str) -> list[str]:
    """The one name, or for `FOLDER@all` a name for each checkpoint."""
    parsed = parse_run_name(name)
    if parsed is None or parsed.checkpoint != "all":
        return [name]
    checkpoints = load(parsed.folder, game=game).checkpoints
    if not checkpoints:
        raise InputError(f"{parsed.folder} has no checkpoint yet: go on training with --resume")
    return [str(parsed._replace(checkpoint=str(games))) for games in checkpoints]


def split_run_name(name: str) -> RunName:
    """The parts of a name, whether or not its folder exists."""
    parts = re.fullmatch(r"(.*?)(?:@([0-9]{1,10}|all))?(?::(\w+))?", name, re.DOTALL)
    assert parts is not None
    return RunName(*parts.groups())


def parse_run_name(name: str) -> RunName | None:
    """None for an agent that is no run. A folder's own name may hold `@` or `:`."""
    if name.lower() in _BUILT_IN or _FILE_NAME.fullmatch(name) or _names_an_engine(name):
        return None
    parts = split_run_name(name)
    for reading in RunName(name), RunName(name.rpartition(":")[0], None, parts.policy), parts:
        if reading.folder and str(reading) == name and Path(reading.folder).is_dir():
            return reading
    advice = suggest(name, [*_BUILT_IN, "pretrained"])
    raise InputError(f"{name!r} is neither a run folder nor an agent: {advice}")


def _names_an_engine(name: str) -> bool:
    """`gtp:ce` may instead be a policy of a run in the folder `gtp`."""
    prefix, colon, rest = name.partition(":")
    if prefix.lower() + colon != "gtp:":
        return False
    return not (rest.isidentifier() and Path(prefix, "run.json").is_file())


def _file_agent(game: Game, source: str, policy: str | None, simulations: int) -> Agent:
    if policy is None:
        search = read_policy_file(game, path := _files(game, source)[-1])[1]
        if "network" in search and source.lower() == "pretrained":  # programs rely on these two
            network = search.pop("network")
            search |= {"prior": Head(network, 0, path.name), "value": Head(network, 1, path.name)}
        return SearchAgent(game, simulations, **search)
    policies = _file_policies(game, source)
    if policy.lower() not in policies:
        raise InputError(f"{source} has no policy {policy!r}: {suggest(policy, policies)}")
    return PolicyAgent(game, policies[policy.lower()])


def first_policy(game: Game, name: str) -> Policy | None:
    """Of `pretrained` or a policy file, whatever its agent searches by; None for other names."""
    named = _FILE_NAME.fullmatch(name)
    if named is None or named["policy"] or _names_an_engine(name):
        return None
    return next(iter(_file_policies(game, name).values()))


def _file_policies(game: Game, source: str) -> dict[str, Policy]:
    read = (read_policy_file(game, path)[0] for path in _files(game, source))
    return {name: policy for policies in read for name, policy in policies.items()}


def _files(game: Game, source: str) -> list[Path]:
    return pretrained_files(game) if source.lower() == "pretrained" else [Path(source)]
