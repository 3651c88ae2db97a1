"""A pattern for people: in one line of words, and as a small board in text."""

import itertools
import textwrap
from collections import defaultdict
from collections.abc import Sequence

from jexit.policies.patterns.pattern import Anchor, Pattern, instances
from jexit.policies.patterns.subjects import (
    EMPTY,
    ENEMY,
    FRIEND,
    LAST_MOVE,
    MID_TURN,
    OFF,
    num_tests,
    subject_names,
)
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.grid import Grid, Offset, scaled
from jexit_envs.drawing import svg
from jexit_envs.drawing.text import cells_text, side_by_side

COLUMNS = 100  # of text
_SIGNS = "_ empty, # off the board, L the last move, ! not, . anything"
TEXT_LEGEND = (
    f"* the move, ^ the piece that moves, x own, o enemy, {_SIGNS}. A pattern counts in every "
    "rotation and reflection."
)
BOARD_LEGEND = f"* the move, ^ the piece that moves, x and o as on the board, {_SIGNS}."

_HERE = (0, 0)
_SYMBOLS = {OFF: "#", EMPTY: "_", FRIEND: "x", ENEMY: "o"}
_PHRASES = {  # for one cell, and for several
    EMPTY: ("an empty cell", "empty cells"),
    EMPTY + 1: ("no empty cell", "no empty cell"),
    FRIEND: ("an own piece", "own pieces"),
    FRIEND + 1: ("no own piece", "no own piece"),
    ENEMY: ("an enemy", "enemies"),
    ENEMY + 1: ("no enemy", "no enemy"),
}
_WEDGES = {
    (FRIEND, ENEMY): "Joins two own pieces that an enemy has come between",
    (ENEMY, FRIEND): "Separates two enemies that an own piece has come between",
}


def sentence(game: BoardGame, pattern: Pattern, weight: float, as_it_lies: bool = False) -> str:
    """What a player does who gives the pattern this weight: `Avoids making 3 in a row.`"""
    verb, rest = describe(game, pattern, as_it_lies).split(" ", 1)
    if weight <= 0:
        doing = verb.lower().removesuffix("s").removesuffix("e") + "ing"
        verb = f"{'Avoids' if weight else 'Does not mind'} {doing}"
    return f"{verb} {rest}."


def describe(game: BoardGame, pattern: Pattern, as_it_lies: bool = False) -> str:
    """One line, such as `Makes 3 in a row, with an enemy 1 left`. Directions suit the pictures."""
    pattern = pattern if as_it_lies else upright(game.grid, pattern)
    lead, told = _headline(game, pattern)
    places = defaultdict(list)
    for offset, test in sorted(
        set(cell_tests(game, pattern)) - told, key=lambda t: (t[1], _distance(t[0]))
    ):
        places[test].append(_place(game.grid, offset))
    clauses = "; ".join(_clause(game, test, where) for test, where in places.items())
    if conditions := _conditions(game, pattern):
        plain = pattern._replace(tests=tuple(cell_tests(game, pattern)))
        return "; ".join([describe(game, plain, as_it_lies=True), *conditions])
    if lead:
        return f"{lead}, with {clauses}" if clauses else lead
    if pattern.anchor == Anchor.ORIGIN:
        return f"Leaves a cell with {clauses}" if clauses else "Moves any piece"
    verb = "Lands" if game.displacements(0) else "Plays"
    return f"{verb} with {clauses}" if clauses else "Makes any move but a pass"


def cell_tests(game: BoardGame, pattern: Pattern) -> list[tuple[Offset, int]]:
    """Its tests but for those that hold in every cell or in none."""
    return [(offset, test) for offset, test in pattern.tests if test < num_tests(game) + 2]


def _conditions(game: BoardGame, pattern: Pattern) -> list[str]:
    """Its other tests, in words."""
    names = sorted(
        (_type(game, test), test % 2)
        for _, test in set(pattern.tests) - set(cell_tests(game, pattern))
    )
    return [
        f"{'not' if negated else 'only'} {'in' if name == MID_TURN else 'for moves of'} {name}"
        for name, negated in dict.fromkeys(names)
    ]


def pattern_text(game: BoardGame, pattern: Pattern, mover: int | None = None) -> str:
    """A few lines in the symbols of `TEXT_LEGEND`, where a type of piece is its initial.

    With a `mover` it is an instance on a board, and keeps its orientation and the board's symbols.
    """
    pattern = upright(game.grid, pattern) if mover is None else pattern
    symbols = _SYMBOLS | {FRIEND: "o", ENEMY: "x"} if mover else _SYMBOLS
    labels = dict.fromkeys(surroundings(game.grid, pattern, margin=0), "")
    for offset, test in cell_tests(game, pattern):
        subject = test - test % 2
        labels[offset] += "!" * (test % 2) + (symbols.get(subject) or _type(game, test)[0].upper())
    if pattern.anchor == Anchor.BOTH:
        labels[pattern.origin] = "^" + labels[pattern.origin]
    labels[_HERE] = ("^" if pattern.anchor == Anchor.ORIGIN else "*") + labels[_HERE]
    width = max(4, *(len(text) + 2 - len(text) % 2 for text in labels.values()))
    return cells_text(game.grid, {place: text or "." for place, text in labels.items()}, width)


def captioned(pictures: Sequence[str], captions: Sequence[Sequence[str]]) -> list[str]:
    """Each picture with its paragraphs beside it, all starting in one column."""
    indent = 3 + max(len(line) for picture in pictures for line in picture.splitlines())
    wrapper = textwrap.TextWrapper(max(COLUMNS - indent, 40), break_on_hyphens=False)
    texts = ("\n".join(map(wrapper.fill, caption)) for caption in captions)
    return [side_by_side(*both, indent) for both in zip(pictures, texts, strict=True)]


