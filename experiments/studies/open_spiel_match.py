"""jexit's agents against OpenSpiel's C++ MCTS with its solver, at equal time, as a Markdown table.

taskset -c 0 python -m experiments.studies.open_spiel_match [OPTIONS] [GAME:AGENT ...]
"""

import argparse
import math
import time
from typing import Any

import jax
import numpy as np
import pyspiel

import jexit

LANES, TRIAL_POSITIONS = 32, 64
# Games whose actions have the same numbers in both libraries, with OpenSpiel's names.
OPEN_SPIEL = {
    "connect_four": "connect_four",
    "hex_7": "hex(board_size=7)",
    "hex_11": "hex(board_size=11)",
    "gomoku": "gomoku",
}
ROWS = [f"{game}:{agent}" for game in ("connect_four", "hex_7") for agent in ("uct", "pretrained")]


def new_bot(game: Any, simulations: int, solve: bool, seed: int) -> Any:
    """UCT with one random play-out a simulation, and 1,000 MB for its tree."""
    evaluator = pyspiel.RandomRolloutEvaluator(n_rollouts=1, seed=seed)
    return pyspiel.MCTSBot(game, evaluator, math.sqrt(2), simulations, 1000, solve, seed, False)


def simulations_in(game: Any, ms: float) -> int:
    """Over positions from all through random games. The solver is off, or it would stop early."""
    random, positions = np.random.default_rng(0), []
    for _ in range(TRIAL_POSITIONS):
        line = [game.new_initial_state()]
        while not line[-1].is_terminal():
            line.append(line[-1].child(random.choice(line[-1].legal_actions())))
        positions.append(line[random.integers(len(line) - 1)])
    simulations = 100
    for _ in range(3):
        bot, started = new_bot(game, simulations, False, 0), time.process_time()
        for position in positions:
            bot.step(position)
        taken = 1000 * (time.process_time() - started) / len(positions)
        simulations = max(int(float(f"{simulations * ms / taken:.2g}")), 2)
    return simulations


class Rival:
    """The bot as a `HostAgent`'s function. It keeps the time of each move."""

    def __init__(self, ours: jexit.Game, ms: float, seed: int) -> None:
        self._ours, self._theirs = ours, pyspiel.load_game(OPEN_SPIEL[ours.id])
        self.simulations = simulations_in(self._theirs, ms)
        self._bot = new_bot(self._theirs, self.simulations, True, seed)
        self.seconds: list[float] = []

    def __call__(self, state: Any, moves: list[int]) -> int:
        theirs = self._theirs.new_initial_state()
        for action in moves:
            theirs.apply_action(action)
        if theirs.legal_actions() != self._ours.legal_actions(state):
            raise RuntimeError(f"the two libraries disagree after {moves}")
        started = time.process_time()
        action = self._bot.step(theirs)
        self.seconds.append(time.process_time() - started)
        return action


def row(name: str, games: int, ms: float, seed: int) -> list[str]:
    game_id, _, agent = name.partition(":")
    game = jexit.make(game_id)
    rival = Rival(game, ms, seed)
    result = jexit.match(
        jexit.make_agent(game, agent),
        jexit.HostAgent(game, rival),
        jax.random.key(seed),
        games,
        ms_per_move=ms,
        parallel_games=LANES,
    )
    low, high = result.summary()["interval"]
    return [
        game_id,
        agent,
        f"{result.simulations[0]:,} ({result.measured_ms[0]} ms)",
        f"{rival.simulations:,} ({1000 * np.mean(rival.seconds):.1f} ms)",
        f"{result.win_rate:.0%} ({low:.0%} to {high:.0%})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=ROWS, metavar="GAME:AGENT")
    parser.add_argument("--games", type=int, default=128)
    parser.add_argument("--ms-per-move", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := {name.partition(":")[0] for name in options.rows} - OPEN_SPIEL.keys():
        parser.error(f"no game {', '.join(unknown)}: choose from {', '.join(OPEN_SPIEL)}")
    print("| Game | Agent | Its simulations | OpenSpiel's | Score (95% interval) |")
    print("|---" * 5 + "|")
    for name in options.rows:
        cells = row(name, options.games, options.ms_per_move, options.seed)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
