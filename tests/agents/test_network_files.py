import dataclasses
import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jexit
from jexit.agents.policy_files import PRETRAINED, write_network
from toy_games import after, stack

STORED = Path(__file__).parents[1] / "stored" / "format_3"
HEX = jexit.make("hex_3")


def test_a_stored_file_is_its_runs_agent_to_three_digits(tmp_path):
    run, states = jexit.load(STORED / "dense"), stack([after(HEX, "a1"), after(HEX, "a1 c2")])
    run.export(tmp_path / "again.json")
    files = STORED / "network.json", tmp_path / "again.json"
    sample, again = (json.loads(path.read_bytes()) for path in files)
    assert sample["network"].items() <= again["network"].items()
    read = jexit.make_agent(HEX, str(STORED / "network.json"))
    assert (read.rule, read.solve) == (run.agent().rule, True)
    for ours, theirs in zip(read.network(states), run.agent().network(states), strict=True):
        assert np.abs(theirs).max() > 0.01
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_a_file_keeps_the_floor_of_its_priors(tmp_path):
    stored = jexit.load(STORED / "dense")
    assert stored.agent().prior_floor == 0  # it was started before the option
    trainer = jexit.AlphaZero(HEX, dataclasses.replace(stored.config, prior_floor=0.25))
    search = trainer.search_options(stored.variables())
    write_network(tmp_path / "a.json", stored.module, "a test", search)
    assert jexit.make_agent(HEX, str(tmp_path / "a.json")).prior_floor == 0.25


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda network: network.update(width=9), r"hidden_0/bias' must be \[9\]"),
        (lambda network: network.update(width=10**9), "width must be"),
        (lambda network: network.update(blocks=1), "hidden_1/bias' are missing"),
        (lambda network: network.update(weights=[]), "must be an object"),
        (lambda network: network["weights"].update(gates="not base64"), "'gates' must be"),
        (lambda network: network["weights"].update(gates=3), "'gates' must be"),
        (lambda network: network["weights"].update(gates="////" * 6), "'gates' must be .* finite"),
    ],
)
def test_a_damaged_network_is_refused_by_name(damage, cause, tmp_path):
    contents = json.loads((STORED / "network.json").read_bytes())
    damage(contents["network"])
    (tmp_path / "a.json").write_text(json.dumps(contents))
    with pytest.raises(jexit.InputError, match=f"a.json: .*{cause}"):
        jexit.make_agent(HEX, str(tmp_path / "a.json"))


@pytest.mark.parametrize(
    "name", [*sorted(p.stem for p in PRETRAINED.glob("networks/*")), "othello"]
)
def test_pretrained_searches_by_a_network_and_keeps_its_patterns(name):
    game = jexit.make(name)
    agent, states = jexit.make_agent(game, "pretrained"), stack([game.init()])
    logits, values = jax.jit(jexit.SearchAgent.estimate)(agent, states)
    policy = jexit.make_agent(game, "pretrained:net").policy
    apart = jax.jit(lambda: (agent.prior(states), policy(states), agent.value(states)))()
    for found, expected in zip(apart, (logits, logits, values), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-4)
    assert jexit.make_agent(game, "pretrained:ce").policy.weights.any()


def test_a_pretrained_network_beats_the_patterns_with_no_search():
    game = jexit.make("connect_four")
    agents = (jexit.make_agent(game, f"pretrained:{name}") for name in ("net", "ce"))
    assert jexit.match(*agents, jax.random.key(0), 64).win_rate > 0.7


def test_a_swap_adds_an_action_and_so_has_only_the_patterns():
    agent = jexit.make_agent(jexit.make("hex_7_swap"), "pretrained")
    assert agent.prior.weights.any()
