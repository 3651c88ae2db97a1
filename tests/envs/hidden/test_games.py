import collections
import functools
import random
from xml.etree import ElementTree

import jax
import numpy as np
import pytest

import jexit
from hidden_reference import quick_jit, random_games, replay, take, whole_tree

IDS = ["kuhn_poker", "leduc_poker", "goofspiel_6", "goofspiel_13", "liars_dice_1", "liars_dice_2"]


def same_partition(first, second):
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


def compare_with_openspiel(name, nodes):
    """Returns the number of information sets among `nodes`."""
    game = jexit.make(name)
    states = replay(game, [node.history for node in nodes])

    @quick_jit
    @jax.vmap
    def examine(state):
        views = [game.current_player, game.is_terminal, game.legal_action_mask, game.chance_probs]
        views += [game.num_legal_actions, game.returns, game.infoset_key, game.observe]
        return [view(state) for view in views], game.step(state, 1)

    views, stepped = jax.device_get(examine(states))
    player, over, legal, odds, count, returns, keys, seen = views
    their_legal, their_odds = np.zeros_like(legal), np.zeros_like(odds)
    for index, node in enumerate(nodes):
        their_legal[index, node.legal] = True
        for action, probability in node.odds.items():
            their_odds[index, action] = probability
    np.testing.assert_array_equal(legal, their_legal)
    np.testing.assert_array_equal(count, their_legal.sum(axis=1))
    np.testing.assert_array_equal(over, ~their_legal.any(axis=1))
    np.testing.assert_allclose(odds, their_odds, rtol=1e-6)
    np.testing.assert_array_equal(player[~over], np.array([node.player for node in nodes])[~over])
    np.testing.assert_array_equal(returns, [node.returns for node in nodes])
    jax.tree.map(np.testing.assert_array_equal, take(stepped, over), take(states, over))

    deciding = [index for index, node in enumerate(nodes) if node.infoset]
    infosets = [nodes[index].infoset for index in deciding]
    assert same_partition(infosets, [key.tobytes() for key in keys[deciding]])
    assert same_partition(infosets, [view.tobytes() for view in seen[deciding]])
    return len(set(infosets))


@pytest.mark.parametrize(
    ("name", "num_infosets"),
    [("kuhn_poker", 12), ("leduc_poker", 288), ("liars_dice_1", 24_576), ("goofspiel_5_1", 2_124)],
)
def test_every_history_and_the_partition_match_openspiel(name, num_infosets):
    game, nodes = jexit.make(name), whole_tree(name)
    assert compare_with_openspiel(name, nodes) == num_infosets <= game.max_infosets
    assert max(len(node.history) for node in nodes) == game.max_moves
    movers = {node.history: node.player for node in nodes}
    longest = [node.history for node in nodes if len(node.history) == game.max_moves]
    turns = [collections.Counter(movers[h[:n]] for n in range(len(h))) for h in longest[:50]]
    assert max(max(turn[0], turn[1]) for turn in turns) == game.max_decisions


@pytest.mark.parametrize("name", ["goofspiel_13_1", "liars_dice_2"])
def test_random_games_match_openspiel(name):
    assert compare_with_openspiel(name, random_games(name, 300)) > 1000


def public_view(name, node, movers):
    def seen(depth, action):
        if movers[node.history[:depth]] != jexit.CHANCE:
            return action
        return action // 2 if name == "leduc_poker" and depth > 1 else None

    return tuple(seen(depth, action) for depth, action in enumerate(node.history))


