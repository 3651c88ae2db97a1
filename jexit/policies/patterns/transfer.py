"""Patterns, with their weights, from one game to another on the same kind of grid.

A value of tuples goes only to another board of its own game.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jexit.errors import InputError
from jexit.policies import geometry
from jexit.policies.patterns.linear import BoundPatterns, PatternPolicy
from jexit.policies.patterns.pattern import (
    Anchor,
    Pattern,
    atomic_patterns,
    fits,
    instances,
    pack,
    unpack,
)
from jexit.policies.patterns.subjects import num_tests, subject_names
from jexit.policies.patterns.tuples import Parameters, Shape, TupleValue, places, usual_shapes
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game
from jexit_envs.core.grid import Grid

Weighted = dict[Pattern, float]  # one player's patterns, each in its first orientation


class Carried(NamedTuple):
    """A policy of patterns, in the terms of another `game`."""

    game: BoardGame
    by_player: Sequence[Weighted]
    left: Counter[str]  # how many of both players' patterns stayed behind, by a clause saying why

    @property
    def module(self) -> PatternPolicy:
        """The least one that holds them all."""
        patterns = [pattern for own in self.by_player for pattern in own]
        near = geometry.window(self.game, long_diagonals=False)
        far = not all(fits(pattern, near) for pattern in patterns)
        cues = any(has_cue(self.game, pattern) for pattern in patterns)
        return PatternPolicy(self.game, max(*map(len, self.by_player), 1), far, cues)

    def policy(self) -> BoundPatterns:
        module = self.module
        return jax.jit(module.policy)(variables_of(self.by_player, module.max_patterns))

    def within(self, module: PatternPolicy) -> tuple["Carried", list[Weighted]]:
        """The heaviest that `module` can hold; and its own first patterns with those after them."""
        game, left, kept, whole = self.game, self.left.copy(), [], []
        window = geometry.window(game, module.long_diagonals)
        atoms = dict.fromkeys(atomic_patterns(game, module.long_diagonals, module.cues), 0.0)
        for own in self.by_player:
            taken, room = {}, module.max_patterns - len(atoms)
            for pattern, weight in sorted(own.items(), key=lambda entry: -abs(entry[1])):
                if has_cue(game, pattern) and not module.cues:
                    left["`cues` is off"] += 1
                elif not fits(pattern, window):
                    left["`long_diagonals` is off"] += 1
                elif pattern not in atoms and room <= 0:
                    left[f"`max_patterns` is {module.max_patterns}"] += 1
                else:
                    taken[pattern], room = weight, room - (pattern not in atoms)
            kept.append(taken)
            whole.append(atoms | taken)
        return Carried(game, kept, left), whole


def carry_patterns(policy: BoundPatterns, game: Game) -> Carried:
    """Those of its patterns that mean something in `game`, if that has the same kind of grid."""
    source = policy.game
    if not isinstance(game, BoardGame):
        raise InputError(f"the patterns of {source.id} need a grid, which {game.id} lacks")
    if source.grid.hexagonal != game.grid.hexagonal:
        theirs, ours = ("hexagons" if g.grid.hexagonal else "squares" for g in (source, game))
        raise InputError(f"the patterns of {source.id} are on {theirs}, but {game.id} has {ours}")
    carried, weights = Carried(game, ({}, {}), Counter()), np.asarray(policy.weights).tolist()
    for player, patterns in enumerate(unpack(policy.patterns)):
        own = carried.by_player[player]
        for pattern, weight in zip(patterns, weights[player], strict=False):
            if isinstance(found := _translated(pattern, source, game, player), Pattern):
                own[found] = own.get(found, 0.0) + weight
            else:
                carried.left[found] += 1
    return carried


def carry_value(value: TupleValue, game: BoardGame, large: bool) -> Parameters:
    """The tables of those shapes that both boards have. Each place gets the nearest old one's."""
    tables, carried = dict(zip(value.shapes, value.tables, strict=True)), dict[str, Any]()
    for number, shape in enumerate(usual_shapes(game, large)):
        if shape in tables:
            old, new = (_spots(each.grid, shape) for each in (value.game, game))
            nearest = np.linalg.norm(new[:, None] - old[None], axis=2).argmin(axis=1)
            # With more places each counts for less, or their sum would saturate.
            table = np.asarray(tables[shape])[:, nearest] * np.float32(len(old) / len(new))
            shared = table.mean(axis=1, keepdims=True)
            carried[str(number)] = {"own": table - shared, "shared": shared}
    return carried


def _spots(grid: Grid, shape: Shape) -> np.ndarray:
    """float[places, 2]: where the shape lies, from 0 at one edge of the board to 1 at the other."""
    spots = np.array([grid.coordinates(cell) for cell in places(grid, shape)[:, 0]])
    return (spots - spots.min(axis=0)) / np.maximum(np.ptp(spots, axis=0), 1)


def variables_of(by_player: Sequence[Weighted], capacity: int) -> dict[str, dict]:
    """Those of a `PatternPolicy` with room for `capacity`."""
    packed = pack([list(own) for own in by_player], capacity)
    weights = [[*own.values(), *[0] * (capacity - len(own))] for own in by_player]
    return {
        "params": {"weights": np.array(weights, np.float32)},
        "patterns": {"set": packed._asdict()},
    }


def has_cue(game: BoardGame, pattern: Pattern) -> bool:
    return any(test >= num_tests(game) for _, test in pattern.tests)


def _translated(pattern: Pattern, source: BoardGame, game: BoardGame, player: int) -> Pattern | str:
    """The pattern with the tests that have the same names in `game`, or why there is none."""
    if pattern.anchor != Anchor.TARGET and not game.displacements(player):
        return f"no piece moves in {game.id}"
    starts = geometry.images(game.grid, pattern.origin)
    if pattern.anchor == Anchor.BOTH and set(starts).isdisjoint(geometry.origins(game, player)):
        return f"{game.id} has no such move"
    theirs, ours, tests = subject_names(source, True), subject_names(game, True), []
    for offset, test in pattern.tests:
        subject, negated = theirs[test // 2], test % 2
        # Each game numbers its kinds of move in its own way.
        if subject in ours and (type(source) is type(game) or not subject.startswith("kind ")):
            tests.append((offset, 2 * ours.index(subject) + negated))
        elif not negated:  # its negation always holds, and so needs no test
            return f"{game.id} has no such thing as `{subject}`"
    translated = pattern._replace(tests=tuple(sorted(tests)))
    if not fits(translated, geometry.window(game, long_diagonals=True)):
        return f"no pattern of {game.id} sees so far"
    return instances(game.grid, translated)[0]
