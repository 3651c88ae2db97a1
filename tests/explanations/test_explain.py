import itertools
import re
import xml.etree.ElementTree as ET

import jax
import numpy as np
import pytest
from scipy.special import log_softmax, softmax

import jexit
from jexit.explanations.effects import Choices, tally
from jexit.explanations.pattern_pictures import pattern_svg
from jexit.explanations.portraits import describe, pattern_text
from jexit.policies.patterns.pattern import Anchor, Pattern, atomic_patterns, instances, pack
from jexit.policies.patterns.subjects import EMPTY, ENEMY, FRIEND, OFF
from naive_patterns import activity

FOUR, HEX, RACE = jexit.make("connect_four"), jexit.make("hex_7"), jexit.make("breakthrough_6")


def near(test, *offsets):
    return Pattern(Anchor.TARGET, tuple(sorted((offset, test) for offset in offsets)))


WIN, BLOCK = (near(test, (1, 0), (2, 0), (3, 0)) for test in (FRIEND, ENEMY))


def policy_of(game, by_player, weights, room=16):
    padded = np.array([np.pad(own, (0, room - len(own))) for own in weights], np.float32)
    variables = {
        "params": {"weights": padded},
        "patterns": {"set": pack(by_player, room)._asdict()},
    }
    return jexit.PatternPolicy(game, room).policy(variables)


@pytest.fixture(scope="module")
def tactician():
    always, never = near(EMPTY, (0, 0)), near(ENEMY, (0, 0))
    own = [always, never, near(FRIEND, (1, 1)), WIN]
    turned = WIN.oriented(FOUR.grid, 1)
    return policy_of(FOUR, [own, [turned, BLOCK]], [[50, -40, 0.05, 6], [7, -3]])


def test_the_ranking_is_by_effect_and_not_by_weight(tactician):
    found = jexit.explain(FOUR, tactician)
    assert [each.weights for each in found.patterns[:3]] == [
        {0: 6, 1: 7},
        {1: -3},
        {0: pytest.approx(0.05)},
    ]
    win, block, _, *idle = found.patterns
    assert win.played > 0.97 > 0.25 > win.played_without > 1 / 7 - 0.02
    assert block.played < block.played_without
    assert [(each.effect, each.frequency) for each in idle] == [(0, 0)] * 2
    for view in repr(found), found._repr_html_().replace("&#x27;", "'"):
        assert "1. Makes 4 in a row." in view
        assert "2. Avoids blocking the enemy's 4 in a row." in view


@pytest.mark.parametrize("scale", [1, 1e4])
def test_effects_are_those_of_removing_each_weight(scale):
    random, starts = np.random.default_rng(0), np.array([0, 5, 6, 9])
    active, weights = random.random((6, 16)) < 0.4, scale * random.normal(size=6)
    found = tally(Choices(starts, None, active, weights @ active), weights)
    assert np.isfinite(found).all()
    expected = np.zeros((4, 6))
    for row, on in itertools.product(range(6), np.split(active, starts[1:], axis=1)):
        if 0 < on[row].mean() < 1:
            whole = log_softmax(weights @ on)
            less = log_softmax(np.delete(weights, row) @ np.delete(on, row, 0))
            divergence = np.exp(less) @ (less - whole)
            expected[:, row] += 1, np.exp(whole) @ on[row], np.exp(less) @ on[row], divergence
    assert found == pytest.approx(expected, abs=1e-9 * scale)


@pytest.mark.parametrize(
    ("game", "moves"), [(FOUR, "d e d e d"), (FOUR, "a a b b c c"), (RACE, "c2-c3 d5-d4 a2-a3")]
)
def test_shares_are_the_naive_matchers_and_sum_to_the_logit(game, moves):
    random, atoms = np.random.default_rng(1), atomic_patterns(game)
    extra = [WIN, BLOCK] if game == FOUR else [Pattern(Anchor.BOTH, (((0, 0), ENEMY),), (1, 1))]
    by_player = [[*extra, *(atoms[i] for i in random.permutation(len(atoms))[:14])] for _ in "xo"]
    weights = [random.normal(size=len(own)).astype(np.float32) for own in by_player]
    policy = policy_of(game, by_player, weights)
    likeliest = jexit.explain(game, policy, moves).position
    state, player = likeliest.state, int(likeliest.state.player)
    naive, legal = activity(game, state, by_player[player]), game.legal_actions(state)
    assert likeliest.probabilities[legal] == pytest.approx(softmax(naive @ weights[player]), 1e-4)
    assert likeliest.action == legal[(naive @ weights[player]).argmax()]
    for action, row in zip(legal, naive, strict=True):
        found = jexit.explain(game, policy, state, move=game.action_to_string(state, action))
        facts = zip(by_player[player], weights[player], naive.sum(axis=0), strict=True)
        assert sorted(found.position.shares) == sorted(itertools.compress(facts, row))
        total = sum(share.weight for share in found.position.shares)
        assert total == pytest.approx(found.position.logit, abs=1e-5)


def test_a_position_shows_a_heat_map_and_what_sets_the_move_apart(tactician):
    text = repr(jexit.explain(FOUR, tactician, "a a b b c c", top=1))
    assert re.search(r"^ x   x   x  9\d   \.", text, re.MULTILINE)
    assert "+6.00  Makes 4 in a row" in text
    assert "the 1 not shown give +50.00" in text


