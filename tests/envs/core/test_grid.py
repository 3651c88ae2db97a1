"""Bitboards and grids against Python sets."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jexit_envs import Bitboard, Grid
from jexit_envs.core.bitboard import nth_cell
from jexit_envs.core.grid import COMPASS, scaled

quick = settings(max_examples=100, deadline=None, derandomize=True, database=None)
cell_sets = st.sets(st.integers(0, 95))
offsets = st.tuples(st.integers(-5, 5), st.integers(-5, 5))


def bits(cells):
    return Bitboard.constant(cells, 3)


@st.composite
def boards(draw, num_sets):
    """A grid with holes, and sets of its (column, row) places, both sparse and dense."""
    width, height = draw(st.integers(2, 26)), draw(st.integers(2, 12))
    holes = draw(st.frozensets(st.integers(0, width * height - 1), max_size=2))
    grid = Grid(width, height, draw(st.booleans()), holes)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    densities = [draw(st.sampled_from([0.05, 0.5, 0.97])) for _ in range(num_sets)]
    whole = sorted(places(grid, grid.full))
    return grid, *({place for place in whole if random.random() < p} for p in densities)


def places(grid, board):
    return set(map(grid.coordinates, board.cells()))


def board_of(grid, chosen):
    return grid.region(lambda *place: place in chosen)


def moved(chosen, offset):
    return {(column + offset[0], row + offset[1]) for column, row in chosen}


@quick
@given(cell_sets, cell_sets, st.integers(-100, 100))
def test_set_operations(a, b, number):
    assert (bits(a) & bits(b)).cells() == sorted(a & b)
    assert (bits(a) | bits(b)).cells() == sorted(a | b)
    assert (bits(a) ^ bits(b)).cells() == sorted(a ^ b)
    assert (bits(a) - bits(b)).cells() == sorted(a - b)
    assert bits(a).shifted(number).cells() == sorted({c + number for c in a} & set(range(96)))
    assert (bits(a).count(), bits(a).any()) == (len(a), bool(a))
    assert np.flatnonzero(bits(a).to_mask(96)).tolist() == sorted(a)
    assert (np.flatnonzero(bits(a).has(np.arange(-40, 140))) - 40).tolist() == sorted(a)
    assert Bitboard.single(number, 3).cells() == ([number] if 0 <= number < 96 else [])
    assert bits(a).when(number > 0).cells() == (sorted(a) if number > 0 else [])


all_cells = jax.jit(lambda sets: jax.vmap(lambda n: nth_cell(sets, n, 100))(np.arange(3 * 96)))


@quick
@given(cell_sets, cell_sets, cell_sets)
def test_nth_cell_counts_through_all_boards(a, b, c):
    expected = sorted(100 * index + cell for index, cells in enumerate((a, b, c)) for cell in cells)
    assert all_cells([bits(a), bits(b), bits(c)]).tolist()[: len(expected)] == expected


@quick
@given(boards(1), offsets)
def test_shift_drops_what_leaves_the_board(board, offset):
    grid, chosen = board
    expected = moved(chosen, offset) & places(grid, grid.full)
    assert places(grid, grid.shift(board_of(grid, chosen), offset)) == expected


@quick
@given(boards(2))
def test_slide(board):
    grid, starts, over = board
    for direction in (*COMPASS, (1, 2), (-2, -1)):
        expected, front = set(), starts
        while front := moved(front, direction) & over:
            expected |= front
        with np.errstate(over="ignore"):
            reached = grid.slide(board_of(grid, starts), direction, board_of(grid, over))
        assert places(grid, reached) == expected


@quick
@given(boards(1), st.integers(1, 7))
def test_run_ends(board, length):
    grid, chosen = board
    for axis in grid.axes:
        expected = set.intersection(*(moved(chosen, scaled(axis, n)) for n in range(length)))
        assert places(grid, grid.run_ends(board_of(grid, chosen), axis, length)) == expected


@quick
@given(boards(3))
def test_jumps_and_sandwiches(board):
    grid, first, middle, last = board
    sets = [board_of(grid, chosen) for chosen in (first, middle, last)]
    behind = moved(moved(first, (1, -1)) & middle, (1, -1)) & places(grid, grid.full)
    assert places(grid, grid.jump(sets[0], (1, -1), sets[1])) == behind
    between = (moved(first, step) & moved(last, scaled(step, -1)) for step in grid.adjacent)
    assert places(grid, grid.sandwiched(*sets)) == middle & set.union(*between)


@pytest.mark.parametrize("hexagonal", [False, True])
def test_flood(hexagonal):
    grid, random = Grid(9, 8, hexagonal, frozenset({30})), np.random.default_rng(0)
    flood = jax.jit(grid.flood)
    for _ in range(50):
        whole = sorted(places(grid, grid.full))
        seeds, within = ({place for place in whole if random.random() < p} for p in (0.05, 0.6))
        expected, front = set(), seeds
        while front := (front & within) - expected:
            expected |= front
            front = set.union(*(moved(front, step) for step in grid.adjacent))
        assert places(grid, flood(board_of(grid, seeds), board_of(grid, within))) == expected


def test_read_takes_rows_from_the_top():
    grid = Grid(3, 2)
    assert [grid.name(cell) for cell in grid.read("x../.oX", "xX").cells()] == ["c1", "a2"]
    with pytest.raises(ValueError, match="expected 2 rows of 3 cells"):
        grid.read("x../.o", "x")
