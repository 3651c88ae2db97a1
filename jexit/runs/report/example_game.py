"""One game of what a run has learnt, as a row of positions."""

from collections.abc import Iterator

import jax
import numpy as np

from jexit.agents.agent import PolicyAgent
from jexit.errors import InputError
from jexit.matches.match import match
from jexit.pages import html
from jexit.runs.report.summary import main_matches
from jexit.runs.run import StoredRun
from jexit_envs import BoardGame, Game, diagrams
from jexit_envs.core.game import State

_PICTURES = 8


def example_game(run: StoredRun) -> Iterator[str]:
    """The first game of its main match, whoever won; or if that was not kept, a new one."""
    game, matches = run.game, main_matches(run)
    if not matches:
        return
    if stored := next((each for each in matches if "first_game" in each), None):
        first, second, actions = stored["first"], stored["second"], stored["first_game"]
    else:
        first, second = run.policy_names[0], "random"
        actions = match(run.agent(first), PolicyAgent(game), jax.random.key(0), 1).moves[0]
    states, names = [jax.device_get(game.init())], []
    try:
        for action in actions[: game.max_moves]:
            names.append(game.action_to_string(states[-1], action))
            states.append(jax.device_get(game.checked_step(states[-1], action)))
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise InputError(f"the game stored in {run.folder} is damaged: {error}") from None

    shown = np.unique(np.linspace(0, len(names), _PICTURES + 1).round().astype(int))
    cards = [
        html.card(picture, f"{number}. {names[number - 1]}", [], 0)
        for number in shown[shown > 0].tolist()
        if (picture := _picture(game, states[number]))
    ]
    gain = float(game.returns(states[-1])[0])
    ending = f"{first if gain > 0 else second} wins" if gain else "It is a draw"
    seat = "has the dark pieces" if isinstance(game, BoardGame) else "is player 0"
    opening = "" if game.has_chance else ", and the first two moves are random"
    caption = f"{first} {seat}{opening}. {ending}. The moves: {' '.join(names)}"
    yield html.section(f"A game: {first} against {second}", caption, html.deck(cards), wide=True)


def _picture(game: Game, state: State) -> str:
    if isinstance(game, BoardGame):
        return diagrams.last_move_svg(game, state)
    try:
        return game.to_svg(state)
    except NotImplementedError:
        return ""
