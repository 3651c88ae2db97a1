"""Measure Online Outcome Sampling on one core: `python -m experiments.benchmarks.oos STUDY`.

speed        trajectories a second, against OpenSpiel's C++ outcome-sampling solver
convergence  NashConv on Leduc poker, against the same solver
strength     the score of the agent `oos` against `random`
"""

import argparse
import functools
import os
import statistics
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pyspiel

import jexit
from jexit.agents.agent import PolicyAgent
from jexit.agents.oos import OOSAgent
from jexit.matches.match import match
from jexit.ratings.exploitability import nash_conv
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.search import AveragePolicy, oos, require_hidden
from jexit_envs.core.game import CHANCE, Game, State

GOOFSPIEL = (
    "turn_based_simultaneous_game(game=goofspiel(imp_info=True,num_cards={},"
    "points_order=ascending))"
)
# OpenSpiel's prizes in Goofspiel start at 1.
GAMES = {
    "leduc_poker": "leduc_poker(suit_isomorphism=True)",
    "liars_dice_1": "liars_dice(numdice=1)",
    "liars_dice_2": "liars_dice(numdice=2)",
    "goofspiel_6_1": GOOFSPIEL.format(6),
    "goofspiel_13_1": GOOFSPIEL.format(13),
}
LANES, TRAJECTORIES = 32, 10_000


def positions(game: Game, lanes: int, moves: int) -> State:
    """Decisions from random games: each after `moves` moves of the players, or else the last."""
    generator, found = np.random.default_rng(0), []
    for _ in range(lanes):
        state = game.init()
        decisions: list[State] = []
        while (legal := game.legal_actions(state)) and len(decisions) <= moves:
            decisions += [state] if game.current_player(state) != CHANCE else []
            state = game.checked_step(state, generator.choice(legal))
        found.append(decisions[-1])
    return jax.tree.map(lambda *leaves: np.stack(leaves), *found)


def solve_with_openspiel(name: str, trajectories: int, seed: int = 0) -> Any:
    solver = pyspiel.OutcomeSamplingMCCFRSolver(pyspiel.load_game(GAMES[name]), seed=seed)
    for _ in range(trajectories // 2):  # an iteration is a trajectory for each player
        solver.run_iteration()
    return solver


def seconds(work: Callable[[], Any], repeats: int) -> float:
    """The median processor time of `work`."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = jax.block_until_ready(work())
        times.append(time.process_time() - start)
        del result  # neither side is charged for freeing its table
    return statistics.median(times)


def speed(repeats: int) -> None:
    print(f"Trajectories a second from empty tables, {TRAJECTORIES:,} each, in {LANES} lanes")
    print("| Game | OpenSpiel | Untargeted | Ratio | Targeted, mid-game | Ratio |")
    print("|---|---|---|---|---|---|")
    for name in GAMES:
        game, key = require_hidden(jexit.make(name)), jax.random.key(0)
        solve = functools.partial(solve_with_openspiel, name, TRAJECTORIES)
        theirs = TRAJECTORIES / seconds(solve, repeats)
        cells, states = [name, f"{theirs:,.0f}"], positions(game, LANES, game.max_decisions)
        for sampling in Sampling("none"), Sampling():
            search = functools.partial(oos, game, num_simulations=TRAJECTORIES, sampling=sampling)
            compiled = jax.jit(search).lower(key, states).compile()
            ours = LANES * TRAJECTORIES / seconds(functools.partial(compiled, key, states), repeats)
            cells += [f"{ours:,.0f}", f"{ours / theirs:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


def convergence(repeats: int) -> None:
    name = "leduc_poker"
    game, their_game = require_hidden(jexit.make(name)), pyspiel.load_game(GAMES[name])
    print(f"NashConv on {name}: the mean and range of {repeats} runs")
    print("| Trajectories | OpenSpiel | Untargeted OOS |\n|---|---|---|")
    for count in 10**5, 10**6:
        states, key = positions(game, repeats, 0), jax.random.key(0)
        table = oos(game, key, states, count, sampling=Sampling("none")).table
        ours = [nash_conv(game, AveragePolicy(game, table, lane)) for lane in range(repeats)]
        solvers = (solve_with_openspiel(name, count, seed) for seed in range(repeats))
        theirs = [pyspiel.nash_conv(their_game, solver.average_policy()) for solver in solvers]
        cells = [
            f"{np.mean(runs):.2f} ({min(runs):.2f}–{max(runs):.2f})" for runs in (theirs, ours)
        ]
        print(f"| {count:,} | {' | '.join(cells)} |", flush=True)


def strength(names: list[str], games: int, simulations: int) -> None:
    print(f"Score against random, with {simulations:,} trajectories a move; {games} games a seat")
    print("| Game | Moving first | Moving second |\n|---|---|---|")
    for name in names:
        game = jexit.make(name)
        result = match(OOSAgent(game, simulations), PolicyAgent(game), jax.random.key(0), 2 * games)
        first, second = result.scores.reshape(-1, 2).mean(axis=0)
        print(f"| {name} | {first:.1%} | {second:.1%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "study", nargs="?", default="speed", choices=["speed", "convergence", "strength"]
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs, for speed and convergence")
    parser.add_argument("--game", action="append", help="an id, for strength; may be repeated")
    parser.add_argument("--games", type=int, default=500, help="in each seat, for strength")
    parser.add_argument("--simulations", type=int, default=2000, help="a move, for strength")
    options = parser.parse_args()
    if min(options.repeats, options.games, options.simulations) < 1:
        parser.error("--repeats, --games and --simulations must be at least 1")
    # Before JAX starts its threads. Where pinning is not possible, processor time counts them all.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    jax.config.update("jax_platforms", "cpu")
    if options.study == "strength":
        names = options.game or ["goofspiel_6", "liars_dice_1"]
        strength(names, options.games, options.simulations)
    else:
        {"speed": speed, "convergence": convergence}[options.study](options.repeats)


if __name__ == "__main__":
    main()
