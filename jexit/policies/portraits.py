"""A pattern for people: in one line of words, and as a small board in text or SVG."""

import itertools
from collections import defaultdict

from jexit.policies.patterns import (
    EMPTY,
    ENEMY,
    FRIEND,
    OFF,
    SUBJECTS,
    Anchor,
    Pattern,
    instances,
)
from jexit_envs import drawing
from jexit_envs.board import BoardGame
from jexit_envs.grid import Grid, Offset, scaled
from jexit_envs.text_drawing import cells_text

TEXT_LEGEND = (
    "* the move, ^ the piece that moves, x own, o enemy, _ empty, # off the board, ! not, "
    ". anything. A pattern counts in every rotation and reflection."
)
SVG_LEGEND = (
    "The ring is the move. Dark pieces are the mover's and light ones the enemy's; a bare cell is "
    "empty, a grey one off the board, and a faint one may hold anything. A red stroke means "
    "“not”. A pattern counts in every rotation and reflection."
)

_HERE = (0, 0)
_SYMBOLS = {OFF: "#", EMPTY: "_", FRIEND: "x", ENEMY: "o"}
_PHRASES = {  # for one cell, and for several
    OFF: ("no board", "no board"),
    OFF + 1: ("board", "board"),
    EMPTY: ("an empty cell", "empty cells"),
    EMPTY + 1: ("no empty cell", "no empty cell"),
    FRIEND: ("an own piece", "own pieces"),
    FRIEND + 1: ("no own piece", "no own piece"),
    ENEMY: ("an enemy", "enemies"),
    ENEMY + 1: ("no enemy", "no enemy"),
}
_OFF_COLOUR, _NOT_COLOUR = "#77736b", "#d11f1f"


def describe(game: BoardGame, pattern: Pattern) -> str:
    """One line, such as `Makes 3 in a row, with an enemy 1 left`. Directions suit the pictures."""
    pattern = _upright(game.grid, pattern)
    lead, told = _headline(game, pattern)
    places = defaultdict(list)
    for offset, test in sorted(set(pattern.tests) - told, key=lambda t: (t[1], _distance(t[0]))):
        places[test].append(_place(game.grid, offset))
    clauses = "; ".join(_clause(game, test, where) for test, where in places.items())
    if lead:
        return f"{lead}, with {clauses}" if clauses else lead
    if pattern.anchor == Anchor.ORIGIN:
        return f"Leaves a cell with {clauses}" if clauses else "Moves any piece"
    verb = "Lands" if game.displacements(0) else "Plays"
    return f"{verb} with {clauses}" if clauses else "Any move but a pass"


def pattern_text(game: BoardGame, pattern: Pattern) -> str:
    """A few lines in the symbols of `TEXT_LEGEND`, where a type of piece is its initial."""
    pattern = _upright(game.grid, pattern)
    labels = dict.fromkeys(_surroundings(game.grid, pattern, margin=0), "")
    for offset, test in pattern.tests:
        subject = test - test % 2
        labels[offset] += "!" * (test % 2) + (_SYMBOLS.get(subject) or _type(game, test)[0].upper())
    if pattern.anchor == Anchor.BOTH:
        labels[pattern.origin] = "^" + labels[pattern.origin]
    labels[_HERE] = ("^" if pattern.anchor == Anchor.ORIGIN else "*") + labels[_HERE]
    width = max(4, *(len(text) + 2 - len(text) % 2 for text in labels.values()))
    return cells_text(game.grid, {place: text or "." for place, text in labels.items()}, width)


def pattern_svg(game: BoardGame, pattern: Pattern) -> str:
    """A picture that `SVG_LEGEND` explains."""
    grid, pattern = game.grid, _upright(game.grid, pattern)
    places, tests = _surroundings(grid, pattern, margin=1), defaultdict(list)
    for offset, test in pattern.tests:
        tests[offset].append(test)
    parts = []
    for place in places:
        fill = _OFF_COLOUR if OFF in tests[place] else drawing.WOOD
        cell = drawing.polygon(drawing.cell_outline(grid, *place), fill)
        matters = tests[place] or place in (_HERE, pattern.origin)
        parts.append(cell if matters else f'<g opacity=".22">{cell}</g>')
    for place in places:
        marks = [_mark(game, test) for test in tests[place] if test not in (OFF, EMPTY)]
        x, y = drawing.cell_centre(grid, *place)
        for index, mark in enumerate(marks):
            shift = 0.9 * ((index + 0.5) / len(marks) - 0.5)
            move = f"translate({x + shift:.3f} {y:.3f}) scale({1 / len(marks) ** 0.8:.2f})"
            parts.append(f'<g transform="{move}">{mark}</g>')
    parts.append(drawing.ring(_HERE))
    if pattern.anchor == Anchor.BOTH:
        parts.append(drawing.arrow(drawing.cell_centre(grid, *pattern.origin), _HERE))
    elif pattern.anchor == Anchor.ORIGIN:
        parts.append(drawing.label((0, 0.62), "from", "black"))
    xs, ys = zip(*(drawing.cell_centre(grid, *place) for place in places), strict=True)
    bounds = min(xs) - 0.7, min(ys) - 0.7, max(xs) + 0.7, max(ys) + 0.7
    return drawing.picture(bounds, describe(game, pattern), parts, pixels=26)


