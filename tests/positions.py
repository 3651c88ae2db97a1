"""Positions for the tests. All stepping goes through what `check_game` has compiled already."""

import jax
import numpy as np

from jexit_envs import BoardGame, games, make
from jexit_envs.check import step_all, view_all

LANES = 32  # the default of `check_game`
BOARD_IDS = [name for name in games() if isinstance(make(name), BoardGame)]


def tiled(state):
    return jax.tree.map(lambda leaf: np.full(LANES, np.asarray(leaf)), state)


def lanes(states, index):
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], states)


def view(game, state):
    return lanes(view_all(game, tiled(state)), 0)


def step(game, states, actions):
    return step_all(game, states, np.asarray(actions, np.int32), "step")


def position(game, text, player=0):
    """The position with this board string, at the start of `player`'s turn."""
    first, second = game.grid.read(text, "xX"), game.grid.read(text, "oO")
    marks = tuple(game.grid.read(text, "XO#") for _ in game.piece_types)
    state = game.setup()._replace(mine=first, theirs=second, marks=marks)
    return state.next_turn() if player else state


def place(game, player=0, **cells_by_symbol):
    """`position`, from cell names such as `x="a1 b2"`."""
    grid = game.grid
    symbols = {cell: symbol for symbol, cells in cells_by_symbol.items() for cell in cells.split()}
    flat = [symbols.get(grid.name(cell), ".") for cell in range(grid.num_cells)]
    rows = ["".join(flat[start : start + grid.width]) for start in range(0, len(flat), grid.width)]
    return position(game, "/".join(reversed(rows)), player)


def play(game, state, moves):
    """The position after `moves`, whose names are separated by spaces."""
    for move in moves.split():
        state = lanes(step(game, tiled(state), [game.string_to_action(state, move)] * LANES), 0)
    return state


def legal_moves(game, state):
    return {game.action_to_string(state, action) for action in game.legal_actions(state)}


def pieces(game, state, symbols):
    """The names of the cells that show one of `symbols`."""
    return set(map(game.grid.name, game.grid.read(game.to_text(state), symbols).cells()))


def outcome(game, state):
    """Player 0's return, or None while the game goes on."""
    seen = view(game, state)
    return int(seen.returns[0]) if seen.over else None


def random_positions(game, max_moves, seed=0):
    """Yield each round of LANES random games as (states, views)."""
    random, states = np.random.default_rng(seed), tiled(game.setup())
    for _ in range(max_moves + 1):
        states, views = lanes((states, view_all(game, states)), slice(None))
        yield states, views
        if views.over.all():
            return
        states = step(game, states, (random.random(views.mask.shape) + views.mask).argmax(1))
