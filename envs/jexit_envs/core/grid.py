"""The geometry of square and hexagonal boards, and how bitboards move over them."""

import functools
import string
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.core.bitboard import Bitboard, union, words_for
from jexit_envs.xla.fusion import materialize
from jexit_envs.xla.loops import repeat_while

Offset = tuple[int, int]  # (columns to the right, rows up)

ORTHOGONAL: tuple[Offset, ...] = ((0, 1), (1, 0), (0, -1), (-1, 0))
DIAGONAL: tuple[Offset, ...] = ((1, 1), (1, -1), (-1, -1), (-1, 1))
COMPASS: tuple[Offset, ...] = ORTHOGONAL + DIAGONAL
HEXAGONAL: tuple[Offset, ...] = ((0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1))

MAX_SIDE = len(string.ascii_lowercase)


def scaled(offset: Offset, factor: int) -> Offset:
    """`offset` taken `factor` times."""
    return offset[0] * factor, offset[1] * factor


@dataclass(frozen=True)
class Grid:
    """A board of `width` × `height` cells, numbered row by row from the bottom left.

    Hexagonal boards use axial coordinates. `holes` cuts other outlines out of the rectangle.
    """

    width: int
    height: int
    hexagonal: bool = False
    holes: frozenset[int] = frozenset()

    @property
    def num_cells(self) -> int:
        """The size of the rectangle, holes included."""
        return self.width * self.height

    @property
    def num_words(self) -> int:
        return words_for(self.num_cells)

    @property
    def adjacent(self) -> tuple[Offset, ...]:
        """The steps to the cells that share an edge with a cell, clockwise."""
        return HEXAGONAL if self.hexagonal else ORTHOGONAL

    @property
    def axes(self) -> tuple[Offset, ...]:
        """One step along each direction in which a straight line can run."""
        return HEXAGONAL[:3] if self.hexagonal else ORTHOGONAL[:2] + DIAGONAL[:2]

    def contains(self, column: int, row: int) -> bool:
        inside = 0 <= column < self.width and 0 <= row < self.height
        return inside and row * self.width + column not in self.holes

    def coordinates(self, cell: int) -> tuple[int, int]:
        """(column, row), both from 0."""
        return cell % self.width, cell // self.width

    def name(self, cell: int) -> str:
        """The cell as people write it, from `a1`."""
        column, row = self.coordinates(cell)
        return f"{string.ascii_lowercase[column]}{row + 1}"

    def distance(self, offset: Offset) -> int:
        """By how much `offset` raises the number of a cell."""
        return offset[1] * self.width + offset[0]

    def region(self, includes: Callable[[int, int], bool]) -> Bitboard:
        """The cells of the board for which `includes(column, row)` holds, as a constant."""
        places = enumerate(map(self.coordinates, range(self.num_cells)))
        cells = (cell for cell, place in places if self.contains(*place) and includes(*place))
        return Bitboard.constant(cells, self.num_words)

    def cut(self, includes: Callable[[int, int], bool]) -> "Grid":
        """The board of only those cells for which `includes(column, row)` holds."""
        holes = frozenset(range(self.num_cells)).difference(self.region(includes).cells())
        return Grid(self.width, self.height, self.hexagonal, holes)

    def read(self, text: str, symbols: str) -> Bitboard:
        """The cells that show one of `symbols` in a board string, as `to_text` writes it."""
        rows = text.split("/")[::-1]
        if [len(row) for row in rows] != [self.width] * self.height:
            raise ValueError(f"expected {self.height} rows of {self.width} cells, not {text!r}")
        return self.region(lambda column, row: rows[row][column] in symbols)

    @functools.cached_property
    def full(self) -> Bitboard:
        """Every cell of the board."""
        return self.region(lambda column, row: True)

    @property
    def nothing(self) -> Bitboard:
        """The empty set."""
        return Bitboard.constant((), self.num_words)

    def single(self, cell: ArrayLike) -> Bitboard:
        """The set of one cell, which may be traced."""
        return Bitboard.single(cell, self.num_words)

    def shift(self, board: Bitboard, offset: Offset) -> Bitboard:
        """Every cell moved by `offset`; those that leave the board are dropped.

        An offset is (columns to the right, rows up) in Python integers, so it is never traced.
        """
        return board.shifted(self.distance(offset)) & _landing_cells(self, offset)

    def spread(self, board: Bitboard, offsets: Iterable[Offset] | None = None) -> Bitboard:
        """The cells one of `offsets` away from `board`; by default those adjacent to it."""
        return union(self.shift(board, offset) for offset in offsets or self.adjacent)

    def flood(self, seeds: Bitboard, within: Bitboard) -> Bitboard:
        """The cells of `within` that a chain of adjacent cells in `within` joins to `seeds`."""
        return saturate(lambda reached: reached | (self.spread(reached) & within), seeds & within)

    def slide(self, starts: Bitboard, direction: Offset, over: Bitboard) -> Bitboard:
        """The cells of `over` in an unbroken line from one of `starts` along `direction`."""
        sides = zip((self.width, self.height), direction, strict=True)
        longest = min((side - 1) // abs(step) for side, step in sides if step)
        clear = over & _landing_cells(self, direction)
        return starts.slid(self.distance(direction), clear, longest)

    def slides(
        self, starts: Bitboard, directions: Iterable[Offset], over: Bitboard
    ) -> list[Bitboard]:
        """`slide` along each of `directions`."""
        starts, over = materialize((starts, over))
        return [self.slide(starts, direction, over) for direction in directions]

    def lines(self, starts: Bitboard, over: Bitboard) -> list[Bitboard]:
        """`slide` along each direction of `COMPASS`, for rules that use a line more than once."""
        return materialize([self.slide(starts, direction, over) for direction in COMPASS])

    def jumps(
        self, starts: Bitboard, directions: Iterable[Offset], over: Bitboard, onto: Bitboard
    ) -> list[Bitboard]:
        """The cells of `onto` that a `jump` reaches, along each of `directions`."""
        starts, onto = materialize((starts, onto))
        return [self.jump(starts, direction, over) & onto for direction in directions]

    def jump(self, starts: Bitboard, direction: Offset, over: Bitboard) -> Bitboard:
        """The cells right behind a cell of `over` that follows one of `starts`."""
        return self.shift(self.shift(starts, direction) & over, direction)

    def sandwiched(self, piece: Bitboard, victims: Bitboard, helpers: Bitboard) -> Bitboard:
        """The `victims` with `piece` on one side and one of `helpers` on the opposite side."""
        return victims & union(
            self.shift(piece, offset) & self.shift(helpers, scaled(offset, -1))
            for offset in self.adjacent
        )

    def run_ends(self, board: Bitboard, direction: Offset, length: int) -> Bitboard:
        """The last cell of every `length` cells of `board` in a row along `direction`."""
        ends, covered = board, 1
        while covered < length:
            stride = min(covered, length - covered)
            ends = ends & self.shift(ends, scaled(direction, stride))
            covered += stride
        return ends

    def has_run(self, board: Bitboard, length: int) -> Array:
        """bool[]: whether `board` has `length` or more cells in a straight line."""
        return union(self.run_ends(board, axis, length) for axis in self.axes).any()


@functools.cache
def orientations(grid: Grid) -> np.ndarray:
    """int[O, 2, 2]: the rotations and reflections, identity first. O is 8, or 12 on hexagons."""
    turn = np.array([[1, 1], [-1, 0]] if grid.hexagonal else [[0, 1], [-1, 0]])
    rotations = [np.linalg.matrix_power(turn, n) for n in range(len(grid.adjacent))]
    return np.array(rotations + [rotation[:, ::-1] for rotation in rotations])


def saturate(widen: Callable[[Bitboard], Bitboard], start: Bitboard) -> Bitboard:
    """Apply `widen` until it changes nothing. The words may be arrays, for many sets at once."""

    def grow(carry: tuple[Bitboard, Array]) -> tuple[Bitboard, Array]:
        reached, _ = carry
        wider = widen(reached)
        return wider, (wider ^ reached).any().any()

    # The first `any` is over a set's cells, and the second over the sets.
    return repeat_while(lambda carry: carry[1], grow, (start, start.any().any()))[0]


@functools.cache
def _landing_cells(grid: Grid, offset: Offset) -> Bitboard:
    return grid.region(lambda column, row: grid.contains(column - offset[0], row - offset[1]))


class SquareBoard:
    """Gives a game with a `size` its grid."""

    size: int

    @functools.cached_property
    def grid(self) -> Grid:
        return Grid(self.size, self.size)
