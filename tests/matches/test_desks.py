"""Searches that differ in their simulations share one program."""

import jax
import pytest

import jexit
from jexit.matches import desks, equal_time, players
from toy_games import TreeGame

GAME, KEY = TreeGame(seed=1, depth=9), jax.random.key(0)


def play(*budgets, **terms):
    agents = [jexit.SearchAgent(GAME, budget, solve=True) for budget in budgets]
    return jexit.match(*agents, KEY, 24, parallel_games=8, **terms)


def test_a_desk_changes_no_game(monkeypatch):
    on_desks = play(6, 20)
    monkeypatch.setattr(desks, "DESK_BYTES", 0)
    on_their_own = play(6, 20)
    monkeypatch.setattr(players, "sizes_of", lambda agent, _: desks.Sizes(agent, agent, {}))
    alone = play(6, 20)
    assert on_desks.moves == on_their_own.moves == alone.moves != play(20, 6).moves
    assert on_desks.entropy == pytest.approx(alone.entropy, nan_ok=True)


def test_any_budgets_and_a_match_by_the_clock_compile_one_search():
    play(6, 20)
    compiled = players._act._cache_size()
    play(7, 30)
    assert min(play(7, 7, ms_per_move=0.05).simulations) >= 1
    assert players._act._cache_size() == compiled


def test_a_search_beyond_the_shared_desk_copies_no_tree_while_it_is_timed(monkeypatch):
    act, memories = players._act, []

    def spy(*arguments):
        memories.append(act.lower(*arguments).compile().memory_analysis())
        return act(*arguments)

    monkeypatch.setattr(players, "_act", spy)
    monkeypatch.setattr(desks, "DESK_BYTES", 0)
    uct = jexit.make_agent(jexit.make("hex_3"), "uct", 2000)
    equal_time.ms_taken(uct, games=8, lanes=8)
    assert memories[0].temp_size_in_bytes < memories[0].argument_size_in_bytes / 10
