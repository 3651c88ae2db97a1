"""`jexit.study`: every variant on every game with every seed, and how they compare."""

import dataclasses
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax

from jexit.errors import InputError, require_count, require_local
from jexit.methods.config import TrainConfig
from jexit.pages.page_files import require_replaceable
from jexit.progress import progress_bar
from jexit.runs.behaviour import require_behaviour
from jexit.runs.load import load
from jexit.studies.folder import Seed, StudyFolder, game_folder, require_names
from jexit.studies.jobs import Job, MatchRules, Meeting, Training, naming, work_through
from jexit.studies.recipes import Recipe
from jexit.studies.report import Study, write_report
from jexit_envs import Game, make

_MOST_SEEDS = 10_000

Recipes = dict[Game, dict[str, Recipe]]  # and then by variant


def study(
    games: Sequence[Game | str],
    /,
    variants: Mapping[str, Mapping[str, Any]],
    out: str | os.PathLike[str],
    *,
    seeds: int | Sequence[int] = 5,
    match_games: int = 64,
    match_simulations: int | None = None,
    opening_moves: int | None = None,
    round_robin: bool = True,
    progress: bool = True,
    **options: Any,
) -> Study:
    """Train each variant on each game with each seed, and let runs with the same seed play.

    The same call goes on after an interruption, shares the work with other processes, and adds any
    further seeds, games or variants. Of the result, `compare(first, second, game=None, share=1.0)`
    has `score`, `low`, `high`, `verdict` and `more_seeds`, and `alpha_rank(game=None)` the masses.

    Args:
      games: games or their ids.
      variants: by name, keywords of `train`. List the baseline first.
      out: the study's folder. It gets `results.csv`, `report.html` and the runs GAME/VARIANT/SEED.
      seeds: how many, from 0; or which.
      match_games: of two runs at each checkpoint; 0 for no matches.
      match_simulations: for each move of both; by default the fewer that either trained with.
        With 0, their main policies play with no search.
      opening_moves: as in `match`.
      round_robin: with False, variants meet the baseline alone. Alpha-rank needs all to meet.
      options: keywords of `train` for all variants, which may override them. `curve_games` and
        `final_games` are 0 unless they are given.
    """
    if jax.process_count() > 1:
        raise InputError("a study's processes share only a folder: leave out jax.distributed")
    store, numbers = StudyFolder(require_local(out)), _seeds(seeds)
    rules = MatchRules(match_games, match_simulations, opening_moves)
    if not isinstance(round_robin, bool):
        raise InputError(f"round_robin must be true or false, not {round_robin!r}")
    recipes = _recipes(_games(games), variants, options)
    if not store.exists():
        store.require_unused()
    require_replaceable(store.report)
    with store.alone():
        settings = _enter(store, recipes, rules)
    jobs = list(_jobs(store, settings, recipes, numbers, rules, round_robin))
    with progress_bar("study", progress) as bar:
        work_through(jobs, bar)
    return write_report(store)


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, list | tuple | range):
        require_count("seeds", seeds, _MOST_SEEDS)
        seeds = range(seeds)
    require_count("the number of seeds", len(seeds), _MOST_SEEDS)
    return list(dict.fromkeys(TrainConfig(seed=seed).seed for seed in seeds))


def _games(games: Any) -> list[Game]:
    listed = [games] if isinstance(games, Game | str) else games
    if not (isinstance(listed, list | tuple) and listed) or not all(
        isinstance(game, Game | str) for game in listed
    ):
        raise InputError(f'a study needs a list of games, such as ["hex_5"], not {games!r}')
    try:
        made = [make(game) if isinstance(game, str) else game for game in listed]
    except ValueError as error:
        raise InputError(str(error)) from None
    require_names("game", (game_folder(game.id) for game in made))
    return made


def _recipes(games: list[Game], variants: Any, common: dict[str, Any]) -> Recipes:
    if not (isinstance(variants, Mapping) and variants) or not all(
        isinstance(keywords, Mapping) for keywords in variants.values()
    ):
        raise InputError(
            'variants must map names to keywords of train, as {"plain": {}, "wed": {"wed": True}} '
            f"does, not {variants!r}"
        )
    require_names("variant", variants)
    recipes: Recipes = {game: {} for game in games}
    for game, (name, keywords) in itertools.product(games, variants.items()):
        with naming(f"{name} on {game.id}"):
            recipes[game][name] = Recipe(game, {**common, **keywords})
    return recipes


def _enter(store: StudyFolder, recipes: Recipes, rules: MatchRules) -> dict[str, Any]:
    """Store what is new, if the rest is as it was, and return all the settings."""
    wanted = dataclasses.asdict(rules)
    new = {"matches": wanted, "variants": {}, "games": {}}
    settings = store.read_settings() if store.exists() else new
    for name, value in wanted.items():
        if (stored := settings["matches"].get(name)) != value:
            raise InputError(f"{store.path} has {name} = {stored}, which cannot change to {value}")
    for game, by_variant in recipes.items():
        runs = settings["games"].setdefault(game.id, {})
        for stored in runs.values():
            require_behaviour(game, stored.get("behaviour"), store.path)
        for name, recipe in by_variant.items():
            given = settings["variants"].setdefault(name, recipe.given)
            with naming(f"the variant {name} of {store.path}"):
                recipe.require_same(given, runs.setdefault(name, recipe.stored))
    require_names("variant", settings["variants"])
    require_names("game", map(game_folder, settings["games"]))
    store.write_settings(settings)
    return settings


def _jobs(
    store: StudyFolder,
    settings: dict[str, Any],
    recipes: Recipes,
    numbers: list[int],
    rules: MatchRules,
    round_robin: bool,
) -> Iterator[Job]:
    baseline = next(iter(settings["variants"]))
    for game, given in recipes.items():
        stored = settings["games"][game.id]
        own = {name: recipe.as_stored(stored[name]["config"]) for name, recipe in given.items()}
        for seed in (Seed(game.id, number) for number in numbers):
            yield from (Training(store, seed, name, recipe) for name, recipe in own.items())
            earlier = [
                name
                for name in stored.keys() - own.keys()
                if store.has_run(seed, name) and load(store.run(seed, name), game=game).has_policies
            ]
            pairs = itertools.combinations(sorted([*own, *earlier]), 2) if rules.match_games else ()
            wanted = (pair for pair in pairs if round_robin or baseline in pair)
            yield from (Meeting(store, seed, pair, game, own, rules) for pair in wanted)
