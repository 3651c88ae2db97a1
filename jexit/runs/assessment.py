"""What is measured at a checkpoint, in the form in which it is stored."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import jax

from jexit.evaluation.agents import PolicyAgent
from jexit.evaluation.exploitability import has_nash_conv, nash_conv
from jexit.evaluation.matches import MatchResult, match
from jexit.runs.agent_names import make_agent
from jexit.runs.methods import Method
from jexit.trainers.interface import Trainer

SEARCH = "search"  # the name of a run's search agent in its results
_EVALUATION_STREAM = 2**31  # keeps these games apart from training's random numbers


def assess_policies(trainer: Trainer, variables: Any, games_trained: int) -> dict[str, Any]:
    """The first policy against `random` and the others, and NashConv where it can be computed.

    At the end of a run, all the policies meet.
    """
    game, games = trainer.game, trainer.config.curve_games
    policies = {name: trainer.policy(variables, name) for name in reversed(trainer.policy_names)}
    agents = {
        name: PolicyAgent(game, policy) for name, policy in (policies | {"random": None}).items()
    }
    key, matches = _key(trainer, games_trained), []
    main, at_end = trainer.policy_names[0], games_trained >= trainer.config.games
    pairs = [pair for pair in itertools.combinations(agents, 2) if at_end or main in pair]
    for first, second in pairs if games else ():
        result = match(agents[first], agents[second], key, games, parallel_games=1024)
        matches.append(_stored(first, second, result))
    if has_nash_conv(game):
        return {"matches": matches, "nash_conv": nash_conv(game, policies[main])}
    return {"matches": matches}


def closing_match(
    trainer: Trainer,
    method: Method,
    variables: Any,
    games_trained: int,
    on_progress: Callable[[int], None],
) -> dict[str, Any]:
    """The search agent against the same search without learning, at the training budget."""
    game, config = trainer.game, trainer.config
    guided = method.agent(game, config.simulations, **trainer.search_options(variables))
    plain = make_agent(game, method.baseline, config.simulations)
    # Training has shown that this many searches fit in memory; fewer than 16 would be slow.
    lanes = max(config.parallel_games, 16)
    key = _key(trainer, games_trained)
    result = match(
        guided, plain, key, config.final_games, parallel_games=lanes, on_progress=on_progress
    )
    return _stored(SEARCH, method.baseline, result) | {"simulations": config.simulations}


def _key(trainer: Trainer, games_trained: int) -> jax.Array:
    stream = jax.random.fold_in(jax.random.key(trainer.config.seed), _EVALUATION_STREAM)
    return jax.random.fold_in(stream, games_trained)


def _stored(first: str, second: str, result: MatchResult) -> dict[str, Any]:
    entropy = [
        [None if math.isnan(x) else round(x, 4) for x in row] for row in result.entropy.tolist()
    ]
    return {"first": first, "second": second, **result.summary(), "entropy": entropy}
