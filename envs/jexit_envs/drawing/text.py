"""Pictures of boards for a terminal, in plain ASCII."""

from collections.abc import Mapping, Sequence

from jexit_envs.core.grid import Grid, Offset
from jexit_envs.drawing.svg import Scenery, coordinate_labels

_LINKS = {(1, 0): "-", (0, 1): "|", (1, 1): "/", (1, -1): "\\"}


def cells_text(grid: Grid, labels: Mapping[Offset, str], width: int, height: int = 1) -> str:
    """Labels centred on their cells, each `width` characters by `height` lines."""
    return _typeset({_spot(grid, place, width, height): text for place, text in labels.items()})


def board_text(grid: Grid, scenery: Scenery, labels: Sequence[str]) -> str:
    """The board with its coordinates, from a label of up to three characters for each cell."""
    spots: dict[Offset, str] = {}
    ends = [(grid.coordinates(start), grid.coordinates(end)) for start, end in scenery.lines]
    steps = [(to[0] - at[0], to[1] - at[1]) for at, to in ends]
    # Lines are worth their room only where they say which diagonals can be used.
    height = 2 if (1, 1) in steps else 1
    for (at, _), step in zip(ends, steps, strict=True):
        if height == 2 and step in _LINKS:
            spots[4 * at[0] + 2 * step[0], 2 * at[1] + step[1]] = _LINKS[step]
    cells = grid.full.cells()
    named = {grid.coordinates(cell): labels[cell] for cell in cells}
    named |= {grid.coordinates(cell): "+" for cell in scenery.thrones if labels[cell] == "."}
    for (column, row), text in coordinate_labels(grid, gap=1):
        named[int(column), int(row)] = text
    spots |= {_spot(grid, place, 4, height): text for place, text in named.items()}
    return _typeset(spots)


def side_by_side(left: str, right: str, width: int) -> str:
    """Two blocks of lines, the second starting at the column `width`."""
    first, second = left.splitlines(), right.splitlines()
    rows = max(len(first), len(second))
    pairs = zip(*(lines + [""] * (rows - len(lines)) for lines in (first, second)), strict=True)
    return "\n".join((start.ljust(width) + end).rstrip() for start, end in pairs)


def _spot(grid: Grid, place: Offset, width: int, height: int) -> Offset:
    column, row = place
    return column * width + row * width // 2 * grid.hexagonal, row * height


def _typeset(spots: Mapping[Offset, str]) -> str:
    """Texts centred on (characters to the right, lines up)."""
    starts = {(x - len(text) // 2, y): text for (x, y), text in spots.items()}
    left = min(min(x for x, _ in spots) - 1, *(x for x, _ in starts))
    heights = [y for _, y in starts]
    lines = dict.fromkeys(range(max(heights), min(heights) - 1, -1), "")
    for (x, y), text in sorted(starts.items()):
        lines[y] = lines[y].ljust(x - left) + text
    return "\n".join(lines.values())
