import collections

import chex
import jax
import numpy as np
import pytest

import jexit
from hidden_reference import quick_jit, replay, whole_tree
from jexit.agents.agent import PolicyAgent
from jexit.agents.oos import OOSAgent
from jexit.errors import InputError
from jexit.matches.match import match
from jexit.policies.models import bind
from jexit.policies.networks.mlp import MLP
from jexit.ratings.exploitability import nash_conv

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)


def random_network(game):
    network, generator = MLP(game.num_actions, (8,)), np.random.default_rng(0)
    shapes = jax.eval_shape(lambda: network.init(KEY, game.observe(game.init())[None]))
    variables = jax.tree.map(lambda leaf: generator.normal(size=leaf.shape).astype("f"), shapes)
    return bind(game, network, variables)


@pytest.mark.parametrize(
    ("name", "max_depth"), [("leduc_poker", ()), ("liars_dice_1", (5,)), ("goofspiel_5_1", ())]
)
def test_two_states_of_one_information_set_give_the_same_decision(name, max_depth):
    game, infosets = jexit.make(name), collections.defaultdict(list)
    for node in filter(lambda node: node.infoset, whole_tree(name, *max_depth)):
        infosets[node.infoset].append(node.history)
    pairs = [(group[0], group[-1]) for group in infosets.values() if len(group) > 1]
    pairs = pairs[:: len(pairs) // 24]
    agent = OOSAgent(game, 100, random_network(game))

    @quick_jit
    def decide(agent, states):
        return agent.act(KEY, states, agent.start(states))

    first, second = (decide(agent, replay(game, side)) for side in zip(*pairs, strict=True))
    chex.assert_trees_all_equal(first, second)
    assert len(set(first[0].actions.tolist())) > 1


def test_it_beats_random_play():
    game = jexit.make("goofspiel_6")
    assert match(OOSAgent(game, 500), PolicyAgent(game), KEY, games=128).win_rate > 0.65


def test_searching_everywhere_is_far_less_exploitable_than_random_play():
    game = jexit.make("kuhn_poker")
    assert nash_conv(game, OOSAgent(game, 5000).as_policy(KEY)) < nash_conv(game) / 3


def test_games_and_tables_that_cannot_work_are_refused():
    with pytest.raises(InputError, match="hides nothing"):
        OOSAgent(jexit.make("hex_7"))
    game = jexit.make("goofspiel_13")
    with pytest.raises(InputError, match="GiB of memory"):
        OOSAgent(game, 10**7).start(replay(game, [()] * 1000))
