"""A value that is a sum of table entries: an n-tuple network (Lucas 2008).

A *tuple* is a few cells in a fixed shape. Each place where a shape fits the board has a table, for
each mover, with an entry for everything that its cells can hold. A position is worth the tanh of
the sum of its entries, which takes a few hundred look-ups.
"""

import functools
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies.interface import largest_return
from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.boards.symmetry import symmetries
from jexit_envs.core.bitboard import Bitboard, union
from jexit_envs.core.grid import Grid, Offset, scaled
from jexit_envs.xla.fusion import materialize

Shape = tuple[Offset, ...]
Parameters = dict[str, dict[str, Array]]  # by shape: its `own` tables, and one `shared` by all

_SQUARE: Shape = (0, 0), (1, 0), (0, 1), (1, 1)
_BLOCKS: tuple[Shape, ...] = (*_SQUARE, (2, 0), (2, 1)), (*_SQUARE, (0, 2), (1, 2))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TupleValue:
    """A function from states [B] to float32[B], the outcome that each mover can expect."""

    game: BoardGame = field(metadata={"static": True})
    shapes: tuple[Shape, ...] = field(metadata={"static": True})
    tables: tuple[Array, ...]  # float32[2, places, contents] for each shape

    def __call__(self, states: BoardState, turns: Array | None = None) -> Array:
        """With `turns` int32[B], each position is seen under that one of the game's symmetries."""
        game, contents = self.game, _contents(self.game, states)
        if turns is not None:
            sources = jnp.asarray(symmetries(game).cells, jnp.int32)[turns].T
            contents = jnp.take_along_axis(contents, sources, axis=0)
        total = jnp.zeros(len(states.player), jnp.float32)
        for shape, table in zip(self.shapes, self.tables, strict=True):
            cells = places(game.grid, shape)
            entries = (
                states.player[None] * len(cells) + np.arange(len(cells), dtype=np.int32)[:, None]
            )
            for column in cells.T:
                entries = entries * num_contents(game) + contents[column]
            found = jnp.ravel(table).at[materialize(entries)]
            total += found.get(mode="promise_in_bounds", wrap_negative_indices=False).sum(axis=0)
        return largest_return(game) * jnp.tanh(total)


def num_contents(game: BoardGame) -> int:
    """A cell is empty (0), the mover's (1) or the opponent's (2), plus 3 if it has a piece type."""
    return 6 if game.piece_types else 3


def table_shape(game: BoardGame, shape: Shape) -> tuple[int, int, int]:
    return 2, len(places(game.grid, shape)), num_contents(game) ** len(shape)


@functools.cache
def places(grid: Grid, shape: Shape) -> np.ndarray:
    """int32[places, len(shape)]: its cells wherever it fits, in the order of their numbers."""
    found = []
    for column, row in map(grid.coordinates, range(grid.num_cells)):
        if all(grid.contains(column + right, row + up) for right, up in shape):
            found.append([grid.distance((column + right, row + up)) for right, up in shape])
    return np.array(found, np.int32).reshape(-1, len(shape))


def usual_shapes(game: BoardGame, large: bool) -> tuple[Shape, ...]:
    """Lines of four along each axis, and the 2×2 block or with `large` the 2×3 blocks.

    Cells with piece types hold more, so they have lines of three, and only with `large` the 2×2.
    """
    grid = game.grid
    length = min(3 if game.piece_types else 4, max(grid.width, grid.height))
    lines = [tuple(scaled(axis, step) for step in range(length)) for axis in grid.axes]
    if game.piece_types:
        shapes = lines + [_SQUARE] * large
    else:
        shapes = [*lines, *(_BLOCKS if large else [_SQUARE])]
    return tuple(shape for shape in shapes if len(places(grid, shape))) or (((0, 0),),)


def blank_parameters(game: BoardGame, large: bool = False) -> Parameters:
    """What holds anywhere on the board is learnt once, in the shared table."""
    sizes = [table_shape(game, shape) for shape in usual_shapes(game, large)]
    return {
        str(number): {
            "own": jnp.zeros(size, jnp.float32),
            "shared": jnp.zeros((2, 1, size[2]), jnp.float32),
        }
        for number, size in enumerate(sizes)
    }


def bind_tuples(game: BoardGame, parameters: Parameters, large: bool = False) -> TupleValue:
    tables = (parameters[name]["own"] + parameters[name]["shared"] for name in sorted(parameters))
    return TupleValue(game, usual_shapes(game, large), tuple(tables))


def _contents(game: BoardGame, states: BoardState) -> Array:
    """int32[cells, B]."""
    cells = np.arange(game.grid.num_cells, dtype=np.int32)[:, None]

    def bits(board: Bitboard) -> Array:
        return jax.tree.map(lambda word: word[None], board).has(cells).astype(jnp.int32)

    contents = bits(states.mine) + 2 * bits(states.theirs)
    return materialize(contents + 3 * bits(union(states.marks)) if states.marks else contents)
