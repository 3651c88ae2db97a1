"""What is measured at a checkpoint, in the form in which it is stored."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax

from jexit.evaluation.agents import Agent, PolicyAgent
from jexit.evaluation.exploitability import has_nash_conv, nash_conv
from jexit.evaluation.matches import MatchResult, match
from jexit.evaluation.payoffs import SCORES, GameResult
from jexit.evaluation.ranking import Ranking, rank
from jexit.runs.agent_names import make_agent
from jexit.runs.methods import Method
from jexit.trainers.interface import Trainer

SEARCH = "search"  # the name of a run's search agent in its results
_OUTCOMES = "wins", "draws", "losses"
_EVALUATION_STREAM = 2**31  # keeps these games apart from training's random numbers


def assess(trainer: Trainer, state: Any) -> dict[str, Any]:
    """The first policy against `random` and the others, the trainer's measures, and NashConv.

    At the end of a run, all the policies meet.
    """
    game, games = trainer.game, trainer.config.curve_games
    variables, games_trained = state.variables, int(state.games)
    policies = {name: trainer.policy(variables, name) for name in reversed(trainer.policy_names)}
    agents = {
        name: PolicyAgent(game, policy) for name, policy in (policies | {"random": None}).items()
    }
    key, matches = _key(trainer, games_trained), []
    main, at_end = trainer.policy_names[0], games_trained >= trainer.stages[-1].end
    pairs = [pair for pair in itertools.combinations(agents, 2) if at_end or main in pair]
    for first, second in pairs if games else ():
        result = match(agents[first], agents[second], key, games, parallel_games=1024)
        matches.append(_stored(first, second, result))
    evaluation: dict[str, Any] = {"matches": matches}
    if measures := jax.device_get(_measure(trainer, state)):
        evaluation["measures"] = {
            quantity: {name: float(value) for name, value in curves.items() if math.isfinite(value)}
            for quantity, curves in measures.items()
        }
    if has_nash_conv(game):
        evaluation["nash_conv"] = nash_conv(game, policies[main])
    return evaluation


def closing_matches(
    trainer: Trainer,
    method: Method,
    variables: Any,
    games_trained: int,
    evaluation: dict[str, Any],
    on_progress: Callable[[int, int], None],
) -> Iterator[dict[str, Any]]:
    """`evaluation` after each match that it lacked.

    The first is the search agent's against the same search without learning. The method's round
    robins follow.
    """
    game, config, games = trainer.game, trainer.config, trainer.config.final_games
    if not games:
        return
    contests = method.contests(trainer, variables)
    pairings = [
        (title, pair) for title in contests for pair in itertools.combinations(contests[title], 2)
    ]

    def play(number: int, first: Agent, second: Agent) -> MatchResult:
        return match(
            first,
            second,
            jax.random.fold_in(_key(trainer, games_trained), number),
            games,
            # Training has shown that this many searches fit in memory; under 16 would be slow.
            parallel_games=max(config.parallel_games, 16),
            on_progress=lambda done: on_progress(
                number * games + done, (len(pairings) + 1) * games
            ),
        )

    if games_of(evaluation.get("closing_match", {})) != games:
        simulations = config.agent_simulations
        guided = method.agent(game, simulations, **trainer.search_options(variables))
        result = play(0, guided, make_agent(game, method.baseline, simulations))
        closing = _stored(SEARCH, method.baseline, result) | {"simulations": simulations}
        evaluation = evaluation | {"closing_match": closing, "contests": {}}
        yield evaluation
    for number, (title, pair) in enumerate(pairings, start=1):
        played = evaluation["contests"].get(title, [])
        if pair not in [(each["first"], each["second"]) for each in played]:
            result = play(number, *(contests[title][name] for name in pair))
            longer = {title: [*played, _stored(*pair, result)]}
            evaluation = evaluation | {"contests": evaluation["contests"] | longer}
            yield evaluation


def headlines(evaluation: dict[str, Any], policy_names: Sequence[str]) -> list[dict[str, Any]]:
    """Those of a checkpoint's matches that say the most."""
    pairs = (policy_names[0], "random"), ("tspg", policy_names[0]), ("rl", "sl")
    matches = evaluation["matches"]
    return [m for pair in pairs for m in matches if (m["first"], m["second"]) == pair]


def ranking_of(matches: Iterable[dict[str, Any]]) -> Ranking:
    """For Elo and scores alone, since a stored match does not say who had which seat."""
    return rank(
        GameResult(match["first"], match["second"], score)
        for match in matches
        for result, score in zip(_OUTCOMES, SCORES, strict=True)
        for _ in range(match[result])
    )


def games_of(stored: dict[str, Any]) -> int:
    """The number of games in a stored match."""
    return sum(stored.get(result, 0) for result in _OUTCOMES)


@functools.partial(jax.jit, static_argnums=0)
def _measure(trainer: Trainer, state: Any) -> Any:
    return trainer.measure(state)


def _key(trainer: Trainer, games_trained: int) -> jax.Array:
    stream = jax.random.fold_in(jax.random.key(trainer.config.seed), _EVALUATION_STREAM)
    return jax.random.fold_in(stream, games_trained)


def _stored(first: str, second: str, result: MatchResult) -> dict[str, Any]:
    entropy = [
        [None if math.isnan(x) else round(x, 4) for x in row] for row in result.entropy.tolist()
    ]
    return {"first": first, "second": second, **result.summary(), "entropy": entropy}
