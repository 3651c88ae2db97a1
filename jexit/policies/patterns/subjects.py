"""What a pattern can ask about a cell.

Beside what the cell holds there are *cues*, which a board does not show: that the last move ended
there, that a turn is half made, and which kind of move is being scored.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.boards.directed import DirectedGame
from jexit_envs.core.bitboard import Bitboard, union

# A test is 2·subject + negated. The subjects are these, the game's piece types, and then its cues.
SUBJECTS = ("off", "empty", "friend", "enemy")
OFF, EMPTY, FRIEND, ENEMY = (2 * subject for subject in range(len(SUBJECTS)))
LAST_MOVE, MID_TURN = "last move", "mid-turn"
_MOST_KINDS = 4  # the board is matched once for each


@functools.cache
def subject_names(game: BoardGame, cues: bool) -> tuple[str, ...]:
    kinds = (f"kind {kind}" for kind in range(1, num_kinds(game, cues)))
    extra = LAST_MOVE, *[MID_TURN] * bool(game.setup().memory), *kinds
    return SUBJECTS + game.piece_types + (extra if cues else ())


def num_tests(game: BoardGame, cues: bool = False) -> int:
    return 2 * len(subject_names(game, cues))


@functools.cache
def action_kinds(game: BoardGame) -> np.ndarray:
    """int32[A]: what tells apart the actions that share their origin and their target."""
    kinds = list(range(game.num_kinds))
    if isinstance(game, DirectedGame):
        kinds = [game.directions[:kind].count(game.directions[kind]) for kind in kinds]
    by_action = np.append(np.repeat(kinds, game.grid.num_cells), 0)
    return (np.resize(by_action, game.num_actions) * (max(kinds) < _MOST_KINDS)).astype(np.int32)


def num_kinds(game: BoardGame, cues: bool) -> int:
    return int(action_kinds(game).max()) + 1 if cues else 1


def subject_boards(
    game: BoardGame, cues: bool, state: BoardState, kind: ArrayLike
) -> list[Bitboard]:
    """The cells that pass each plain test; for the test of being off the board, that fail it."""
    grid = game.grid
    boards = [grid.full, game.empty(state), state.mine, state.theirs, *state.marks]
    if not cues:
        return boards
    # These hold in every cell or in none.
    facts = [(union(state.memory) & state.mine).any()] if state.memory else []
    facts += [jnp.equal(kind, other) for other in range(1, num_kinds(game, cues))]
    return [*boards, grid.single(state.last), *map(grid.full.when, facts)]