def _mark(game: BoardGame, test: int) -> str:
    """The SVG of one test, at the origin."""
    subject = test - test % 2
    if subject in (FRIEND, ENEMY):
        mark = drawing.piece(_HERE, _SYMBOLS[subject])
    elif subject in (OFF, EMPTY):
        corners = (-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3)
        mark = drawing.polygon(corners, _OFF_COLOUR if subject == OFF else "none")
    else:
        mark = drawing.label(_HERE, _type(game, test), "black")
    if not test % 2:
        return mark
    stroke = f'<path d="M-.33 .33L.33-.33" stroke="{_NOT_COLOUR}" stroke-width=".1"/>'
    return f'<g opacity=".55">{mark}</g>{stroke}'


def _upright(grid: Grid, pattern: Pattern) -> Pattern:
    """The orientation that reads best: a piece moves up, and otherwise lines lie flat."""

    def awkwardness(instance: Pattern) -> tuple[float, ...]:
        offsets = [offset for offset, _ in instance.tests]
        xs = [drawing.cell_centre(grid, *offset)[0] for offset in offsets]
        ups = [up for _, up in offsets]
        return instance.origin[1], sum(map(abs, ups)), -sum(xs), -sum(ups)

    return min(instances(grid, pattern), key=awkwardness)


def _surroundings(grid: Grid, pattern: Pattern, margin: int) -> list[Offset]:
    """The cells of the least box that holds a pattern and `margin` cells round its move."""
    places = [_HERE, pattern.origin, *(offset for offset, _ in pattern.tests)]
    places += [scaled(step, margin) for step in grid.adjacent]
    xs = [drawing.cell_centre(grid, *place)[0] for place in places]
    rows = range(min(up for _, up in places), max(up for _, up in places) + 1)
    reach = 2 * max(map(_distance, places))
    near = itertools.product(range(-reach, reach + 1), rows)
    return [place for place in near if min(xs) <= drawing.cell_centre(grid, *place)[0] <= max(xs)]


def _headline(game: BoardGame, pattern: Pattern) -> tuple[str, set[tuple[Offset, int]]]:
    """What the move does, if that has a name, and the tests that the name implies."""
    captures = {(_HERE, ENEMY)} & set(pattern.tests)
    if pattern.anchor == Anchor.BOTH:
        verb = "Captures" if captures else "Moves"
        return f"{verb} from {_place(game.grid, pattern.origin)}", captures
    if pattern.anchor == Anchor.ORIGIN:
        return "", set()
    if game.displacements(0):  # an own piece in the line may be the one that moves
        return "Captures" * bool(captures), captures
    lines = [
        (_line(pattern, axis, test), test) for test in (FRIEND, ENEMY) for axis in game.grid.axes
    ]
    line, test = max(lines, key=lambda each: len(each[0]))
    if len(line) < 2:
        return "", set()
    what = "Makes" if test == FRIEND else "Blocks the enemy's"
    inside = any(scaled(offset, -1) in line for offset in line)
    return f"{what} {len(line) + 1} in a row{' by filling a gap' * inside}", {
        (at, test) for at in line
    }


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
    if test in _PHRASES:
        phrase = _PHRASES[test][bool(others)]
    else:
        name = _type(game, test)
        one = f"{'an' if name[0] in 'aeiou' else 'a'} {name}"
        phrase = f"no {name}" if test % 2 else f"{name}s" if others else one
    joint = " or " if phrase.startswith("no ") else " and "
    return f"{phrase} {', '.join(others)}{joint * bool(others)}{last}"


def _type(game: BoardGame, test: int) -> str:
    return game.piece_types[test // 2 - len(SUBJECTS)]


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
