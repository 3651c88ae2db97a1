"""`explain`: from an agent, a run or a policy to its `Explanation`."""

import os
from typing import Any

from jexit.errors import InputError, require_count
from jexit.explanations.explanation import TOP, Explanation
from jexit.policies.interface import Policy
from jexit.policies.patterns.linear import BoundPatterns
from jexit.records.move_lists import parse_moves
from jexit.runs.agent_names import first_policy, make_agent, parse_run_name
from jexit.runs.load import load_with
from jexit.runs.run import StoredRun
from jexit_envs.core.game import Game, State


def explain(
    game: Game,
    agent: StoredRun | Policy | str | os.PathLike[str],
    position: State | str | None = None,
    *,
    move: str | None = None,
    top: int = TOP,
    seed: int = 0,
) -> Explanation:
    """The patterns that matter most to a policy, or why it plays what it does in a `position`.

    Args:
      agent: a policy, a run for its first policy, or a name such as `runs/hex_7:ce`.
      position: a state, or the moves that lead to it, such as "d e d". A policy with no patterns
        is by default shown at the start of a game.
      move: the move whose logit is taken apart; by default the likeliest.
      top: how many patterns are shown.
      seed: of the games on which the patterns' effects are measured.
    """
    require_count("top", top, 10**5)
    policy = _policy_of(game, agent)
    state = parse_moves(game, position)[1] if isinstance(position, str) else position
    return Explanation.of(game, policy, state, move, top, seed)


def _policy_of(game: Game, agent: StoredRun | Policy | str | os.PathLike[str]) -> Policy:
    if isinstance(agent, str | os.PathLike):
        return named_policy(game, os.fspath(agent))
    if isinstance(agent, StoredRun | BoundPatterns) and agent.game != game:
        raise InputError(f"the policy plays {agent.game.id}, not {game.id}")
    if isinstance(agent, StoredRun):
        return agent.policy()
    if not callable(agent):
        raise InputError(f"`agent` must be a run, a policy or a name, not a {type(agent).__name__}")
    return agent


def named_policy(game: Game, name: str, module: Any = None) -> Policy:
    parsed = parse_run_name(name)
    if parsed is None or parsed.checkpoint == "all":
        if policy := first_policy(game, name) or getattr(make_agent(game, name), "policy", None):
            return policy
        raise InputError(f"{name} has learnt no policy to explain: give the folder of a run")
    checkpoint = None if parsed.checkpoint is None else int(parsed.checkpoint)
    run = load_with(parsed.folder, game, module)
    return run.policy(parsed.policy and parsed.policy.lower(), checkpoint=checkpoint)
