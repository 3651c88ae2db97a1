"""What `analyse` says of one position, against minimax in plain Python."""

import json
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from toy_games import TableGame, Treadmill, TreeGame, after, first_positions

HEX, TREE = jexit.make("hex_3"), TreeGame()
WORDS = {1: "win", 0: "draw", -1: "loss"}


@dataclass(frozen=True)
class Gamble(TableGame):
    """Action 0 lets a fair coin decide the game.

    At node 0, action 1 wins whichever way a coin falls. At node 8 it loses, and node 7 lacks it.
    """

    num_actions = 2
    table = (
        np.array([[1, 2], [3, 4], [5, 6], *[[-1, -1]] * 4, [1, -1], [1, 4]]),
        np.array([0, -1, -1, 0, 0, 0, 0, 0, 0]),
    )

    def returns(self, state):
        outcome = jnp.array([0.0, 0, 0, 1, -1, 1, 1, 0, 0])[state]
        return jnp.stack([outcome, -outcome])

    def chance_probs(self, state):
        return jnp.full(2, 0.5) * (self.current_player(state) == jexit.CHANCE)


def misleading(states):
    """Wrong about who is winning, and quite sure of it."""
    return jnp.where(states % 3 == 0, 1.0, -1.0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_playout_moves": 1, "expansion_threshold": 2},
        {"value": misleading, "playout_weight": 0.3, "rule": jexit.Gumbel()},
    ],
    ids=["plain", "cut short", "misled"],
)
def test_every_proof_is_what_minimax_gives_and_its_line_ends_so(options):
    agent, seen = jexit.SearchAgent(TREE, 24, **options), []
    for node, mover in enumerate(TREE.table[1]):
        found, sign = jexit.analyse(agent, np.int32(node)), 1 - 2 * mover
        for move in found.moves:
            assert move.proven in (None, WORDS[sign * TREE.minimax(TREE.moves(node)[move.action])])
        if found.proven:
            end = node
            for name in found.line:
                end = TREE.moves(end)[int(name)]
            assert not TREE.moves(end) and TREE.minimax(end) == TREE.minimax(node)
            assert (found.proven, found.value) == (
                WORDS[sign * TREE.minimax(node)],
                sign * TREE.minimax(node),
            )
        seen += [found.proven] * bool(found.moves)
    assert set(seen) == {"win", "draw", "loss", None}


def test_the_cap_on_moves_proves_no_draw():
    @dataclass(frozen=True)
    class Long(Treadmill):
        max_moves = 2

    agent = jexit.SearchAgent(Long(4), 24)
    assert jexit.analyse(agent).proven is None
    assert jexit.analyse(agent, "0 0 0").proven == "loss"


def test_an_even_gamble_is_no_draw_and_a_line_stops_at_chance():
    agent = jexit.SearchAgent(Gamble(), 24)
    sure, forced, better = (jexit.analyse(agent, np.int32(node)) for node in (0, 7, 8))
    assert (sure.proven, sure.line) == ("win", ["1"])
    assert (forced.proven, forced.value) == (better.proven, better.value) == (None, 0)
    assert [(move.move, move.proven) for move in better.moves] == [("0", None), ("1", "loss")]
    with pytest.raises(jexit.InputError, match="chance's turn in gamble: add one of 0, 1"):
        jexit.analyse(agent, "0")


def test_the_json_has_the_movers_values_and_the_best_move_first(jexit_says):
    def said(moves):
        words = "analyze", "hex_3", "uct", "--simulations", 200, "--json", "--moves", moves
        return json.loads(jexit_says(*words)[1])

    found = said("a1 a2 c1 b2 a3")  # o joins the left to the right at c2, and nowhere else
    assert list(found) == ["value", "proven", "line", "moves"]
    assert (found["value"], found["proven"], found["line"]) == (1, "win", ["c2"])
    best = found["moves"][0]
    assert best == {"move": "c2", "visits": best["visits"], "value": 1, "prior": 0.25}
    assert sum(move["visits"] for move in found["moves"]) == 200
    assert said("a1 a2 c1 b2 a3 c2") == {"value": -1, "proven": "loss", "line": [], "moves": []}


def test_text_and_pictures_have_the_board_and_the_verdict(jexit_says):
    words = "analyse", "hex_3", "uct", "--simulations", 200, "--moves", "a1 a2 c1 b2 a3"
    text = jexit_says(*words, "--out", "page.html")[1]
    drawn = jexit.analyse(jexit.SearchAgent(HEX, 200), after(HEX, words[-1]))._repr_html_()
    for each in text, drawn, Path("page.html").read_text("utf-8"):
        assert "hex_3: o is to move" in each and "+1.00 for o, a proven win" in each
    assert "<svg" in drawn and text.isascii()


def test_flat_search_has_values_and_no_proof():
    found = jexit.analyse(jexit.FlatAgent(HEX, 50, per_action=True), "a1 a2 c1 b2 a3 c3 b1")
    assert [move[:1] + move[3:] for move in found.moves] == [
        ("c2", 50, 1, None),
        ("b3", 50, 1, None),
    ]
    assert (found.value, found.proven, found.line) == (1, None, ["c2"])


def test_a_policy_has_probabilities_and_no_values():
    logits = jnp.log(jnp.arange(1.0, 10))
    found = jexit.analyse(jexit.PolicyAgent(HEX, lambda states: logits[None]), "c3")
    assert [move.action for move in found.moves] == list(range(7, -1, -1))
    assert [move.prior for move in found.moves] == pytest.approx(np.arange(8, 0, -1) / 36)
    assert (found.value, found.proven, found.line) == (None, None, ["b3"])


def test_an_outside_engine_hears_the_moves_and_is_stopped(tmp_path):
    script, log = Path(__file__).parents[1] / "gtp/mock_engine.py", tmp_path / "log"
    engine = jexit.make_agent(HEX, f"gtp:{shlex.join([sys.executable, str(script), str(log), ''])}")
    assert jexit.analyse(engine, "a1 b1").line == ["c1"]
    assert log.read_text().endswith("play white b1\ngenmove black\nquit\n")
    with pytest.raises(jexit.InputError, match="must hear the whole game"):
        jexit.analyse(engine, HEX.init())


def test_nothing_shows_what_the_mover_cannot_see():
    agent = jexit.make_agent(jexit.make("kuhn_poker"), "oos", 2000)
    one, other = (jexit.analyse(agent, f"{card} K bet") for card in "JQ")
    assert (repr(one), one._repr_html_()) == (repr(other), other._repr_html_())
    assert one.line == ["bet"] and one.moves[0].prior > 0.9  # a king calls


def test_nan_is_refused():
    agent = jexit.SearchAgent(TREE, 24, value=lambda states: states * jnp.nan)
    with pytest.raises(jexit.InputError, match="gave NaN"):
        jexit.analyse(agent)


@pytest.mark.parametrize(
    ("agent", "state", "cause"),
    [
        ("uct", None, "one from make_agent"),
        (jexit.PolicyAgent(HEX), jax.eval_shape(lambda: first_positions(HEX, 2)), "no batch axis"),
        (jexit.PolicyAgent(HEX), [0, 1], "one position of hex_3"),
        (jexit.PolicyAgent(HEX), "a1 a1", "move 2: 'a1' is not a legal move"),
        (jexit.SearchAgent(jexit.make("kuhn_poker")), "J K", "would see what kuhn_poker hides"),
    ],
)
def test_wrong_calls(agent, state, cause):
    with pytest.raises(jexit.InputError, match=cause):
        jexit.analyse(agent, state)