def upright(grid: Grid, pattern: Pattern) -> Pattern:
    """The orientation that reads best: a piece moves up, and otherwise lines lie flat."""

    def awkwardness(instance: Pattern) -> tuple[float, ...]:
        offsets = [offset for offset, _ in instance.tests]
        xs = [svg.cell_centre(grid, *offset)[0] for offset in offsets]
        ups = [up for _, up in offsets]
        return instance.origin[1], sum(map(abs, ups)), -sum(xs), -sum(ups)

    return min(instances(grid, pattern), key=awkwardness)


def surroundings(grid: Grid, pattern: Pattern, margin: int) -> list[Offset]:
    """The cells of the least box that holds a pattern and `margin` cells round its move."""
    places = [_HERE, pattern.origin, *(offset for offset, _ in pattern.tests)]
    places += [scaled(step, margin) for step in grid.adjacent]
    xs = [svg.cell_centre(grid, *place)[0] for place in places]
    rows = range(min(up for _, up in places), max(up for _, up in places) + 1)
    reach = 2 * max(map(_distance, places))
    near = itertools.product(range(-reach, reach + 1), rows)
    return [place for place in near if min(xs) <= svg.cell_centre(grid, *place)[0] <= max(xs)]


def _headline(game: BoardGame, pattern: Pattern) -> tuple[str, set[tuple[Offset, int]]]:
    """What the move does, if that has a name, and the tests that the name implies."""
    captures = {(_HERE, ENEMY)} & set(pattern.tests)
    if pattern.anchor == Anchor.BOTH:
        verb = "Captures" if captures else "Moves"
        return f"{verb} from {_place(game.grid, pattern.origin)}", captures
    if pattern.anchor == Anchor.ORIGIN:
        return "", set()
    if game.displacements(0):  # an own piece in the line may be the one that moves
        return "Captures a piece" * bool(captures), captures
    lines = [
        (_line(pattern, axis, test), test, axis)
        for test in (FRIEND, ENEMY)
        for axis in game.grid.axes
    ]
    line, test, axis = max(lines, key=lambda each: len(each[0]))
    if len(line) < 2:
        return _wedge(game.grid, pattern)
    words = ["Makes" if test == FRIEND else "Blocks the enemy's", f"{len(line) + 1} in a row"]
    words += ["diagonally"] * (axis not in game.grid.adjacent)
    words += ["by filling a gap"] * any(scaled(offset, -1) in line for offset in line)
    return " ".join(words), {(at, test) for at in line}


def _wedge(grid: Grid, pattern: Pattern) -> tuple[str, set[tuple[Offset, int]]]:
    """Two pieces that have two neighbours in common: the move, and a piece of the other side."""
    for first, second in itertools.combinations(grid.adjacent, 2):
        between = first[0] + second[0], first[1] + second[1]
        touching = (first[0] - second[0], first[1] - second[1]) in grid.adjacent
        for (pair, other), words in _WEDGES.items():
            tests = {(first, pair), (second, pair), (between, other)}
            if between != _HERE and not touching and tests <= set(pattern.tests):
                return words, tests
    return "", set()


def _line(pattern: Pattern, axis: Offset, test: int) -> list[Offset]:
    """The unbroken cells on both sides of the move that must pass `test`."""
    rays = ((scaled(axis, way * n) for n in itertools.count(1)) for way in (1, -1))
    return [
        offset
        for ray in rays
        for offset in itertools.takewhile(lambda at: (at, test) in pattern.tests, ray)
    ]


def _clause(game: BoardGame, test: int, places: list[str]) -> str:
    *others, last = places
    if test in (OFF, OFF + 1):
        cells = f"cells {', '.join(others)} and" if others else "cell"
        return f"the {cells} {last} {'off' if test == OFF else 'on'} the board"
    if test in _PHRASES:
        phrase = _PHRASES[test][bool(others)]
    else:
        name = _type(game, test)
        one = f"{'the' if name == LAST_MOVE else 'an' if name[0] in 'aeiou' else 'a'} {name}"
        phrase = f"no {name}" if test % 2 else f"{name}s" if others else one
    joint = " or " if phrase.startswith("no ") else " and "
    return f"{phrase} {', '.join(others)}{joint * bool(others)}{last}"


def _type(game: BoardGame, test: int) -> str:
    return subject_names(game, cues=True)[test // 2]


def _distance(offset: Offset) -> int:
    return abs(offset[0]) + abs(offset[1])


def _place(grid: Grid, offset: Offset) -> str:
    """The way to a cell, such as `2 right` or `1 right + 1 up-right`."""
    right, up = offset
    vertical = "up" if up > 0 else "down"
    if grid.hexagonal:
        # A row up is half a cell to the right. Slant towards the side where the cell is.
        leans_right = 2 * right + up >= 0
        legs = [(abs(up), f"{vertical}-{'right' if leans_right else 'left'}")]
        right += up * (leans_right != (up > 0))
        if abs(2 * offset[0] + up) < abs(up):  # between two slants, such as straight up
            back = abs(right)
            other = f"{vertical}-{'left' if leans_right else 'right'}"
            legs, right = [(abs(up) - back, legs[0][1]), (back, other)], 0
    elif abs(right) == abs(up):
        legs, right = [(abs(up), f"{vertical}-{'right' if right > 0 else 'left'}")], 0
    else:
        legs = [(abs(up), vertical)]
    legs.insert(0, (abs(right), "right" if right > 0 else "left"))
    return " + ".join(f"{steps} {way}" for steps, way in legs if steps) or "there"
