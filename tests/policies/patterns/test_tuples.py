"""The value of tuples against a naive one, and in policy files."""

import json

import jax
import numpy as np
import pytest

import jexit
from jexit.agents.policy_files import read_policy_file, write_policies
from jexit.policies.patterns.tuples import bind_tuples, blank_parameters
from toy_games import after, random_positions, stack


def random_value(game):
    random = np.random.default_rng(0)
    draw = lambda leaf: random.normal(0, 0.03, leaf.shape).astype(np.float32)  # noqa: E731
    return bind_tuples(game, jax.tree.map(draw, blank_parameters(game)))


def naive(value, state):
    """From the board as text, by the layout that the manual gives."""
    grid, player = value.game.grid, int(state.player)
    rows = value.game.to_text(state).split("/")[::-1]
    own, other = "xo"[player], "ox"[player]
    codes = {".": 0, own: 1, other: 2, "#": 3, own.upper(): 4, other.upper(): 5}
    base, total = 6 if value.game.piece_types else 3, 0.0
    for shape, table in zip(value.shapes, value.tables, strict=True):
        anchors = [(x, y) for y in range(grid.height) for x in range(grid.width)]
        fitting = [(x, y) for x, y in anchors if all(grid.contains(x + r, y + u) for r, u in shape)]
        for place, (x, y) in enumerate(fitting):
            digits = "".join(str(codes[rows[y + up][x + right]]) for right, up in shape)
            total += table[player, place, int(digits, base)]
    return np.tanh(total)


@pytest.mark.parametrize("name", ["connect_four", "yavalath", "amazons_6", "ard_ri", "hex_2"])
def test_values_match_a_naive_sum(name):
    game = jexit.make(name)
    value, positions = random_value(game), random_positions(game, 6, most_moves=12)
    found = jax.jit(lambda value, states: value(states))(value, stack(positions))
    np.testing.assert_allclose(found, [naive(value, state) for state in positions], atol=1e-5)


def test_a_symmetry_shows_the_mirrored_position():
    game = jexit.make("connect_four")
    value, states = random_value(game), stack([after(game, "a b b"), after(game, "g f f")])
    plain, turned = jax.jit(lambda: (value(states), value(states, np.int32([1, 1]))))()
    assert abs(plain[0] - plain[1]) > 0.01
    np.testing.assert_allclose(turned, plain[::-1], atol=1e-6)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    game, path = jexit.make("hex_7"), tmp_path_factory.mktemp("files") / "with_value.json"
    policies = {"ce": jexit.make_agent(game, "pretrained:ce").policy}
    search = {"rule": jexit.PUCT(0.7), "value": random_value(game), "playout_weight": 0.25}
    write_policies(path, policies, "a test", search | {"solve": True, "prior_scale": 0.5})
    return game, path, search


def test_a_policy_file_keeps_the_value_and_the_settings(written):
    game, path, search = written
    agent, states = jexit.make_agent(game, str(path)), stack(random_positions(game, 4))
    assert (agent.rule, agent.playout_weight, agent.solve) == (jexit.PUCT(0.7), 0.25, True)
    assert (agent.playout_policy, agent.prior_scale) == (None, 0.5)
    np.testing.assert_allclose(agent.value(states), search["value"](states), atol=0.02)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"search": {"exploraton": 1}}, "did you mean exploration"),
        ({"search": {"playouts": "tspg"}}, "no policy 'tspg'"),
        ({"search": []}, "must be an object"),
        ({"value": []}, "1 to 32 tuples"),
        ({"value": [{"cells": [[0, 0]]}]}, "tuple 1 of `value`: 'entries' is missing"),
        ({"value": [{"cells": [[0, 0.5]], "entries": []}]}, "pairs of whole numbers"),
        ({"value": [{"cells": [[0, 0]], "entries": [[[1]]]}]}, r"shape \[2, 49, 3\]"),
        ({"value": [{"cells": [[0, 0]], "entries": [[["1"] * 3] * 49] * 2}]}, "finite numbers"),
    ],
)
def test_a_wrong_search_or_value_is_named(written, tmp_path, changes, cause):
    game, path, _ = written
    (tmp_path / "p.json").write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(jexit.InputError, match=cause):
        read_policy_file(game, tmp_path / "p.json")
