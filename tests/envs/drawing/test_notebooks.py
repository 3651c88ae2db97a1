import re
import xml.etree.ElementTree as ET

import jax
import numpy as np
import pytest

import jexit
from jexit_envs.diagrams import heat_svg

HEX, SVG = jexit.make("hex_3"), "{http://www.w3.org/2000/svg}"


def first_moves(game, count):
    return jax.jit(jax.vmap(game.step, (None, 0)))(game.init(), np.arange(count))


@pytest.mark.parametrize(
    "name", ["hex_3", "kuhn_poker", "leduc_poker", "goofspiel_4", "liars_dice_1"]
)
def test_positions_draw_themselves(name):
    game = jexit.make(name)
    assert game.init()._repr_svg_() == game.to_svg(game.init())
    states = first_moves(game, 3)
    for lane in range(3):
        state = jax.tree.map(lambda leaf, lane=lane: leaf[lane], states)
        assert state._repr_svg_() == game.to_svg(state)
        assert game.to_svg(state) in states._repr_svg_()


def test_a_large_batch_shows_its_first_positions():
    states = jax.tree.map(lambda leaf: leaf.reshape(3, 3), first_moves(HEX, 9))
    gallery = ET.fromstring(states._repr_svg_())
    assert len(gallery.findall(f".//{SVG}svg")) == 8
    assert gallery[-1].text == "The first 8 of 9"


def test_the_label_changes_no_structure_no_name_and_no_compilation():
    by_hand, traces = jexit.BoardState(HEX.grid.nothing, HEX.grid.nothing), []
    assert jax.tree.structure(by_hand) == jax.tree.structure(HEX.init())
    assert all(jax.tree.leaves(jax.tree.map(np.equal, HEX.init(), by_hand)))
    names = [jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(HEX.init())]
    assert names == [".mine.words[0]", ".theirs.words[0]", ".player", ".winner", ".last"]
    count = jax.jit(lambda state: traces.append(1) or state.player)
    count(by_hand), count(jax.device_get(HEX.init()))
    assert len(traces) == 1
    assert by_hand._repr_svg_() is None
    assert "hex_3: o" in HEX.step(by_hand, 4)._repr_svg_()


def test_games_of_one_shape_keep_their_own_pictures():
    for game in HEX, jexit.make("hex_4"), jexit.make("connect_four_4_4"):
        assert f"<title>{game.id}: o" in first_moves(game, 1)._repr_svg_()


@pytest.mark.parametrize("change", [np.shape, np.mean, lambda leaf: leaf[:0], lambda leaf: None])
def test_a_state_of_other_things_falls_back_to_text(change):
    assert jax.tree.map(change, first_moves(HEX, 3))._repr_svg_() is None


def test_a_search_draws_its_visits():
    states = first_moves(HEX, 3)
    result = jexit.mcts(HEX, jax.random.key(0), states, 20)
    state, last = jax.tree.map(lambda leaf: leaf[2], (states, result))
    assert last._repr_svg_() == heat_svg(HEX, state, result.action_weights[2])
    assert last._repr_svg_() in result._repr_svg_()
    numbers = re.findall(r'fill="black" stroke="none">(\d+)<', last._repr_svg_())
    assert list(map(int, numbers)) == [
        5 * visits for visits in last.visit_counts.tolist() if visits
    ]
    assert jax.tree.map(np.shape, result)._repr_svg_() is None
