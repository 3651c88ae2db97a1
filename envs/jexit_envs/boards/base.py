"""The part that all board games share. A game adds its set-up, its moves and their effect."""

from __future__ import annotations

import abc
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.bitboard import Bitboard, counts, nth_cell, union
from jexit_envs.core.game import Game, select
from jexit_envs.core.grid import Grid, Offset
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.drawing.svg import Scenery, board_svg
from jexit_envs.xla.fusion import materialize

NO_CELL = -1  # the origin of a placement; the origin and the target of a pass
ONGOING, DRAW = -1, 2  # the values of `winner` besides the players


@drawn
class BoardState(NamedTuple):
    """A position, seen by the player to move.

    Attributes:
      mine: the pieces of the player to move, who in a first position is player 0.
      theirs: the opponent's pieces.
      marks: the cells of each of the game's `piece_types`.
      memory: other sets of cells that the rules remember, such as a chain in progress.
      player: int32[], 0 or 1.
    """

    mine: Bitboard
    theirs: Bitboard
    marks: tuple[Bitboard, ...] = ()
    memory: tuple[Bitboard, ...] = ()
    player: Any = np.int32(0)
    winner: Any = np.int32(ONGOING)  # int32[]: ONGOING, 0, 1 or DRAW
    label: Label = Label()
    last: Any = np.int32(NO_CELL)  # int32[]: the cell where the last move ended; `step` sets it

    def next_turn(self) -> BoardState:
        """The same board with the other player to move."""
        return self._replace(mine=self.theirs, theirs=self.mine, player=1 - self.player)

    def next_turn_unless(self, goes_on: ArrayLike) -> BoardState:
        """`next_turn`, except where the same player moves again."""
        return materialize(select(goes_on, self, self.next_turn()))

    def moved(self, origin: Bitboard, target: Bitboard) -> BoardState:
        """The mover's piece taken from `origin` to `target`, in place of any enemy there."""
        return self._replace(mine=(self.mine - origin) | target, theirs=self.theirs - target)

    # The next four keep their results in memory, which spares the rules any hint to the compiler.

    def placed(self, cells: Bitboard) -> BoardState:
        """The mover's pieces put on the empty `cells`."""
        return self._replace(mine=materialize(self.mine | cells))

    def carried(self, origin: Bitboard, target: Bitboard) -> BoardState:
        """`moved`, for a piece that takes its marks along."""
        marks = tuple((each - origin) | target.when((each & origin).any()) for each in self.marks)
        return materialize(self.moved(origin, target)._replace(marks=marks))

    def without(self, victims: Bitboard) -> BoardState:
        """The opponent's pieces on `victims` taken off."""
        return self._replace(theirs=materialize(self.theirs - victims))

    def go_on_if(self, goes_on: ArrayLike, *memory: Bitboard) -> BoardState:
        """The same player to move with this `memory`, or else the next turn with none."""
        goes_on = materialize(goes_on)
        kept = tuple(cells.when(goes_on) for cells in memory)
        return self._replace(memory=kept).next_turn_unless(goes_on)

    def decide(
        self, won: ArrayLike = False, lost: ArrayLike = False, drawn: ArrayLike = False
    ) -> BoardState:
        """End the game by the first of these that holds for the player to move."""
        winner = jnp.where(drawn, DRAW, self.winner)
        winner = jnp.where(won, self.player, jnp.where(lost, 1 - self.player, winner))
        return self._replace(winner=winner)

    def by_player(self) -> tuple[Bitboard, Bitboard]:
        """The pieces of player 0 and of player 1."""
        return select(self.player == 0, (self.mine, self.theirs), (self.theirs, self.mine))


