import functools
import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pyspiel
import pytest

import jexit
from hidden_reference import quick_jit, random_games, replay, take
from jexit.errors import InputError
from jexit.ratings.exploitability import nash_conv
from jexit.search.oos import infoset_table
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.search import AveragePolicy, oos

KEY = jax.random.key(0)
KUHN, LEDUC = jexit.make("kuhn_poker"), jexit.make("leduc_poker")


def test_untargeted_search_converges_like_openspiels_solver():
    trajectories, lanes = 40_000, 4
    states = replay(LEDUC, [(0, 2)] * lanes)
    result = oos(LEDUC, KEY, states, trajectories, sampling=Sampling("none"))
    ours = [nash_conv(LEDUC, AveragePolicy(LEDUC, result.table, lane)) for lane in range(lanes)]
    game = pyspiel.load_game("leduc_poker(suit_isomorphism=True)")
    solver = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=0)
    for _ in range(trajectories // 2):
        solver.run_iteration()
    assert np.mean(ours) < 1.25 * pyspiel.nash_conv(game, solver.average_policy())


def search_kuhn(histories, num_simulations, table=None):
    """Repeats `histories` to fill 24 lanes, so that all callers share one compilation."""
    states = replay(KUHN, histories * (24 // len(histories)))
    table = table or infoset_table.empty_table(KUHN, 24, 12)
    return oos(KUHN, KEY, states, num_simulations, playout_policy=always_bet, table=table)


def always_bet(states):
    return jnp.tile(jnp.array([-1e4, 1e4, jnp.nan]), (len(states.turn), 1))


def test_targeted_search_finds_the_answer_to_a_bet_in_kuhn_poker():
    result = search_kuhn([(1, 0, 1), (0, 1, 1), (0, 2, 1)], 20_000)
    calls = result.action_weights[:, 1].reshape(8, 3).mean(axis=0)
    # At equilibrium J folds, K calls and Q calls a third of the time. Q errs almost for free.
    assert calls[0] < 0.03 and 0.2 < calls[1] < 0.5 and calls[2] > 0.97
    assert result.reached.all()


def test_a_search_adds_to_the_table_that_it_is_given_and_leaves_idle_lanes_alone():
    first = search_kuhn([(0, 2)], 300)
    second = search_kuhn([(0, 2, 0, 1), (0,), (0, 2, 0, 0)], 300, first.table)  # turn, deal, end
    chex.assert_trees_all_equal(take(second.table, slice(1, 3)), take(first.table, slice(1, 3)))
    before, after = (result.table.statistics[0, :, 1] for result in (first, second))
    assert (after >= before).all() and after.sum() > before.sum() > 0
    assert second.table.weight[0] > first.table.weight[0] == 1
    np.testing.assert_allclose(second.action_weights.sum(axis=1)[:3], [1, 0, 0], rtol=1e-6)
    assert second.action[1:3].tolist() == [0, 0]


def test_the_playout_policy_stands_in_until_the_search_reaches_the_position():
    result = search_kuhn([(0, 1, 0, 1)], 2)
    assert result.action_weights.tolist() == [[0, 1, 0]] * 24
    assert not result.reached.any()


def test_the_weight_of_updates_follows_the_rarity_of_the_target():
    # With uniform play, the card of player 1 and a bet come up once in six games.
    sampling = Sampling("infoset", mistakes=1)
    search = quick_jit(functools.partial(oos, KUHN, num_simulations=600, sampling=sampling))
    weights = search(KEY, replay(KUHN, [(0, 1, 1)] * 16)).table.weight
    assert weights.mean() == pytest.approx(0.1 + 0.9 * 6, rel=0.03)


def test_a_long_game_gives_legal_finite_strategies_when_the_table_fills():
    game = jexit.make("goofspiel_13")
    nodes = [node for node in random_games(game.id, 1) if node.infoset]
    states = replay(game, [node.history for node in nodes])
    search = functools.partial(oos, game, sampling=Sampling(mistakes=1e-6), capacity=200)
    result = jax.device_get(quick_jit(search, static_argnums=2)(KEY, states, 300))
    chex.assert_tree_all_finite(result)
    for node, weights, action in zip(nodes, result.action_weights, result.action, strict=True):
        assert weights[node.legal].sum() == pytest.approx(1) == weights.sum()
        assert weights[action] > 0
    assert (result.overflow > 0).any() and result.table.weight.max() > 1e12
    assert (result.table.size[result.overflow > 0] == 200).all()
    for keys, size in zip(result.table.keys, result.table.size, strict=True):
        assert len(np.unique(keys[:size], axis=0)) == size


def test_the_table_behaves_like_a_dictionary_that_stops_growing():
    game, lanes, capacity = jexit.make("goofspiel_13"), 3, 40
    # Few distinct words, so that keys recur, and many differ in one word only.
    keys = np.random.default_rng(0).integers(4, size=(300, 3, lanes)).astype(np.uint32) << 30

    def look_up(table, keys):
        row, slot = infoset_table.find(table, jnp.arange(lanes), keys, jnp.ones(lanes, bool))
        table, new_row = infoset_table.insert(table, keys, slot, row == infoset_table.MISSING)
        return table, jnp.maximum(row, new_row)

    _, rows = jax.lax.scan(look_up, infoset_table.empty_table(game, lanes, capacity), keys)
    for lane in range(lanes):
        stream = list(map(tuple, keys[:, :, lane]))
        kept = {key: row for row, key in enumerate(list(dict.fromkeys(stream))[:capacity])}
        assert rows[:, lane].tolist() == [kept.get(key, infoset_table.MISSING) for key in stream]
    assert (rows == infoset_table.MISSING).any()


def test_the_search_never_copies_its_table_and_lowers_for_accelerators():
    search = quick_jit(functools.partial(oos, KUHN, num_simulations=50, capacity=777))
    traced = search.trace(KEY, replay(KUHN, [(0, 1)] * 4))
    assert "777" in traced.lower(lowering_platforms=("cuda", "tpu")).as_text()
    loops = traced.lower().compile().as_text().partition("\nENTRY")[0]
    of_table = re.findall(r"= \w+\[4,(?:777|1555)[\d,]*\]\S* ([\w-]+)\(", loops)
    assert "parameter" in of_table and "copy" not in of_table


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hex_7", {}, "hex_7 hides nothing.*mcts"),
        ("goofspiel_13", {"capacity": 2**29}, "GiB of memory"),
        ("goofspiel_6", {"sampling": Sampling("public")}, "choose from infoset, none"),
        ("kuhn_poker", {"num_simulations": 0}, "num_simulations"),
        ("kuhn_poker", {"capacity": 0}, "capacity"),
    ],
)
def test_bad_searches_are_refused(name, options, cause):
    game = jexit.make(name)
    with pytest.raises(InputError, match=cause):
        oos(game, KEY, jax.vmap(lambda _: game.init())(jnp.arange(64)), **options)


def test_a_table_from_elsewhere_is_refused():
    states, table = replay(KUHN, [(0, 1)]), infoset_table.empty_table(LEDUC, 1, 10)
    with pytest.raises(InputError, match="not from a search of 1 positions of kuhn_poker"):
        oos(KUHN, KEY, states, table=table)
    with pytest.raises(InputError, match="not both"):
        oos(KUHN, KEY, states, table=table, capacity=5)


@pytest.mark.parametrize(
    "setting", [{"targeted": 1}, {"mistakes": 0}, {"exploration": np.nan}, {"targeting": "all"}]
)
def test_bad_sampling_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Sampling(**setting)