def test_a_position_has_each_pattern_as_it_matched_in_the_boards_colours():
    policy = policy_of(FOUR, [[WIN], [BLOCK]], [[1], [5]])
    found = jexit.explain(FOUR, policy, "d e d e d")
    assert re.search(r"^ \* +\+5.00.*\n x .*\n x\n x$", repr(found), re.MULTILINE)
    picture = re.search("<svg.*?</svg>", found._repr_html_().partition('class="card')[2])[0]
    frames = [g[0].get("points") for g in ET.fromstring(picture) if g.get("stroke-width") == ".07"]
    corners = np.array([[p.split(",") for p in frame.split()] for frame in frames], float)
    assert sorted(corners.mean(axis=1).round().tolist()) == [[3, -2], [3, -1], [3, 0]]  # d1 to d3


@pytest.mark.parametrize(
    ("weights", "title"),
    [
        ([1, 2], "Plays with an enemy 1 right."),
        ([-1, -2], "Avoids playing with an enemy 1 right."),
        ([0, 0], "Does not mind playing with an enemy 1 right."),
        ([-1, 2], "Avoids playing with an enemy 1 right. This holds for x, and not for o."),
    ],
)
def test_a_title_is_a_sentence_from_the_pattern_and_its_weights(weights, title):
    policy = policy_of(FOUR, [[near(ENEMY, (0, 1))]] * 2, [[weight] for weight in weights])
    assert f"<b>1. {title}</b>" in jexit.explain(FOUR, policy)._repr_html_()


def test_any_other_policy_gets_the_heat_map():
    def leftwards(states):
        return -np.arange(7.0)[None] * np.log(2)

    found = jexit.explain(FOUR, leftwards)
    assert "50  25  13   6   3   2   1   1" in repr(found)
    assert ">50</text>" in found._repr_html_()
    assert not found.patterns and not found.position.shares


@pytest.mark.parametrize(
    ("game", "pattern", "words", "picture"),
    [
        (FOUR, near(FRIEND, (0, -1), (0, 1), (0, 2)), "Makes 4 in a row by filling a gap", "x*xx"),
        (
            FOUR,
            near(ENEMY, (1, 1), (2, 2)),
            "Blocks the enemy's 3 in a row diagonally",
            "..o/.o./*..",
        ),
        (FOUR, near(FRIEND, (0, 2), (0, 3)), "Plays with own pieces 2 right and 3 right", "*.xx"),
        (HEX, near(ENEMY + 1, (0, 1)), "Plays with no enemy 1 right", "*!o"),
        (HEX, near(OFF, (1, 1)), "Plays with the cell 1 right + 1 up-right off the board", ".#/*."),
        (
            HEX,
            Pattern(Anchor.TARGET, (((-1, 0), FRIEND), ((-1, 1), ENEMY), ((0, 1), FRIEND))),
            "Joins two own pieces that an enemy has come between",
            "x/*o/x",
        ),
        (RACE, near(FRIEND, (1, 0), (2, 0)), "Lands with own pieces 1 right and 2 right", "*xx"),
        (RACE, Pattern(Anchor.BOTH, (((0, 0), ENEMY),), (0, 1)), "Captures from 1 down", "*o/^"),
        (
            jexit.make("tablut"),
            Pattern(Anchor.ORIGIN, (((0, 0), 8),)),
            "Leaves a cell with a king there",
            "^K",
        ),
    ],
)
def test_words_and_pictures_are_the_same_in_every_orientation(game, pattern, words, picture):
    for instance in instances(game.grid, pattern):
        assert describe(game, instance) == words
        assert pattern_text(game, instance).replace(" ", "").replace("\n", "/") == picture
        assert ET.fromstring(pattern_svg(game, instance))[0].text == words


def test_the_words_lead_to_the_cell_on_hexagons():
    from jexit.explanations.portraits import _place

    steps = {"right": (1, 0), "up-right": (0, 1), "up-left": (-1, 1)}
    steps |= {"left": (-1, 0), "down-left": (0, -1), "down-right": (1, -1)}
    for right, up in set(itertools.product(range(-4, 5), repeat=2)) - {(0, 0)}:
        legs = [leg.split() for leg in _place(HEX.grid, (right, up)).split(" + ")]
        assert tuple(sum(int(n) * np.array(steps[way]) for n, way in legs)) == (right, up)
        assert sum(int(n) for n, _ in legs) == max(abs(right), abs(up), abs(right + up))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"position": "a b a b a b a"}, "the game is over"),
        ({"position": "d z"}, "move 2: 'z' is not a legal move"),
        ({"move": "z"}, "the legal moves are a, b"),
        ({"position": jax.tree.map(lambda leaf: leaf[None], FOUR.setup())}, "no batch axis"),
        ({"agent": "uct"}, "uct has learnt no policy"),
        ({"agent": 3}, "a run, a policy or a name"),
        ({"game": HEX}, "plays connect_four, not hex_7"),
        ({"top": 0}, "top must be"),
    ],
)
def test_mistakes(options, cause, tactician):
    with pytest.raises(jexit.InputError, match=cause):
        jexit.explain(**{"game": FOUR, "agent": tactician} | options)


def test_a_card_game_is_shown_as_the_mover_sees_it():
    game = jexit.make("kuhn_poker")

    def bold(states):
        return np.log([[1.0, 3.0, 96.0]])

    text = repr(jexit.explain(game, bold, "K Q pass"))
    assert "player 0: ? | player 1: Q" in text
    assert "bet 75.0%, pass 25.0%" in text
    with pytest.raises(jexit.InputError, match="add one of J, Q"):
        jexit.explain(game, bold, "K")
