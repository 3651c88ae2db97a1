"""A position of any game, as its mover sees it: a board, the game's own picture, or its text."""

import contextlib

import numpy as np

from jexit.pages import html
from jexit_envs import BoardGame, Game, diagrams
from jexit_envs.boards.base import NO_CELL, host_moves
from jexit_envs.core.game import State
from jexit_envs.drawing import svg
from jexit_envs.hidden.base import HiddenGame


def position_text(game: Game, state: State, weights: np.ndarray | None = None) -> str:
    """A board also shows `weights` [A], in per cent."""
    if isinstance(game, BoardGame):
        if weights is None:
            return diagrams.diagram(game, state)
        return diagrams.heat_diagram(game, state, weights)
    with contextlib.suppress(NotImplementedError):
        return game.to_text(state, *_viewer(game, state))
    return ""


def position_html(game: Game, state: State, weights: np.ndarray | None = None) -> str:
    if isinstance(game, BoardGame) and weights is not None:
        return html.figure(diagrams.heat_svg(game, state, weights))
    with contextlib.suppress(NotImplementedError):
        return html.figure(game.to_svg(state, *_viewer(game, state)))
    return html.preformatted(position_text(game, state))


def choice_html(game: Game, state: State, played: int, advised: int) -> str:
    """A board outlines the cell where the `played` action ends, and stars the `advised` one's."""
    if not isinstance(game, BoardGame):
        return position_html(game, state)
    grid, moves = game.grid, host_moves(game, state)
    paths = [(moves.origins[action], moves.targets[action], 1) for action in {played, advised}]
    marks = svg.arrows(grid, [path for path in paths if path[0] != NO_CELL])
    if (cell := moves.targets[played]) != NO_CELL:
        marks += svg.frame(svg.cell_outline(grid, *grid.coordinates(cell)), "none")
    if (cell := moves.targets[advised]) != NO_CELL:
        marks += svg.star(svg.cell_centre(grid, *grid.coordinates(cell)), 0.27)
    symbols, caption = game.symbols(state), game.caption(state)
    return html.figure(svg.board_svg(grid, game.scenery, symbols, (), caption, overlay=marks))


def _viewer(game: Game, state: State) -> list[int]:
    """The argument that keeps a game's secrets, until it is over."""
    has_secrets = isinstance(game, HiddenGame) and game.legal_actions(state)
    return [int(game.current_player(state))] if has_secrets else []