@dataclasses.dataclass(frozen=True)
class BoardGame(Game):
    """A game of perfect information on a grid.

    An action is `kind * num_cells + target`: a kind of move, and the cell where it ends. Games
    with `has_pass` have one action more, the last. A game that only places pieces needs `grid`
    and `play`, and nothing else.
    """

    num_kinds: ClassVar[int] = 1
    has_pass: ClassVar[bool] = False
    piece_types: ClassVar[tuple[str, ...]] = ()  # the names of `BoardState.marks`
    # The turns and reflections of the board that leave the rules as they are; a mirror is upright.
    symmetry: ClassVar[Literal["none", "mirror", "half_turn", "all"]] = "none"
    suffixes: ClassVar[tuple[str, ...]] = ("",)  # what `move_suffixes` can add to a move's name

    @property
    @abc.abstractmethod
    def grid(self) -> Grid:
        """The board."""

    @abc.abstractmethod
    def play(self, state: BoardState, action: Array) -> BoardState:
        """The position after a legal action in an unfinished game."""

    def setup(self) -> BoardState:
        """The first position, which may hold constants."""
        return BoardState(self.grid.nothing, self.grid.nothing)

    def moves(self, state: BoardState) -> Sequence[Bitboard]:
        """For each kind of move, the cells where a legal one ends, if the game is unfinished."""
        return (self.empty(state),)

    def may_pass(self, state: BoardState, moves: Sequence[Bitboard]) -> Array:
        """bool[]: whether passing is legal, in a game with `has_pass`. By default when forced."""
        return ~union(moves).any()

    def empty(self, state: BoardState) -> Bitboard:
        """The cells with no piece."""
        return self.grid.full - union((state.mine, state.theirs, *state.marks))

    def target(self, state: BoardState, action: Array) -> Array:
        """int32[]: the cell where the move ends."""
        cell = action - self.kind(action) * self.grid.num_cells if self.num_kinds > 1 else action
        return jnp.where(action == self.pass_action, NO_CELL, cell) if self.has_pass else cell

    def landing(self, state: BoardState, action: Array) -> Bitboard:
        """`target` as a set, which for a pass is empty."""
        return materialize(self.grid.single(self.target(state, action)))

    def origin(self, state: BoardState, action: Array) -> Array:
        """int32[]: the cell where a legal move starts."""
        return jnp.full_like(action, NO_CELL)

    def displacements(self, player: int) -> tuple[Offset, ...]:
        """Every offset from origin to target that a move of `player` can have."""
        return ()

    def endangered(self, mine: Bitboard, theirs: Bitboard) -> Bitboard | None:
        """The pieces that one move could take, if a network should be shown them."""
        return None

    def move_name(self, action: int, origin: int, target: int) -> str:
        """The notation of a move, on the host."""
        cells = [self.grid.name(cell) for cell in (origin, target) if cell != NO_CELL]
        return "-".join(cells) or "pass"

    def move_suffixes(self, state: BoardState) -> Array:
        """int32[A]: which of `suffixes` ends the name of each action."""
        return jnp.zeros(self.num_actions, jnp.int32)

    @property
    def max_moves(self) -> int:
        """By default enough to fill the board with a pass after every move, and at least 200."""
        return max(super().max_moves, 2 * self.grid.num_cells)

    @property
    def scenery(self) -> Scenery:
        """What `to_svg` draws under the pieces; by default plain cells."""
        return Scenery()

    # What follows derives the interface of `Game` from the rules above.

    @property
    def pass_action(self) -> int:
        return self.num_kinds * self.grid.num_cells

    @property
    def num_actions(self) -> int:
        return self.pass_action + self.has_pass

    def kind(self, action: Array) -> Array:
        """int32[]: the kind of a move; `num_kinds` for a pass."""
        return lax.div(jnp.asarray(action, jnp.int32), np.int32(self.grid.num_cells))

    def init(self) -> BoardState:
        return jax.tree.map(jnp.asarray, self.setup()._replace(label=Label(self)))

    def step(self, state: BoardState, action: ArrayLike) -> BoardState:
        played = _play(self, state, jnp.asarray(action, jnp.int32))
        return _keep_where(self.is_terminal(state), state, played)._replace(label=Label(self))

    def noting_move(self, before: BoardState, action: ArrayLike, after: BoardState) -> BoardState:
        """`after`, with `last` set. A `playout_step` that does not call `step` calls this."""
        return after._replace(last=jnp.int32(self.target(before, jnp.asarray(action, jnp.int32))))

    def current_player(self, state: BoardState) -> Array:
        return jnp.asarray(state.player)

    def is_terminal(self, state: BoardState) -> Array:
        return jnp.asarray(state.winner != ONGOING)

    def returns(self, state: BoardState) -> Array:
        first = jnp.float32(state.winner == 0) - jnp.float32(state.winner == 1)
        return jnp.stack([first, 0 - first])

    def legal_action_mask(self, state: BoardState) -> Array:
        moves = _moves(self, state)
        masks = [targets.to_mask(self.grid.num_cells) for targets in moves]
        if self.has_pass:
            masks.append(self.may_pass(state, moves)[None])
        return jnp.concatenate(masks) & ~self.is_terminal(state)

    def num_legal_actions(self, state: BoardState) -> Array:
        moves = _moves(self, state)
        count = sum(counts(moves))
        if self.has_pass:
            count += self.may_pass(state, moves)
        return jnp.where(self.is_terminal(state), 0, count)

    def nth_legal_action(self, state: BoardState, n: ArrayLike) -> Array:
        moves = _moves(self, state)
        action = nth_cell(moves, n, self.grid.num_cells)
        if self.has_pass:
            return jnp.where(jnp.less(n, sum(counts(moves))), action, self.pass_action)
        return action

    def move_cells(self, state: BoardState) -> tuple[Array, Array]:
        """(int32[A], int32[A]): the origin and the target of every action."""
        actions = jnp.arange(self.num_actions, dtype=jnp.int32)
        return jax.vmap(lambda a: (self.origin(state, a), self.target(state, a)))(actions)

    def observe(self, state: BoardState) -> Array:
        """float32[height, width, planes], row 0 being the bottom row.

        The planes: the mover's pieces, the opponent's, the empty cells, `marks`, `memory`, and
        the whole board if player 1 is to move.
        """
        grid = self.grid
        second_player = grid.full.when(state.player == 1)
        boards = state.mine, state.theirs, self.empty(state), *state.marks, *state.memory
        planes = [board.to_mask(grid.num_cells) for board in (*boards, second_player)]
        return jnp.stack(planes, axis=-1).reshape(grid.height, grid.width, -1).astype(jnp.float32)

    def legal_actions(self, state: BoardState) -> list[int]:
        return list(host_moves(self, state).legal)

    def action_to_string(self, state: BoardState, action: ArrayLike) -> str:
        index = int(np.asarray(action))
        if not 0 <= index < self.num_actions:
            raise ValueError(f"{self.id} has actions 0 to {self.num_actions - 1}, not {index}")
        moves = host_moves(self, state)
        name = self.move_name(index, moves.origins[index], moves.targets[index])
        return name + self.suffixes[moves.suffixes[index]]

    def to_text(self, state: BoardState) -> str:
        """Rows from the top, joined by `/`.

        `x` and `o` are the pieces of players 0 and 1, in capitals if they are marked (kings). `#`
        is a mark that nobody owns (an arrow), `.` an empty cell and a space a hole.
        """
        symbols, width = self.symbols(state), self.grid.width
        starts = reversed(range(0, len(symbols), width))
        return "/".join("".join(symbols[start : start + width]) for start in starts)

    def to_svg(self, state: BoardState) -> str:
        """The board with coordinates. A piece that is in the middle of its turn has a ring."""
        symbols, ringed = self.symbols(state), self.in_mid_turn(state)
        return board_svg(self.grid, self.scenery, symbols, ringed, self.caption(state))

    def caption(self, state: BoardState) -> str:
        """The game, and who is to move or has won."""
        outcomes = {0: "x (dark) wins", 1: "o (light) wins", DRAW: "draw"}
        mover = "o (light)" if int(state.player) else "x (dark)"
        return f"{self.id}: {outcomes.get(int(state.winner), f'{mover} to move')}"

    def in_mid_turn(self, state: BoardState) -> set[int]:
        """The cells of the mover's pieces that the rules remember."""
        remembered = {cell for board in state.memory for cell in board.cells()}
        return remembered.intersection(state.mine.cells())

    def symbols(self, state: BoardState) -> list[str]:
        """What `to_text` shows in each cell."""
        grid = self.grid
        symbols = [" " if cell in grid.holes else "." for cell in range(grid.num_cells)]
        owners = "xo" if int(state.player) == 0 else "ox"
        for symbol, pieces in zip(owners, (state.mine, state.theirs), strict=True):
            for cell in pieces.cells():
                symbols[cell] = symbol
        for marks in state.marks:
            for cell in marks.cells():
                symbols[cell] = symbols[cell].upper().replace(".", "#")
        return symbols


