"""Pictures of boards as SVG, made on the host.

Lengths are in cells: neighbouring centres are 1 apart, `a1` is at (0, 0), and y points down.
"""

import cmath
import functools
import html
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from jexit_envs.core.grid import Grid, Offset

Point = tuple[float, float]

PLAYER_COLOURS = ("#26364d", "#fffdf7")
_PAPER, WOOD, _SHADE, _INK = "#ece7dc", "#e2c08d", "#b98d55", "#5b4630"
_ARROW, _ACCENT = "#8c2f24", "#e08a00"
_HEAT, _POINTER = "#d7301f", "#1b6ca8"
_PIXELS_A_CELL = 40
_GALLERY_PIXELS, _CAPTION_PIXELS = 960, 24
_SIZE = re.compile(r'<svg(?=[^>]*? width="([\d.]+)")(?=[^>]*? height="([\d.]+)")')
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


def label(at: Point, text: str, colour: str = _INK) -> str:
    """SVG text, centred on a point."""
    # Browsers round tiny font sizes, so the text is set large and scaled down.
    return (
        f'<text transform="translate({_point(at)}) scale(.02)" y="6" font-size="17" '
        f'text-anchor="middle" fill="{colour}" stroke="none">{html.escape(text)}</text>'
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


def ring(at: Point) -> str:
    """What singles out a cell or its piece."""
    return _circle(at, 0.43, f'stroke="{_ACCENT}" stroke-width=".08"')


def star(at: Point, radius: float) -> str:
    """What marks a move."""
    points = (
        complex(*at) - 1j * radius * (1, 0.45)[n % 2] * cmath.exp(1j * math.pi * n / 5)
        for n in range(10)
    )
    return polygon(((z.real, z.imag) for z in points), _ACCENT)


def tag(at: Point, text: str) -> str:
    """A word that can be read on any piece."""
    x, y = at
    return _panel(x - 0.4, y - 0.18, x + 0.4, y + 0.18, "white") + label(at, text, "black")


def veil(corners: Iterable[Point]) -> str:
    """What makes a cell and its piece faint."""
    return f'<g opacity=".66" stroke="none">{polygon(corners, _PAPER)}</g>'


def frame(corners: Iterable[Point], fill: str) -> str:
    """What makes a cell stand out."""
    return f'<g stroke="{_POINTER}" stroke-width=".07">{polygon(corners, fill)}</g>'


def bounds_of(grid: Grid, places: Iterable[Offset]) -> tuple[float, ...]:
    """(left, top, right, bottom) round these cells."""
    xs, ys = zip(*(cell_centre(grid, *place) for place in places), strict=True)
    return min(xs) - 0.75, min(ys) - 0.75, max(xs) + 0.75, max(ys) + 0.85


def arrow(start: Point, end: Point, width: float = 0.08) -> str:
    """From near one centre to near another."""
    tail, tip = complex(*start), complex(*end)
    along = (tip - tail) / abs(tip - tail)
    tail, tip = tail + 0.2 * along, tip - 0.3 * along
    points = tail, tip, tip - along * (0.18 + 0.15j), tip, tip - along * (0.18 - 0.15j)
    path = "M{}L{}M{}L{}L{}".format(*(_point((z.real, z.imag)) for z in points))
    return f'<path d="{path}" stroke="{_POINTER}" stroke-width="{width:.3f}"/>'


def arrows(grid: Grid, moves: Iterable[tuple[int, int, float]]) -> str:
    """The heaviest few of these (origin, target, weight), wider by their weight."""
    heaviest, centres = sorted(moves, key=lambda move: -move[2])[:5], _centres(grid)
    return "".join(
        arrow(centres[origin], centres[target], 0.03 + 0.09 * weight / heaviest[0][2])
        for origin, target, weight in heaviest
        if weight > 0 and origin != target
    )


def heat(grid: Grid, shares: Mapping[int, float]) -> tuple[str, str]:
    """For under the pieces, cells tinted by their shares; for over them, those in per cent."""
    most, tints, numbers = max(shares.values(), default=0), [], []
    for cell, share in shares.items():
        if share > 0:
            tint = polygon(cell_outline(grid, *grid.coordinates(cell)), _HEAT)
            tints.append(f'<g fill-opacity="{0.85 * share / most:.3f}" stroke="none">{tint}</g>')
        if share >= 0.005:
            at = _centres(grid)[cell]
            numbers.append(_circle(at, 0.25, 'fill="white" fill-opacity=".8" stroke="none"'))
            numbers.append(label(at, f"{100 * share:.0f}", "black"))
    return "".join(tints), "".join(numbers)


def board_svg(
    grid: Grid,
    scenery: Scenery,
    symbols: Sequence[str],
    ringed: Collection[int] = (),
    caption: str = "",
    underlay: str = "",
    overlay: str = "",
    beyond: Collection[Offset] = (),
) -> str:
    """A whole board, from the symbol of each cell, with SVG to put under and over the pieces.

    The paper also holds the cells `beyond`, which may be off the board.
    """
    bounds, board = _empty_board(grid, scenery)
    sides = zip(bounds, bounds_of(grid, beyond) if beyond else bounds, strict=True)
    left, top, right, bottom = (
        pick(side) for pick, side in zip((min, min, max, max), sides, strict=True)
    )
    spare = max(0, 0.19 * len(caption) + 0.4 - (right - left)) / 2
    centres = _centres(grid)
    parts = [
        board,
        underlay,
        *(piece(centres[cell], symbol) for cell, symbol in enumerate(symbols)),
        *(ring(centres[cell]) for cell in ringed),
        overlay,
        label(((left + right) / 2, bottom + 0.15), caption),
    ]
    return picture(
        (left - spare, top, right + spare, bottom + 0.55 * bool(caption)), caption, parts
    )


def picture(
    bounds: Sequence[float], title: str, parts: Iterable[str], pixels: float = _PIXELS_A_CELL
) -> str:
    """An SVG document of `parts` on paper that has the `bounds` left, top, right and bottom."""
    left, top, right, bottom = bounds
    width, height = right - left, bottom - top
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width * pixels:.0f}" '
        f'height="{height * pixels:.0f}" '
        f'viewBox="{left:.3f} {top:.3f} {width:.3f} {height:.3f}" font-family="sans-serif" '
        f'fill="none" stroke="{_INK}" stroke-width=".03" stroke-linecap="round" role="img">'
        f"<title>{html.escape(title)}</title>{_panel(left, top, right, bottom, _PAPER)}"
        f"{''.join(parts)}</svg>"
    )


