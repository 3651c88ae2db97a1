"""What is measured at a checkpoint, in the form in which it is stored."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from jexit.agents.agent import Agent, PolicyAgent
from jexit.errors import InputError
from jexit.matches.batches import num_lanes, require_room
from jexit.matches.equal_time import MS_PER_MOVE_RANGE, at_equal_time, ms_taken
from jexit.matches.match import MatchResult, match
from jexit.methods.trainer import Trainer, plain_search_name, search_agent
from jexit.ratings.exploitability import has_nash_conv, nash_conv
from jexit.ratings.payoffs import SCORES, GameResult
from jexit.ratings.ranking import Ranking, rank

SEARCH = "search"  # the name of a run's search agent in its results
_OUTCOMES = "wins", "draws", "losses"
_EVALUATION_STREAM = 2**31  # keeps these games apart from training's random numbers


def assess(trainer: Trainer, state: Any) -> dict[str, Any]:
    """The first policy against `random` and the others, the trainer's measures, and NashConv.

    At the end of a run, all the policies meet.
    """
    game, games = trainer.game, trainer.config.curve_games
    variables, games_trained = jax.tree.map(jnp.asarray, state.variables), int(state.games)
    policies = {name: trainer.policy(variables, name) for name in reversed(trainer.policy_names)}
    agents = {
        name: PolicyAgent(game, policy) for name, policy in (policies | {"random": None}).items()
    }
    key, matches = evaluation_key(trainer, games_trained), []
    main, at_end = trainer.policy_names[0], games_trained >= trainer.stages[-1].end
    pairs = [pair for pair in itertools.combinations(agents, 2) if at_end or main in pair]
    for first, second in pairs if games else ():
        result = match(agents[first], agents[second], key, games, parallel_games=1024)
        matches.append(stored_match(first, second, result))
    evaluation: dict[str, Any] = {"matches": matches}
    if measures := jax.device_get(_measure(trainer, state)):
        evaluation["measures"] = {
            quantity: {name: float(value) for name, (value, known) in curves.items() if known}
            for quantity, curves in measures.items()
        }
    if has_nash_conv(game):
        evaluation["nash_conv"] = nash_conv(game, policies[main])
    return evaluation


def closing_matches(
    trainer: Trainer,
    variables: Any,
    games_trained: int,
    evaluation: dict[str, Any],
    on_progress: Callable[[int, int], None],
    warn: Callable[[str], None],
) -> Iterator[dict[str, Any]]:
    """`evaluation` after each match that it lacked.

    First the search agent meets the same search without learning, at equal simulations and then at
    equal time. The method's round robins follow.
    """
    game, config, games = trainer.game, trainer.config, trainer.config.final_games
    if not games:
        return
    contests = trainer.contests(variables)
    pairings = [
        (title, pair) for title in contests for pair in itertools.combinations(contests[title], 2)
    ]
    total = (1 + config.equal_time_match + len(pairings)) * games
    # Training has shown that this many searches fit in memory; under 16 would be slow.
    lanes, begun = max(config.parallel_games, 16), itertools.count()

    def play(number: int, first: Agent, second: Agent) -> MatchResult:
        key, before = (
            jax.random.fold_in(evaluation_key(trainer, games_trained), number),
            next(begun) * games,
        )
        return match(
            first,
            second,
            key,
            games,
            parallel_games=lanes,
            on_progress=lambda done: on_progress(before + done, total),
        )

    simulations, plain_name = config.agent_simulations, plain_search_name(game)
    guided = search_agent(game, simulations, **trainer.search_options(variables))
    plain, ms = search_agent(game, simulations), None
    if games_of(evaluation.get("closing_match", {})) != games:
        result = play(0, guided, plain)
        closing = stored_match(SEARCH, plain_name, result) | {"simulations": simulations}
        ms = result.measured_ms[0]
        evaluation = evaluation | {"closing_match": closing, "contests": {}}
        yield evaluation
    if config.equal_time_match and games_of(evaluation.get("equal_time_match", {})) != games:
        # The learnt agent keeps its budget, and so its compiled code. The rival gets as long.
        batch = num_lanes(games, lanes)
        ms = max(float(f"{ms:.2g}"), MS_PER_MOVE_RANGE[0]) if ms else ms_taken(guided, games, batch)
        try:
            (rival,) = at_equal_time([plain], ms, games, batch)
            require_room([guided, rival], batch)
        except InputError as shortage:
            warn(f"no match at equal time: {shortage}")
        else:
            result = play(len(pairings) + 1, guided, rival)
            timing = {"ms_per_move": ms, "parallel_games": batch}
            timed = stored_match(SEARCH, plain_name, result) | {
                "simulations": list(result.simulations)
            }
            evaluation = evaluation | {"equal_time_match": timed | timing}
            yield evaluation
    for number, (title, pair) in enumerate(pairings, start=1):
        played = evaluation["contests"].get(title, [])
        if pair not in [(each["first"], each["second"]) for each in played]:
            result = play(number, *(contests[title][name] for name in pair))
            longer = {title: [*played, stored_match(*pair, result)]}
            evaluation = evaluation | {"contests": evaluation["contests"] | longer}
            yield evaluation


def headlines(evaluation: dict[str, Any], pairs: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """Those of a checkpoint's matches that are between these `pairs`, from each first's side."""
    return [
        played if played["first"] == pair[0] else _reversed(played)
        for pair in pairs
        for played in evaluation["matches"]
        if {played["first"], played["second"]} == set(pair)
    ]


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
    """Each figure, and whether it is known. A NaN among the results would trip `jax_debug_nans`."""
    return jax.tree.map(lambda x: (jnp.nan_to_num(x), jnp.isfinite(x)), trainer.measure(state))


def evaluation_key(trainer: Trainer, games_trained: int) -> jax.Array:
    stream = jax.random.fold_in(jax.random.key(trainer.config.seed), _EVALUATION_STREAM)
    return jax.random.fold_in(stream, games_trained)


def _reversed(stored: dict[str, Any]) -> dict[str, Any]:
    """A stored match from its second agent's side."""
    kept = {name: part for name, part in stored.items() if name != "first_game"}
    if "return_interval" in stored:
        kept["return_interval"] = [-end for end in reversed(stored["return_interval"])]
    return kept | {
        "first": stored["second"],
        "second": stored["first"],
        "wins": stored["losses"],
        "losses": stored["wins"],
        "win_rate": 1 - stored["win_rate"],
        "interval": [1 - end for end in reversed(stored["interval"])],
        "mean_return": -stored["mean_return"],
        "entropy": stored["entropy"][::-1],
    }


def stored_match(first: str, second: str, result: MatchResult) -> dict[str, Any]:
    entropy = [
        [None if math.isnan(x) else round(x, 4) for x in row] for row in result.entropy.tolist()
    ]
    shown = {"first_game": result.moves[0]} if first == SEARCH or second == "random" else {}
    return {"first": first, "second": second, **result.summary(), "entropy": entropy} | shown
