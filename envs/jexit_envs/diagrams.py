"""A position for a terminal, and a distribution over its moves as a heat map.

In a heat map each cell shows, in per cent, the share of the moves that end there.
"""

from collections.abc import Collection
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from jexit_envs.boards.base import NO_CELL, BoardGame, BoardState, host_moves
from jexit_envs.drawing import svg
from jexit_envs.drawing.display import batch_svg
from jexit_envs.drawing.text import board_text

_TERMINAL_COLOURS = {"x": "1;34", "X": "1;34", "o": "1;33", "O": "1;33", "#": "31"}  # ANSI's


def diagram(
    game: BoardGame, state: BoardState, marked: Collection[int] = (), coloured: bool = False
) -> str:
    """The board as text. A piece in the middle of its turn is in `( )`, and `marked` in `[ ]`."""
    symbols, ringed = game.symbols(state), game.in_mid_turn(state)
    labels = [
        f"({symbol})" if cell in ringed else f"[{symbol}]" if cell in marked else symbol
        for cell, symbol in enumerate(symbols)
    ]
    if not coloured:
        return board_text(game.grid, game.scenery, labels)
    # Escapes would upset the layout, and a column's letter may be a piece's. So stand-ins are set.
    stand_ins = {symbol: chr(0xE000 + ord(symbol)) for symbol in _TERMINAL_COLOURS}
    hidden = [label.translate(str.maketrans(stand_ins)) for label in labels]
    painted = {stand_ins[s]: f"\x1b[{code}m{s}\x1b[0m" for s, code in _TERMINAL_COLOURS.items()}
    return board_text(game.grid, game.scenery, hidden).translate(str.maketrans(painted))


def last_move_svg(game: BoardGame, state: BoardState) -> str:
    """The board, with a ring where the last move ended."""
    ringed = [int(state.last)] * (int(state.last) != NO_CELL)
    return svg.board_svg(game.grid, game.scenery, game.symbols(state), ringed)


def heat_diagram(game: BoardGame, state: BoardState, weights: ArrayLike) -> str:
    """`weights` [A] as text."""
    labels = game.symbols(state)
    for cell, share in _by_target(_moves(game, state, weights)).items():
        if cell != NO_CELL and (percent := round(100 * share)):
            labels[cell] = f"{labels[cell].strip('.')}{percent}"
    return board_text(game.grid, game.scenery, labels)


def heat_svg(game: BoardGame, state: BoardState, weights: ArrayLike) -> str:
    """`weights` [A] as SVG, with arrows for the likeliest moves of pieces."""
    grid, symbols, moves = game.grid, game.symbols(state), _moves(game, state, weights)
    shares, caption = _by_target(moves), game.caption(state)
    if passing := round(100 * shares.pop(NO_CELL, 0)):
        caption += f"; pass {passing}%"
    tints, numbers = svg.heat(grid, shares)
    arrows = svg.arrows(grid, [move for move in moves if move[0] != NO_CELL])
    ringed = game.in_mid_turn(state)
    return svg.board_svg(grid, game.scenery, symbols, ringed, caption, tints, arrows + numbers)


def heat_maps_svg(nodes: Any, root: int, weights: Any) -> str | None:
    """For a notebook: `weights` [..., A] on the positions `nodes[..., root]` of a board game."""
    leaves = jax.tree.leaves((nodes, weights))
    if not isinstance(nodes, BoardState) or not all(getattr(leaf, "ndim", 0) for leaf in leaves):
        return None
    return batch_svg(jax.tree.map(lambda leaf: leaf[..., root], nodes), heat_svg, weights)


def _moves(game: BoardGame, state: BoardState, weights: ArrayLike) -> list[tuple[int, int, float]]:
    """The origin, the target and the weight of each legal move."""
    moves, amounts = host_moves(game, state), np.asarray(weights).tolist()
    return [(moves.origins[a], moves.targets[a], amounts[a]) for a in moves.legal]


def _by_target(moves: list[tuple[int, int, float]]) -> dict[int, float]:
    shares: dict[int, float] = {}
    for _, target, weight in moves:
        shares[target] = shares.get(target, 0) + weight
    return shares