@pytest.mark.parametrize(
    ("name", "max_depth", "targeting"),
    [
        ("kuhn_poker", 100, "infoset"),
        ("kuhn_poker", 100, "public"),
        ("leduc_poker", 100, "infoset"),
        ("leduc_poker", 100, "public"),
        ("liars_dice_1", 5, "infoset"),
        ("liars_dice_1", 5, "public"),
        ("liars_dice_2", 5, "infoset"),
        ("goofspiel_5_1", 100, "infoset"),
    ],
)
def test_target_masks_allow_just_the_actions_that_can_reach_the_target(name, max_depth, targeting):
    game = jexit.make(name)
    nodes = whole_tree(name) if max_depth == 100 else whole_tree(name, max_depth)
    by_history = {node.history: node for node in nodes}
    movers = {node.history: node.player for node in nodes}
    groups = collections.defaultdict(list)
    for node in filter(lambda node: node.infoset, nodes):
        view = node.infoset if targeting == "infoset" else public_view(name, node, movers)
        groups[view].append(node.history)

    cases, generator = [], random.Random(0)
    for group in generator.sample(list(groups.values()), min(len(groups), 300)):
        onward = collections.defaultdict(set)
        for history in group:
            for depth, action in enumerate(history):
                onward[history[:depth]].add(action)
        target = generator.choice(group)
        beyond = target
        while beyond in by_history and by_history[beyond].legal:
            onward[beyond] = set(by_history[beyond].legal)
            beyond += (generator.choice(by_history[beyond].legal),)
        cases += [(history, target, actions) for history, actions in onward.items()]

    histories, targets, expected = zip(*cases, strict=True)

    @quick_jit
    @jax.vmap
    def allowed(state, target):
        return game.target_mask(state, target, targeting) & game.legal_action_mask(state)

    masks = np.asarray(allowed(replay(game, histories), replay(game, targets)))
    assert [set(np.flatnonzero(mask)) for mask in masks] == list(expected)


def test_prizes_start_at_zero_unless_offset():
    # Player 0 takes the first two prizes and player 1 the last.
    history = [(1, 0, 2, 1)]
    for name, outcome in [("goofspiel_3", -1), ("goofspiel_3_1", 0), ("goofspiel_3_2", 1)]:
        game = jexit.make(name)
        assert game.id == name
        assert game.returns(take(replay(game, history), 0)).tolist() == [outcome, -outcome]


@pytest.mark.parametrize("name", ["goofspiel_1", "goofspiel_14", "liars_dice_3", "leduc_poker_2"])
def test_sizes_that_do_not_exist_are_refused(name):
    with pytest.raises(ValueError, match="takes"):
        jexit.make(name)


@pytest.mark.parametrize("name", IDS)
def test_moves_and_positions_are_written_without_giving_secrets_away(name):
    assert name in jexit.games()
    game, nodes = jexit.make(name), random_games(name, 40)
    position = functools.partial(take, replay(game, [node.history for node in nodes]))
    for index, node in enumerate(nodes[:30]):
        state = position(index)
        for action in node.legal[-2:]:
            assert game.string_to_action(state, game.action_to_string(state, action)) == action
        assert ElementTree.fromstring(game.to_svg(state)).tag.endswith("svg")
    deciding = [(index, node) for index, node in enumerate(nodes) if node.infoset]
    texts = [(n.player, game.to_text(position(i), viewer=n.player)) for i, n in deciding]
    assert same_partition(texts, [node.infoset for _, node in deciding])


@pytest.mark.parametrize(
    ("name", "history", "text"),
    [
        ("kuhn_poker", (2, 0, 0, 1), "player 0: K | player 1: J | betting: pass bet"),
        (
            "leduc_poker",
            (0, 5, 2, 1, 3, 1),
            "player 0: J | player 1: K | round 1: raise call | board: Q | round 2: call",
        ),
        ("liars_dice_2", (5, 0, 2, 2, 7, 24), "player 0: 1 6 | player 1: 3 3 | bids: 2-2 liar"),
        (
            "goofspiel_3",
            (1, 1, 2, 0),
            "prizes: 0 1 2 | player 0: 1 2 0 | player 1: 1 0 2 | winner: tie p0 p1",
        ),
    ],
)
def test_to_text(name, history, text):
    game = jexit.make(name)
    assert game.to_text(take(replay(game, [history]), 0)) == text
