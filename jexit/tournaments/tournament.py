"""A round robin that writes its results after every pairing, and so can be resumed."""

import functools
import itertools
import os
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jexit import files
from jexit.agents.faults import blame
from jexit.errors import InputError, require_between, require_local, suggest
from jexit.matches.batches import num_lanes, require_room, without_mesh
from jexit.matches.equal_time import MS_PER_MOVE_RANGE, at_equal_time, budget_of, with_budget
from jexit.matches.match import match
from jexit.matches.rehearsal import rehearsed
from jexit.matches.turns import Entrant
from jexit.pages.page_files import require_replaceable
from jexit.progress import progress_bar
from jexit.ratings.payoffs import GameResult
from jexit.ratings.results_csv import read_results
from jexit.ratings.returns import lead
from jexit.runs.agent_names import expand_checkpoints, make_agent, parse_run_name
from jexit.runs.behaviour import behaviour_of, require_behaviour
from jexit.runs.load import load
from jexit.tournaments.report import Results, write_tournament_report
from jexit.tournaments.results_file import append_results, lacking
from jexit.tournaments.settings import TournamentSettings
from jexit_envs import Game


def results_path(out: str | os.PathLike[str]) -> Path:
    """`out` if it is a CSV file, and otherwise `results.csv` in that folder."""
    path = require_local(out)
    return path if path.suffix.lower() == ".csv" else path / "results.csv"


def read_tournament(path: Path) -> Results:
    """The games in a CSV file, with what its settings say of them if it is a tournament's."""
    try:
        notes = TournamentSettings.read(path.with_suffix(".json")).notes()
    except InputError:  # results from elsewhere have no settings, or another file in their place
        notes = []
    return Results(read_results(path), notes)


def tournament(
    game: Game,
    agents: Sequence[str] | Mapping[str, Entrant | str],
    out: str | os.PathLike[str],
    *,
    games: int = 100,
    simulations: int | Mapping[str, int] | None = None,
    ms_per_move: float | None = None,
    opening_moves: int | None = None,
    parallel_games: int | None = None,
    seed: int = 0,
    resume: bool = False,
    progress: bool = True,
) -> Results:
    """Play `games` between each pair of `agents`, half in each seating, and return every game.

    Args:
      agents: names for `make_agent`, where `FOLDER@all` enters every checkpoint of a run; or a
        dict from names of your choice to agents, or to such names.
      out: a CSV file, or a folder for `results.csv`. The settings and a report go beside it.
      simulations: the budget of the searches that are given by name, or a dict of budgets.
      ms_per_move: equal time in place of that, as in `match`. The settings keep the budgets.
      resume: add only the games that `out` lacks, which may be those of new agents.
    """
    lanes, path = num_lanes(games, parallel_games), results_path(out)
    if games % 2:
        raise InputError(f"games must be even, so that both seatings are played alike, not {games}")
    if ms_per_move is not None:
        require_between("ms_per_move", ms_per_move, *MS_PER_MOVE_RANGE)
        if simulations is not None:
            raise InputError("give simulations or ms_per_move, not both")
    given = _by_name(game, agents)
    entrants = _entrants(game, given, 1 if ms_per_move else simulations)
    require_room([with_budget(a, 1) if ms_per_move else a for a in entrants.values()], lanes)
    rules = {
        "game": game.id,
        "games": games,
        "simulations": "by agent" if isinstance(simulations, Mapping) else simulations,
        "ms_per_move": ms_per_move,
        "opening_moves": opening_moves,
        "seed": seed,
    }
    rules = {name: np.asarray(value).tolist() for name, value in rules.items()}  # NumPy's scalars

    with (
        files.exclusive(path.with_name(f".{path.name}.lock")),
        progress_bar("tournament", progress) as bar,
    ):
        settings, results = _open(path, rules, resume)
        require_behaviour(game, settings.behaviour, path)
        settings.behaviour = behaviour_of(game, observed=False)
        _enter(settings, path, {name: _identity(game, agent) for name, agent in given.items()})
        entrants = _settle_budgets(settings, path, entrants, lanes)
        settings.write(path.with_suffix(".json"))
        for note in settings.notes():
            bar.say(note)
        played = Counter(result[:2] for result in results)
        pairs = [
            pair
            for pair in itertools.combinations(entrants, 2)
            if min(played[pair], played[pair[::-1]]) < games // 2
        ]

        def show(before: int, finished: int) -> None:
            bar.count_games(before + finished, len(pairs) * games)

        for done, pair in enumerate(pairs):
            first, second, number = settings.pairing(*pair)
            with blame(first, second):
                result = match(
                    entrants[first],
                    entrants[second],
                    jax.random.fold_in(jax.random.key(seed), number),
                    games,
                    opening_moves=opening_moves,
                    parallel_games=parallel_games,
                    on_progress=functools.partial(show, done * games),
                )
            pairing = [
                GameResult(second, first, 1 - score) if n % 2 else GameResult(first, second, score)
                for n, score in enumerate(result.scores.tolist())
            ]
            new = lacking(pairing, results if played[pair] + played[pair[::-1]] else [])
            results += new
            settings.record(first, second, result.summary())
            settings.write(path.with_suffix(".json"))
            append_results(path, new)
            bar.say(f"{first!r} v {second!r}: {lead(result.summary())}")
        whole = Results(results, settings.notes())
        write_tournament_report(whole, path.with_suffix(".html"))
    return whole


