"""`explain`: from an agent, a run or a policy to its `Explanation`."""

import contextlib
import os
from pathlib import Path
from typing import Any

import jax

from jexit.agents.agent import PolicyAgent
from jexit.agents.host import HostAgent
from jexit.agents.oos import OOSAgent
from jexit.agents.policy_files import write_policies
from jexit.errors import InputError, require_count, require_local
from jexit.explanations.explanation import TOP, Explanation
from jexit.explanations.tactics import MAX_TACTICS, find_tactics
from jexit.explanations.tactics_page import Tactics
from jexit.matches.turns import Entrant
from jexit.policies.interface import Policy
from jexit.policies.patterns.linear import BoundPatterns
from jexit.progress import progress_bar
from jexit.records.move_lists import parse_moves
from jexit.runs.agent_names import first_policy, make_agent, parse_run_name
from jexit.runs.load import load_with
from jexit.runs.run import StoredRun
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State

Place = str | os.PathLike[str]
Subject = StoredRun | Entrant | Policy | Place


def explain(
    game: Game,
    agent: Subject,
    position: State | str | None = None,
    *,
    move: str | None = None,
    top: int = TOP,
    seed: int = 0,
    tactics: int | None = None,
    save: Place | None = None,
) -> Explanation | Tactics:
    """The patterns that matter most to a policy, or why it plays what it does in a `position`.

    Args:
      agent: a policy, a run for its first policy, or a name such as `runs/hex_7:ce`.
      position: a state, or the moves that lead to it, such as "d e d". A policy with no patterns
        is by default shown at the start of a game, and in a small card game as a table too.
      move: the move whose logit is taken apart; by default the likeliest.
      top: how many patterns are shown.
      seed: of the games on which the patterns' effects are measured.
      tactics: instead, find this many patterns that best stand for the agent's play in a board
        game. Any agent will do, and a run or a name stands for its search, as in a match.
      save: a new JSON file for those tactics, as the policy `ce`.
    """
    require_count("top", top, 10**5)
    require_one_purpose(tactics, save, position, move)
    if tactics is not None:
        return tactics_of(game, agent, tactics, seed, save)
    policy = _policy_of(game, agent, seed)
    state = parse_moves(game, position)[1] if isinstance(position, str) else position
    return Explanation.of(game, policy, state, move, top, seed)


def require_one_purpose(tactics: int | None, save: Place | None, *place: object) -> None:
    if tactics is None and save is not None:
        raise InputError("only tactics can be saved: say how many, as in --tactics 8")
    if tactics is not None and any(each is not None for each in place):
        raise InputError("tactics are of an agent's whole play, so they take no position or move")


def tactics_of(
    game: Game,
    agent: Subject,
    count: int,
    seed: int,
    save: Place | None,
    module: Any = None,
    progress: bool = False,
) -> Tactics:
    require_count("tactics", count, MAX_TACTICS)
    if not isinstance(game, BoardGame):
        raise InputError(f"tactics are patterns on a grid, which {game.id} does not have")
    path = None if save is None else _new_policy_file(save)
    name = os.fspath(agent) if isinstance(agent, str | os.PathLike) else None
    player = _player_of(game, agent) if name is None else make_agent(game, name, module=module)
    with progress_bar(f"tactics of {game.id}", progress) as bar, contextlib.ExitStack() as ending:
        if isinstance(player, HostAgent):
            ending.callback(player.close)
        found = Tactics(*find_tactics(game, player, count, seed, bar))
    if path is not None:
        command = f"jexit explain {game.id} {name or 'AGENT'} --tactics {count} --seed {seed}"
        write_policies(_new_policy_file(path), {"ce": found.policy}, command)
    return found


def _new_policy_file(place: Place) -> Path:
    path = require_local(place)
    if path.suffix.lower() != ".json" or path.exists():
        raise InputError(f"{path} must be a new file whose name ends in .json")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    return path


def _player_of(game: Game, agent: Any) -> Entrant:
    if not (isinstance(agent, StoredRun | HostAgent) or hasattr(agent, "act")):
        return PolicyAgent(game, _policy_of(game, agent))
    if agent.game != game:
        raise InputError(f"the agent plays {agent.game.id}, not {game.id}")
    return agent.agent() if isinstance(agent, StoredRun) else agent


def _policy_of(game: Game, agent: Subject, seed: int = 0) -> Policy:
    if isinstance(agent, str | os.PathLike):
        return named_policy(game, os.fspath(agent), seed=seed)
    if isinstance(agent, StoredRun | BoundPatterns | OOSAgent) and agent.game != game:
        raise InputError(f"the policy plays {agent.game.id}, not {game.id}")
    if isinstance(agent, StoredRun):
        return agent.policy()
    if isinstance(agent, OOSAgent):
        return agent.as_policy(jax.random.key(seed))
    if not callable(agent):
        raise InputError(f"`agent` must be a run, a policy or a name, not a {type(agent).__name__}")
    return agent


def named_policy(game: Game, name: str, module: Any = None, seed: int = 0) -> Policy:
    parsed = parse_run_name(name)
    if parsed is None or parsed.checkpoint == "all":
        if policy := first_policy(game, name):
            return policy
        if isinstance(agent := make_agent(game, name), OOSAgent):
            return _policy_of(game, agent, seed)
        if policy := getattr(agent, "policy", None):
            return policy
        advice = "give the folder of a run" + ", or ask for --tactics" * isinstance(game, BoardGame)
        raise InputError(f"{name} has learnt no policy to explain: {advice}")
    checkpoint = None if parsed.checkpoint is None else int(parsed.checkpoint)
    run = load_with(parsed.folder, game, module)
    return run.policy(parsed.policy and parsed.policy.lower(), checkpoint=checkpoint)
