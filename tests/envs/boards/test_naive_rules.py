"""The two games whose moves take the most cunning with bits, against plain Python."""

import numpy as np

from jexit_envs import make
from positions import legal_moves, pieces, place, play

CIRCUITS = (
    "b1 b2 b3 b4 b5 b6 ~ a5 b5 c5 d5 e5 f5 ~ e6 e5 e4 e3 e2 e1 ~ f2 e2 d2 c2 b2 a2 ~",
    "c1 c2 c3 c4 c5 c6 ~ a4 b4 c4 d4 e4 f4 ~ d6 d5 d4 d3 d2 d1 ~ f3 e3 d3 c3 b3 a3 ~",
)


def surakarta_captures(mine, theirs):
    for stops in (circuit.split()[::way] for circuit in CIRCUITS for way in (1, -1)):
        for start, origin in enumerate(stops):
            looped = False
            for stop in stops[start:] + stops[:start] if origin in mine else ():
                looped |= stop == "~"
                if stop != origin and stop in mine | theirs:
                    if looped and stop in theirs:
                        yield f"{origin}-{stop}"
                    break


def test_surakarta_has_one_action_for_each_capture():
    game, random = make("surakarta"), np.random.default_rng(0)
    total = 0
    for _ in range(400):
        cells = list(map(game.grid.name, random.permutation(36)))
        mine, theirs = cells[: random.integers(1, 9)], cells[-random.integers(1, 9) :]
        state = place(game, x=" ".join(mine), o=" ".join(theirs))
        names = [game.action_to_string(state, action) for action in game.legal_actions(state)]
        expected = set(surakarta_captures(set(mine), set(theirs)))
        assert sorted(name for name in names if name[-2:] in theirs) == sorted(expected)
        total += len(expected)
    assert total > 400


def neighbours(cell):
    steps = (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)
    return {f"{chr(ord(cell[0]) + right)}{int(cell[1]) + up}" for right, up in steps}


def free_stones(stones, empty):
    free = set()
    while more := {cell for cell in stones - free if neighbours(cell) & (empty | free)}:
        free |= more
    return free


def test_pentalath_captures_and_forbids_suicide():
    game, random = make("pentalath"), np.random.default_rng(0)
    board = set(map(game.grid.name, game.grid.full.cells()))
    suicides = captures = 0
    for _ in range(60):
        cells = random.permutation(sorted(board)).tolist()
        split, empty = random.integers(20, 50), set(cells[: random.integers(1, 12)])
        mine = free_stones(set(cells[:split]) - empty, empty)
        theirs = free_stones(set(cells[split:]), empty)
        empty = board - mine - theirs
        survivors = {cell: free_stones(theirs, empty - {cell}) for cell in empty}
        legal = {
            cell
            for cell, left in survivors.items()
            if cell in free_stones(mine | {cell}, board - mine - left - {cell})
        }
        state = place(game, x=" ".join(mine), o=" ".join(theirs))
        assert legal_moves(game, state) == (legal or {"pass"})
        suicides += len(empty - legal)
        for cell in (cell for cell in legal if survivors[cell] != theirs):
            assert pieces(game, play(game, state, cell), "o") == survivors[cell]
            captures += 1
    assert suicides > 5 and captures > 5
