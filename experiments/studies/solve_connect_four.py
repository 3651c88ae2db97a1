"""Print Connect Four positions with each column's exact outcome for the mover, as JSON lines.

python -m experiments.studies.solve_connect_four COUNT SEED, after `pip install bitbully`
"""

import json
import random
import sys
from collections.abc import Iterator
from itertools import islice
from typing import Any

import bitbully

COLUMNS = "abcdefg"
BEST_SHARE = 0.6  # of the moves that lead to a position; the others are random


def positions(choices: random.Random) -> Iterator[dict[str, Any]]:
    """One from each game, if the mover can go wrong there and has no win at once."""
    solver = bitbully.BitBully()
    while True:
        board, moves = bitbully.Board(), ""
        for _ in range(choices.randint(6, 30)):
            if board.is_game_over():
                break
            good = choices.random() < BEST_SHARE
            column = solver.best_move(board) if good else choices.choice(board.legal_moves())
            board.play(column)
            moves += COLUMNS[column]
        if board.is_game_over() or board.can_win_next():
            continue
        scores = sorted(solver.score_all_moves(board).items())
        outcomes = {COLUMNS[column]: (score > 0) - (score < 0) for column, score in scores}
        if len(set(outcomes.values())) > 1:
            yield {"moves": moves, "outcomes": outcomes}


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:])
    for position in islice(positions(random.Random(seed)), count):
        print(json.dumps(position, separators=(",", ":")))
