"""Pictures of boards as SVG, made on the host.

Lengths are in cells: neighbouring centres are 1 apart, `a1` is at (0, 0), and y points down.
"""

import functools
import html
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from jexit_envs.grid import Grid

Point = tuple[float, float]

PLAYER_COLOURS = ("#26364d", "#fffdf7")
_PAPER, _WOOD, _SHADE, _INK = "#ece7dc", "#e2c08d", "#b98d55", "#5b4630"
_ARROW, _ACCENT = "#8c2f24", "#e08a00"
_PIXELS_A_CELL = 40
_CROWN = "m-.2 .14l-.03-.27l.13 .11l.1-.18l.1 .18l.13-.11l-.03 .27z"
_CROSS = "m-.22-.22l.44 .44m0-.44l-.44 .44"


class Scenery(NamedTuple):
    """What a board shows besides its pieces."""

    chequered: bool = False
    owned_sides: bool = False  # the outer rows in player 0's colour, the outer columns in 1's
    thrones: tuple[int, ...] = ()
    lines: tuple[tuple[int, int], ...] = ()  # between two cells; they replace the outlines
    loops: tuple[tuple[int, int], ...] = ()  # clockwise round a corner, from one cell to another


def cell_centre(grid: Grid, column: float, row: float) -> Point:
    """The middle of a cell, which need not be on the board."""
    return (column + row / 2, -row * math.sqrt(3) / 2) if grid.hexagonal else (column, -row)


def cell_outline(grid: Grid, column: float, row: float) -> list[Point]:
    """A cell's corners, clockwise. Corners i and i + 1 end the side towards `grid.adjacent[i]`."""
    x, y = cell_centre(grid, column, row)
    sides = len(grid.adjacent)
    radius = 0.5 / math.cos(math.pi / sides)
    first = 0 if grid.hexagonal else -math.pi / 4
    angles = (first + 2 * math.pi * corner / sides for corner in range(sides))
    return [(x + radius * math.sin(angle), y - radius * math.cos(angle)) for angle in angles]


def polygon(corners: Iterable[Point], fill: str) -> str:
    """An SVG polygon."""
    return f'<polygon points="{" ".join(map(_point, corners))}" fill="{html.escape(fill)}"/>'


def label(at: Point, text: str) -> str:
    """SVG text, centred on a point."""
    # Browsers round tiny font sizes, so the text is set large and scaled down.
    return (
        f'<text transform="translate({_point(at)}) scale(.02)" y="6" font-size="17" '
        f'text-anchor="middle" fill="{_INK}" stroke="none">{html.escape(text)}</text>'
    )


def piece(at: Point, symbol: str) -> str:
    """The SVG of a symbol of `to_text`: a man, a king or an arrow, and otherwise nothing."""
    if symbol == "#":
        return f'<path d="M{_point(at)}{_CROSS}" stroke="{_ARROW}" stroke-width=".14"/>'
    if symbol not in ("x", "o", "X", "O"):
        return ""
    disc = _circle(at, 0.37, f'fill="{PLAYER_COLOURS[symbol in "oO"]}"')
    crown = f'<path d="M{_point(at)}{_CROWN}" fill="{_ACCENT}" stroke="none"/>'
    return disc + crown if symbol.isupper() else disc


def board_svg(
    grid: Grid,
    scenery: Scenery,
    symbols: Sequence[str],
    ringed: Collection[int] = (),
    caption: str = "",
    underlay: str = "",
) -> str:
    """A whole picture, from the symbol of each cell. `underlay` is SVG to put under the pieces."""
    (left, top, right, bottom), board = _empty_board(grid, scenery)
    spare = max(0, 0.19 * len(caption) + 0.4 - (right - left)) / 2
    left, width, height = left - spare, right - left + 2 * spare, bottom - top + 0.55
    centres = _centres(grid)
    ring = f'stroke="{_ACCENT}" stroke-width=".08"'
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width * _PIXELS_A_CELL:.0f}" '
            f'height="{height * _PIXELS_A_CELL:.0f}" '
            f'viewBox="{left:.3f} {top:.3f} {width:.3f} {height:.3f}" font-family="sans-serif" '
            f'fill="none" stroke="{_INK}" stroke-width=".03" stroke-linecap="round" role="img">',
            f"<title>{html.escape(caption)}</title>",
            _panel(left, top, left + width, top + height, _PAPER),
            board,
            underlay,
            *(piece(centres[cell], symbol) for cell, symbol in enumerate(symbols)),
            *(_circle(centres[cell], 0.43, ring) for cell in ringed),
            label((left + width / 2, bottom + 0.15), caption),
            "</svg>",
        ]
    )