def _by_name(game: Game, agents: Any) -> dict[str, Entrant | str]:
    if isinstance(agents, Mapping):
        names = list(agents)
    elif not isinstance(agents, str) and all(isinstance(name, str) for name in agents):
        names = [entrant for name in agents for entrant in expand_checkpoints(game, name)]
        agents = {name: name for name in names}
    else:
        raise InputError('agents must be a list of names, or a dict such as {"mine": agent}')
    for name in names:
        if not isinstance(name, str) or [name] != name.strip().splitlines():
            raise InputError(f"an agent's name must be one line without padding, not {name!r}")
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(f"a tournament needs two or more different agents, not {', '.join(names)}")
    return dict(agents)


def _entrants(game: Game, given: dict[str, Any], simulations: Any) -> dict[str, Entrant]:
    budgets, common = (simulations, None) if isinstance(simulations, Mapping) else ({}, simulations)
    for name in budgets.keys() - given.keys():
        raise InputError(f"simulations names no agent {name!r}: {suggest(str(name), given)}")
    entrants = {}
    for name, agent in given.items():
        agent = make_agent(game, agent, common) if isinstance(agent, str) else agent
        if not isinstance(getattr(agent, "game", None), Game):
            raise InputError(f"{name} is a {type(agent).__name__}, not an agent with a `game`")
        if agent.game != game:
            raise InputError(f"{name} plays {agent.game.id}, not {game.id}")
        entrants[name] = with_budget(agent, budgets.get(name))
    return entrants


def _identity(game: Game, agent: Entrant | str) -> int | str | None:
    """What changes if a name comes to mean another agent, as when its run trains on."""
    if not isinstance(agent, str):
        checksum = 0
        for leaf in jax.tree.leaves(agent):
            if isinstance(leaf, np.ndarray | jax.Array) and isinstance(leaf.dtype, np.dtype):
                checksum = zlib.crc32(np.asarray(leaf).tobytes(), checksum)
        return f"{checksum:08x}"
    parsed = parse_run_name(agent)
    if parsed is None or parsed.checkpoint is not None:
        return None
    return load(parsed.folder, game=game).checkpoints[-1]


def _open(
    path: Path, rules: dict[str, Any], resume: bool
) -> tuple[TournamentSettings, list[GameResult]]:
    """The games played so far, after checking that new ones will be comparable with them."""
    if not resume:
        for taken in path, path.with_suffix(".json"), path.with_suffix(".html"):
            if taken.exists():
                raise InputError(
                    f"{taken} exists already: go on with --resume, or choose another --out"
                )
        return TournamentSettings(rules), []
    settings = TournamentSettings.read(path.with_suffix(".json"))
    require_replaceable(path.with_suffix(".html"))
    for name, value in rules.items():
        if (stored := settings.rules.get(name)) != value:
            raise InputError(f"{path} was played with {name} = {stored}, not {value}")
    return settings, read_results(path) if path.exists() else []


def _enter(settings: TournamentSettings, path: Path, identities: dict[str, Any]) -> None:
    for name, identity in identities.items():
        if settings.entrants.setdefault(name, identity) == identity:
            continue
        if isinstance(identity, int):
            raise InputError(
                f"{name} has trained on since it played in {path}: name a checkpoint with @"
            )
        raise InputError(f"another agent played as {name} in {path}: give this one a new name")


def _settle_budgets(
    settings: TournamentSettings, path: Path, entrants: dict[str, Entrant], lanes: int
) -> dict[str, Entrant]:
    """The entrants with their budgets, which go into the settings. Stored ones stand."""
    settings.parallel_games = settings.parallel_games or lanes
    if (ms_per_move := settings.rules.get("ms_per_move")) is not None:
        new = [name for name in entrants if name not in settings.simulations]
        if settings.parallel_games != lanes and any(budget_of(entrants[name]) for name in new):
            raise InputError(
                f"{path} was timed with parallel_games = {settings.parallel_games}, not {lanes}"
            )
        with without_mesh(*(entrants[name] for name in new)) as agents:
            terms = ms_per_move, settings.rules["games"], lanes
            timed = rehearsed(
                at_equal_time(agents, *terms), *terms, settings.rules.get("opening_moves")
            )
        entrants = {n: with_budget(a, settings.simulations.get(n)) for n, a in entrants.items()}
        entrants |= zip(new, timed, strict=True)
        require_room(list(entrants.values()), lanes)
    for name, agent in entrants.items():
        if (budget := budget_of(agent)) and settings.simulations.setdefault(name, budget) != budget:
            stored = settings.simulations[name]
            raise InputError(f"{name} played in {path} with {stored} simulations, not {budget}")
    return entrants
