"""Searches that differ in their simulations share one program."""

import jax
import pytest

import jexit
from jexit.matches import desks, players
from toy_games import TreeGame

GAME, KEY = TreeGame(seed=1, depth=9), jax.random.key(0)


def play(*budgets, **terms):
    agents = [jexit.SearchAgent(GAME, budget, solve=True) for budget in budgets]
    return jexit.match(*agents, KEY, 24, parallel_games=8, **terms)


def test_a_desk_changes_no_game(monkeypatch):
    on_desks = play(6, 20)
    monkeypatch.setattr(desks, "DESK_BYTES", 0)
    alone = play(6, 20)
    assert on_desks.moves == alone.moves != play(20, 6).moves
    assert on_desks.entropy == pytest.approx(alone.entropy, nan_ok=True)


def test_any_budgets_and_a_match_by_the_clock_compile_one_search():
    play(6, 20)
    compiled = players._act._cache_size()
    play(7, 30)
    assert min(play(7, 7, ms_per_move=0.05).simulations) >= 1
    assert players._act._cache_size() == compiled