@functools.lru_cache(maxsize=64)
def _centres(grid: Grid) -> list[Point]:
    return [cell_centre(grid, *grid.coordinates(cell)) for cell in range(grid.num_cells)]


@functools.lru_cache(maxsize=64)
def _empty_board(grid: Grid, scenery: Scenery) -> tuple[tuple[float, ...], str]:
    """The bounds (left, top, right, bottom) and the SVG of all that no move changes."""
    centres = _centres(grid)
    places = [grid.coordinates(cell) for cell in range(grid.num_cells) if cell not in grid.holes]
    radii = [abs(centres[start][0] - centres[end][0]) for start, end in scenery.loops]
    overhang = max(radii, default=0)
    if scenery.lines:
        edge = 0.55 + overhang
        parts = [_panel(-edge, 1 - grid.height - edge, grid.width - 1 + edge, edge, _WOOD)]
    else:
        parts = [
            polygon(
                cell_outline(grid, *place),
                _SHADE if scenery.chequered and sum(place) % 2 == 0 else _WOOD,
            )
            for place in places
        ]
    for cell in scenery.thrones:
        corners = cell_outline(grid, *grid.coordinates(cell))
        parts += [polygon(corners, _SHADE), _line(*corners[::2]), _line(*corners[1::2])]
    parts += [_line(centres[start], centres[end]) for start, end in scenery.lines]
    for (start, end), radius in zip(scenery.loops, radii, strict=True):
        arc = f"A{radius} {radius} 0 1 1 {_point(centres[end])}"
        parts.append(f'<path d="M{_point(centres[start])}{arc}"/>')
    if scenery.owned_sides:
        parts += _owned_sides(grid, places)
    labels = list(_coordinates(grid, places, gap=0.9 + overhang + 0.15 * scenery.owned_sides))
    parts += [label(*each) for each in labels]

    margin = 0.8 + overhang
    boxes = [(cell_centre(grid, *place), margin) for place in places]
    boxes += [(at, 0.35) for at, _ in labels]
    low = [min(at[axis] - reach for at, reach in boxes) for axis in (0, 1)]
    high = [max(at[axis] + reach for at, reach in boxes) for axis in (0, 1)]
    return (*low, *high), "".join(parts)


def _coordinates(
    grid: Grid, places: list[tuple[int, int]], gap: float
) -> Iterator[tuple[Point, str]]:
    """Letters under the columns, and numbers on the right, where no outline puts a letter."""
    for column, row in dict(reversed(places)).items():
        yield cell_centre(grid, column, row - gap), grid.name(column)[0]
    for row, column in {row: column for column, row in places}.items():
        yield cell_centre(grid, column + gap, row), str(row + 1)


def _owned_sides(grid: Grid, places: list[tuple[int, int]]) -> Iterator[str]:
    paths = ["", ""]
    for column, row in places:
        corners = cell_outline(grid, column, row)
        for side, (right, up) in enumerate(grid.adjacent):
            if not grid.contains(column + right, row + up):
                ends = corners[side], corners[(side + 1) % len(corners)]
                paths[0 <= row + up < grid.height] += "M{}L{}".format(*map(_point, ends))
    yield f'<path d="{"".join(paths)}" stroke-width=".22"/>'
    for path, colour in zip(paths, PLAYER_COLOURS, strict=True):
        yield f'<path d="{path}" stroke="{colour}" stroke-width=".16"/>'


def _panel(left: float, top: float, right: float, bottom: float, fill: str) -> str:
    size = f'width="{right - left:.3f}" height="{bottom - top:.3f}"'
    return f'<rect x="{left:.3f}" y="{top:.3f}" {size} rx=".2" fill="{fill}" stroke="none"/>'


def _circle(at: Point, radius: float, style: str) -> str:
    return f'<circle cx="{at[0]:.3f}" cy="{at[1]:.3f}" r="{radius}" {style}/>'


def _line(start: Point, end: Point) -> str:
    return f'<path d="M{_point(start)}L{_point(end)}"/>'


def _point(at: Point) -> str:
    return f"{at[0]:.3f},{at[1]:.3f}"