# A search uses the rules in several places. This way they are traced once.
@functools.partial(jax.jit, static_argnums=0)
def _moves(game: BoardGame, state: BoardState) -> Sequence[Bitboard]:
    moves = game.moves(state)
    return moves if type(game).moves is BoardGame.moves else materialize(moves)


@functools.partial(jax.jit, static_argnums=0)
def _play(game: BoardGame, state: BoardState, action: Array) -> BoardState:
    return game.noting_move(state, action, game.play(state, action))


def _keep_where(condition: Array, old: BoardState, new: BoardState) -> BoardState:
    """`select`, by bits. In a loop a plain one becomes masked stores, which can be slow."""
    ones = materialize(-condition.astype(jnp.int32))

    def blend(old: Array, new: Array) -> Array:
        if not jnp.issubdtype(jnp.result_type(old), jnp.integer):
            return jnp.where(condition, old, new)
        return new ^ ((old ^ new) & ones.astype(jnp.result_type(old)))

    return jax.tree.map(blend, old, new)


class HostMoves(NamedTuple):
    legal: list[int]
    origins: list[int]  # by action
    targets: list[int]  # by action
    suffixes: list[int]  # by action


def host_moves(game: BoardGame, state: BoardState) -> HostMoves:
    """Naming all the moves of a position costs one call of compiled code."""
    leaves, structure = jax.tree.flatten(state)
    scalars: tuple[Any, ...] = tuple(np.asarray(leaf)[()] for leaf in leaves)
    return _remembered_moves(game, structure, scalars)


@functools.lru_cache(maxsize=256)
def _remembered_moves(game: BoardGame, structure: Any, leaves: tuple[Any, ...]) -> HostMoves:
    table = np.asarray(move_table(game, jax.tree.unflatten(structure, leaves)))
    return HostMoves(np.flatnonzero(table[0]).tolist(), *table[1:].tolist())


@functools.partial(jax.jit, static_argnums=0)
def move_table(game: BoardGame, state: BoardState) -> Array:
    """int32[4, A]: whether each action is legal, its origin, its target and its suffix."""
    legal = game.legal_action_mask(state)
    return jnp.stack([legal, *game.move_cells(state), game.move_suffixes(state)])