def gallery_svg(pictures: Sequence[str], caption: str) -> str:
    """SVG documents side by side, four to a row."""
    columns, (width, height) = min(len(pictures), 4), (side + 8 for side in _largest(pictures))
    scale = min(1, _GALLERY_PIXELS / (columns * width))
    tiles = "".join(
        f'<g transform="translate({n % columns * width} {n // columns * height})">{each}</g>'
        for n, each in enumerate(pictures)
    )
    bottom = scale * height * math.ceil(len(pictures) / columns)
    contents = f'<g transform="scale({scale:.4f})">{tiles}</g>{_caption(bottom, caption)}'
    return _sheet(scale * columns * width, bottom + _CAPTION_PIXELS * bool(caption), contents)


def animation_svg(frames: Sequence[str], captions: Sequence[str]) -> str:
    """SVG documents shown for a second each, and the last for three, over and over.

    A viewer that does not animate shows the last.
    """
    (width, height), seconds, parts = _largest(frames), len(frames) + 2, []
    for index, (frame, caption) in enumerate(zip(frames, captions, strict=True)):
        is_last = index == len(frames) - 1
        times = f"0;{index / seconds:.6f};{1 if is_last else (index + 1) / seconds:.6f}"
        parts.append(
            f'<g display="{"inline" if is_last else "none"}"><animate attributeName="display" '
            f'values="none;inline;none" keyTimes="{times}" calcMode="discrete" dur="{seconds}s" '
            f'repeatCount="indefinite"/>{frame}{_caption(height, caption)}</g>'
        )
    widest = max(width, 8 * max(map(len, captions)))
    return _sheet(widest, height + _CAPTION_PIXELS, "".join(parts))


def coordinate_labels(grid: Grid, gap: float) -> Iterator[tuple[tuple[float, float], str]]:
    """By (column, row): letters below, and numbers on the right, where no outline has a letter."""
    places = [grid.coordinates(cell) for cell in grid.full.cells()]
    for column, row in dict(reversed(places)).items():
        yield (column, row - gap), grid.name(column)[0]
    for row, column in {row: column for column, row in places}.items():
        yield (column + gap, row), str(row + 1)


def _largest(pictures: Sequence[str]) -> tuple[float, float]:
    """The greatest width and height, in pixels. A picture that states none counts as a square."""
    sizes = [found.groups() if (found := _SIZE.search(each)) else (300, 300) for each in pictures]
    return max(float(width) for width, _ in sizes), max(float(height) for _, height in sizes)


def _sheet(width: float, height: float, contents: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}">{contents}</svg>'
    )


def _caption(top: float, text: str) -> str:
    style = 'font-family="sans-serif" font-size="14" fill="#777"'
    return f'<text x="4" y="{top + 17:.0f}" {style}>{html.escape(text)}</text>'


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
        parts = [_panel(-edge, 1 - grid.height - edge, grid.width - 1 + edge, edge, WOOD)]
    else:
        parts = [
            polygon(
                cell_outline(grid, *place),
                _SHADE if scenery.chequered and sum(place) % 2 == 0 else WOOD,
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
    gap = 0.9 + overhang + 0.15 * scenery.owned_sides
    labels = [(cell_centre(grid, *place), text) for place, text in coordinate_labels(grid, gap)]
    parts += [label(*each) for each in labels]

    margin = 0.8 + overhang
    boxes = [(cell_centre(grid, *place), margin) for place in places]
    boxes += [(at, 0.35) for at, _ in labels]
    low = [min(at[axis] - reach for at, reach in boxes) for axis in (0, 1)]
    high = [max(at[axis] + reach for at, reach in boxes) for axis in (0, 1)]
    return (*low, *high), "".join(parts)


def _owned_sides(grid: Grid, places: list[Offset]) -> Iterator[str]:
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
