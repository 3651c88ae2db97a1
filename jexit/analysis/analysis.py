"""`analyse`: from what a user gives to an `Analysis` of a position, or a `Review` of a game."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np

from jexit.agents.agent import Agent
from jexit.agents.host import HostAgent
from jexit.analysis.opinions import ask, gives_values
from jexit.analysis.position import Analysis
from jexit.analysis.review import Review
from jexit.errors import InputError, require_count
from jexit.records.move_lists import parse_moves, read_games
from jexit_envs.core.game import CHANCE, Game, State

GameRecord = str | os.PathLike[str] | Sequence[int]


def analyse(
    agent: Agent | HostAgent,
    state: State | str | None = None,
    *,
    record: GameRecord | None = None,
    number: int = 1,
    seed: int = 0,
) -> Analysis | Review:
    """What an agent thinks of a position, or of each move of a game. A notebook draws the result.

    That of a position has the mover's `value`, the best `moves` first, the expected `line`, and
    `proven`: "win", "draw", "loss" or None. That of a game has `moves` and `mistakes`.

    Args:
      agent: as from `make_agent`. Only a tree search gives proofs, and it always looks for them.
      state: one position, or the moves that lead to it, such as "d d c"; by default the first.
      record: a game to review in place of a position: its actions, or a file for `read_games`.
      number: which game of that file.
      seed: of the search.

    Example:
      >>> found = jexit.analyse(jexit.SearchAgent(jexit.make("hex_3"), 200), "b2 a1 b1 c1")
      >>> found.proven, found.value
      ('win', 1.0)
    """
    if not (isinstance(agent, HostAgent) or hasattr(agent, "act")):
        kind = type(agent).__name__
        raise InputError(f"`agent` must be one from make_agent or run.agent(), not a {kind}")
    game, key = agent.game, jax.random.key(seed)
    if record is None:
        return ask(agent, key, *_position(agent, state))
    if state is not None:
        raise InputError("give a position or a record, not both")
    if game.hidden_information:
        raise InputError(
            f"a review needs values, which no agent gives where {game.id} hides something: "
            "analyse one position, by its moves"
        )
    if not gives_values(agent):
        raise InputError(
            "a review needs values, and this agent only chooses moves: use one that searches, "
            "such as uct, or a run with no :POLICY"
        )
    opinion = functools.partial(ask, agent, key, history=())
    return Review.of(opinion, game, *_recorded_game(game, record, number))


def _position(agent: Agent | HostAgent, given: State | str | None) -> tuple[State, list[int]]:
    """A player's turn or the end of a game, and the actions that led there if they are known."""
    game = agent.game
    if given is None or isinstance(given, str):
        history, state = parse_moves(game, given or "")
    elif isinstance(agent, HostAgent):
        raise InputError('this agent must hear the whole game: give the moves, such as "a1 b2"')
    elif _form(given) != _form(jax.eval_shape(game.init)):
        raise InputError(f"`state` must be one position of {game.id}, with no batch axis, or moves")
    else:
        history, state = [], given
    if (legal := game.legal_actions(state)) and game.current_player(state) == CHANCE:
        names = ", ".join(game.action_to_string(state, action) for action in legal)
        raise InputError(f"it is chance's turn in {game.id}: add one of {names} to the moves")
    return state, history


def _form(state: State) -> tuple[object, list[tuple[int, ...]]]:
    leaves, structure = jax.tree.flatten(state)
    return structure, [np.shape(leaf) for leaf in leaves]


def _recorded_game(game: Game, record: GameRecord, number: int) -> tuple[Sequence[int], str]:
    """Its actions, and what to call it."""
    if not isinstance(record, str | os.PathLike):
        if not (len(record) and all(isinstance(action, int | np.integer) for action in record)):
            raise InputError("`record` must be a file, or the actions of one game as whole numbers")
        return list(map(int, record)), f"A game of {game.id}"
    games = read_games(game, record)
    require_count(f"the number of a game in {record}", number, len(games))
    return games[number - 1], f"Game {number:,} of {len(games):,} in {Path(record).name}"
