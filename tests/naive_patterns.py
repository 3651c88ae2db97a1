"""A pattern matcher that reads the board's text, one cell at a time."""

import numpy as np

from jexit.policies.patterns.pattern import Anchor
from jexit.policies.patterns.subjects import subject_names


def symmetries(hexagonal):
    """Every rotation and reflection, as functions of an offset."""

    def turned(offset, turns, mirrored):
        x, y = offset[::-1] if mirrored else offset
        for _ in range(turns):
            x, y = (-y, x + y) if hexagonal else (-y, x)
        return x, y

    choices = [(turns, mirrored) for turns in range(6 if hexagonal else 4) for mirrored in (0, 1)]
    return [lambda offset, choice=choice: turned(offset, *choice) for choice in choices]


def activity(game, state, patterns, last=None, mid_turn=False):
    """bool[legal actions, patterns]. `last` is the (column, row) where the last move ended."""
    rows = game.to_text(state).split("/")[::-1]
    cells = {(x, y): symbol for y, row in enumerate(rows) for x, symbol in enumerate(row)}
    friend, enemy = ("xX", "oO") if int(state.player) == 0 else ("oO", "xX")
    symbols = {
        "off": " ",
        "empty": ".",
        "friend": friend,
        "enemy": enemy,
        "king": "XO",
        "arrow": "#",
    }
    subjects = subject_names(game, cues=True)
    turns = symmetries(game.grid.hexagonal)

    def ends(action):
        name = game.action_to_string(state, action).rstrip("AW")
        if name == "pass":
            return None, None
        if game.family() == "connect_four":
            return None, min(cell for cell in cells if cell[0] == action and cells[cell] == ".")
        places = [(ord(cell[0]) - ord("a"), int(cell[1:]) - 1) for cell in name.split("-")]
        return [None, *places][-2:]

    def holds(pattern, turn, origin, target, withdraws):
        anchor = origin if pattern.anchor == Anchor.ORIGIN else target
        if anchor is None:
            return False

        def at(offset):
            x, y = turn(offset)
            return anchor[0] + x, anchor[1] + y

        def passes(cell, subject):
            cues = {"last move": cell == last, "mid-turn": mid_turn, "kind 1": withdraws}
            if subject in cues:
                return cell in cells and cues[subject]
            return cells.get(cell, " ") in symbols[subject]

        return (pattern.anchor != Anchor.BOTH or at(pattern.origin) == origin) and all(
            passes(at(offset), subjects[test // 2]) != test % 2 for offset, test in pattern.tests
        )

    moves = [
        (*ends(a), game.action_to_string(state, a)[-1] == "W") for a in game.legal_actions(state)
    ]
    return np.array(
        [[any(holds(p, turn, *move) for turn in turns) for p in patterns] for move in moves]
    )
