"""A pattern as SVG: by itself, or on the board where it matched."""

from collections import defaultdict

from jexit.explanations.portraits import cell_tests, describe, surroundings, upright
from jexit.policies.patterns.pattern import Anchor, Pattern
from jexit.policies.patterns.subjects import EMPTY, ENEMY, FRIEND, LAST_MOVE, OFF, subject_names
from jexit_envs.boards.base import BoardGame, BoardState, host_moves
from jexit_envs.core.grid import Offset
from jexit_envs.drawing import svg

_NOT = "A red stroke means “not”"
LEGEND = (
    "The star is the move. Dark pieces are the mover's and light ones the enemy's; a bare cell is "
    f"empty, a grey one off the board, and a faint one may hold anything. {_NOT}. A pattern "
    "counts in every rotation and reflection."
)
BOARD_LEGEND = (
    "The star is the move. The bright cells are those that the pattern looks at, and a grey one is "
    f"off the board. {_NOT}: the pattern asks only that the cell does not hold that."
)

_HERE = (0, 0)
_OFF_COLOUR, _NOT_COLOUR = "#77736b", "#d11f1f"
_PIXELS = 46  # a cell


def pattern_svg(game: BoardGame, pattern: Pattern) -> str:
    """A picture that `LEGEND` explains."""
    grid, pattern = game.grid, upright(game.grid, pattern)
    places, tests = surroundings(grid, pattern, margin=1), _by_place(game, pattern, _HERE)
    parts = []
    for place in places:
        fill = _OFF_COLOUR if OFF in tests[place] else svg.WOOD
        cell = svg.polygon(svg.cell_outline(grid, *place), fill)
        matters = tests[place] or place in (_HERE, pattern.origin)
        parts.append(cell if matters else f'<g opacity=".22">{cell}</g>')
    for place in places:
        marks = [_mark(game, test, "xo") for test in tests[place] if test not in (OFF, EMPTY)]
        parts.append(_in_a_row(marks, svg.cell_centre(grid, *place), 1))
    if pattern.anchor == Anchor.ORIGIN:
        parts += [svg.ring(_HERE), svg.label((0, 0.62), "moves from here", "black")]
    else:
        parts.append(_move(svg.cell_centre(grid, *pattern.origin), _HERE, bool(tests[_HERE])))
    bounds = svg.bounds_of(grid, places)
    return svg.picture(bounds, describe(game, pattern), parts, pixels=_PIXELS)


def match_svg(game: BoardGame, state: BoardState, action: int, instance: Pattern) -> str:
    """A picture that `BOARD_LEGEND` explains: the `instance` that holds for `action`."""
    grid, moves = game.grid, host_moves(game, state)
    target = grid.coordinates(moves.targets[action])
    origin = grid.coordinates(moves.origins[action]) if moves.origins[action] >= 0 else target
    tests = _by_place(game, instance, origin if instance.anchor == Anchor.ORIGIN else target)
    sides, parts = "ox" if int(state.player) else "xo", []
    for place in map(grid.coordinates, grid.full.cells()):
        if place not in (*tests, origin, target):
            parts.append(svg.veil(svg.cell_outline(grid, *place)))
    for place, own in tests.items():
        fill = "none" if grid.contains(*place) else _OFF_COLOUR
        parts.append(svg.frame(svg.cell_outline(grid, *place), fill))
        # What a plain test asks for is there to see.
        hidden = [t for t in own if t != OFF + 1 and (t % 2 or _name(game, t) == LAST_MOVE)]
        x, y = svg.cell_centre(grid, *place)
        parts.append(_in_a_row([_mark(game, t, sides) for t in hidden], (x, y - 0.1), 0.85))
    start, end = (svg.cell_centre(grid, *place) for place in (origin, target))
    parts.append(_move(start, end, game.symbols(state)[moves.targets[action]] != "."))
    return svg.board_svg(
        grid, game.scenery, game.symbols(state), overlay="".join(parts), beyond=list(tests)
    )


def _by_place(game: BoardGame, pattern: Pattern, anchor: Offset) -> dict[Offset, list[int]]:
    tests = defaultdict(list)
    for (right, up), test in cell_tests(game, pattern):
        tests[anchor[0] + right, anchor[1] + up].append(test)
    return tests


def _move(start: svg.Point, end: svg.Point, crowded: bool) -> str:
    arrow = svg.arrow(start, end) if start != end else ""
    return arrow + svg.ring(end) + svg.star(end, 0.2 if crowded else 0.34)


def _in_a_row(marks: list[str], centre: svg.Point, size: float) -> str:
    def placed(index: int, mark: str) -> str:
        x = centre[0] + 0.9 * size * ((index + 0.5) / len(marks) - 0.5)
        move = f"translate({x:.3f} {centre[1]:.3f}) scale({size / len(marks) ** 0.8:.2f})"
        return f'<g transform="{move}">{mark}</g>'

    return "".join(map(placed, range(len(marks)), marks))


def _mark(game: BoardGame, test: int, sides: str) -> str:
    """The SVG of one test, at the origin. `sides` has the mover's symbol, then the enemy's."""
    subject = test - test % 2
    if subject in (FRIEND, ENEMY):
        mark = svg.piece(_HERE, sides[subject == ENEMY])
    elif subject in (OFF, EMPTY):
        corners = (-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3)
        mark = svg.polygon(corners, _OFF_COLOUR if subject == OFF else svg.WOOD)
    else:
        mark = svg.tag(_HERE, _name(game, test).split()[0])
    if not test % 2:
        return mark
    stroke = f'<path d="M-.33 .33L.33-.33" stroke="{_NOT_COLOUR}" stroke-width=".1"/>'
    return f'<g opacity=".7">{mark}</g>{stroke}'


def _name(game: BoardGame, test: int) -> str:
    return subject_names(game, cues=True)[test // 2]
