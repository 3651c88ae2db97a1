"""A game that either side resigns is saved with its winner."""

import jax
import numpy as np
import pytest

import jexit
from jexit.cli.terminal_game import TerminalGame
from jexit.matches.duel import Duel
from jexit.matches.match import MatchResult


def test_a_match_gives_its_outcomes_by_seat():
    result = MatchResult(np.ones(3), np.ones(3), np.zeros((2, 10)))
    assert result.outcomes.tolist() == [1, -1, 1]


@pytest.mark.parametrize(("by_agent", "result"), [(False, "RE[W+R]"), (True, "RE[B+R]")])
def test_a_game_in_the_terminal(by_agent, result, monkeypatch, tmp_path):
    agent = jexit.PolicyAgent(jexit.make("hex_3"))
    duel = Duel(agent, 0, jax.random.key(0))
    duel.play(0)
    duel.play(1)
    duel.resigned = by_agent
    monkeypatch.setattr("builtins.input", lambda prompt: "Resign")
    terminal = TerminalGame(duel, "random", agent)
    terminal.play()
    terminal.save(tmp_path / "a.sgf", None)
    assert result in (tmp_path / "a.sgf").read_text()
