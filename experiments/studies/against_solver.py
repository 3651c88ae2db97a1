"""Check proofs and reviews of Connect Four against a solver, from `pip install bitbully`.

python -m experiments.studies.against_solver AGENT SIMULATIONS GAMES SEED
"""

import random
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import bitbully

import jexit
from jexit.records.move_lists import parse_moves

GAME, SOLVER = jexit.make("connect_four"), bitbully.BitBully()
COLUMNS, OUTCOMES = "abcdefg", {"win": 1, "draw": 0, "loss": -1}
OPENING = 4  # random moves
NEAR = 10  # moves from a blunder to the end of its game


def planted_game(choices: random.Random) -> tuple[list[str], list[dict[str, int]], int]:
    """Perfect play but for the opening, and for one random move that worsens the outcome.

    Returns the moves, the outcome of each column before each, and the blunder's number.
    """
    while True:
        board, blunder = bitbully.Board(), choices.randint(7, 30)
        moves, truths = list[str](), list[dict[str, int]]()
        while not board.is_game_over():
            scores = SOLVER.score_all_moves(board)
            truth = {column: (score > 0) - (score < 0) for column, score in scores.items()}
            wanted = [column for column in scores if scores[column] == max(scores.values())]
            if len(moves) < OPENING:
                wanted = list(scores)
            elif len(moves) + 1 == blunder:
                wanted = [column for column in truth if truth[column] < max(truth.values())]
            if not wanted:
                break
            board.play(column := choices.choice(sorted(wanted)))
            moves.append(COLUMNS[column])
            truths.append({COLUMNS[column]: outcome for column, outcome in truth.items()})
        if len(moves) >= blunder:
            return moves, truths, blunder


def tally(
    agent: Any, moves: list[str], truths: list[dict[str, int]], blunder: int
) -> Iterator[tuple[str, bool]]:
    """For each claim, whether it holds."""
    actions = parse_moves(GAME, " ".join(moves))[0]
    review: Any = jexit.analyse(agent, record=actions)
    for verdict, truth in zip(review.moves, truths, strict=True):
        found, best = verdict.before, max(truth.values())
        yield "positions proven", found.proven is not None
        if found.proven:
            yield f"proofs of a {found.proven} right", OUTCOMES[found.proven] == best
            yield "proven best moves right", truth[found.line[0]] == best
        for move in found.moves:
            if move.proven:
                yield "proofs of a move right", OUTCOMES[move.proven] == truth[move.move]
        if verdict.number == blunder:
            yield "blunders marked", verdict.better is not None
            if len(moves) - blunder <= NEAR:
                yield f"blunders marked, if the game ends in {NEAR}", verdict.better is not None
            if verdict.better:
                yield "marked blunders listed first", review.mistakes[0] is verdict
                yield "better moves right", truth[verdict.better.move] > truth[verdict.played]
        elif verdict.number > OPENING:
            yield "perfect moves marked", verdict.better is not None


if __name__ == "__main__":
    name, simulations, games, seed = sys.argv[1], *map(int, sys.argv[2:])
    agent, choices = jexit.make_agent(GAME, name, simulations), random.Random(seed)
    counts = Counter(claim for _ in range(games) for claim in tally(agent, *planted_game(choices)))
    for claim in sorted({claim for claim, _ in counts}):
        print(f"{claim}: {counts[claim, True]} of {counts[claim, True] + counts[claim, False]}")
