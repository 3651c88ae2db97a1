import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import softmax

import jexit
from jexit.explanations.effects import choices_in
from jexit.policies import geometry
from jexit.policies.interface import logits_of
from jexit.policies.patterns.cell_scores import TOLERANCE
from jexit.policies.patterns.pattern import MAX_TESTS, Anchor, Pattern, atomic_patterns, pack
from jexit.policies.patterns.subjects import num_tests
from naive_patterns import activity
from toy_games import random_positions, stack


def random_patterns(game, count, random, cues=False):
    window, starts = geometry.window(game, False), geometry.origins(game, 0)

    def pattern():
        anchor = Anchor(random.integers(1, 4)) if starts else Anchor.TARGET
        cells = random.choice(len(window), random.integers(MAX_TESTS + 1))
        # Mostly negations, or long patterns would never be active.
        tests = [
            (window[c], int(random.integers(num_tests(game, cues))) | (random.random() < 0.5))
            for c in cells
        ]
        origin = starts[random.integers(len(starts))] if anchor == Anchor.BOTH else (0, 0)
        return Pattern(anchor, tuple(sorted(tests)), origin)

    return [pattern() for _ in range(count)]


def setting(name, most_moves=40):
    game, random = jexit.make(name), np.random.default_rng(0)
    by_player = [
        random_patterns(game, 70, random),
        atomic_patterns(game)[::3] + random_patterns(game, 25, random),
    ]
    weights = random.normal(size=(2, 80)).astype(np.float32)
    variables = {"params": {"weights": weights}, "patterns": {"set": pack(by_player, 80)._asdict()}}
    return game, by_player, variables, random_positions(game, 8, most_moves=most_moves)


@pytest.mark.parametrize(
    ("name", "most_moves"),
    [
        ("hex_7", 40),
        ("connect_four", 40),
        ("breakthrough", 60),
        ("yavalath", 15),  # holes
        ("amazons_6", 30),  # slides, placements and arrows
        ("english_draughts", 90),  # kings and jumps
        ("fanorona", 12),  # passes, and two moves between the same cells
        ("tablut", 40),  # slides beyond a pattern's reach
        ("konane_6", 12),  # leaps, after two moves with no origin
        ("surakarta", 40),  # captures that go round a loop
    ],
)
def test_logits_match_a_naive_matcher(name, most_moves):
    game, by_player, variables, positions = setting(name, most_moves)
    logits = jax.jit(jexit.PatternPolicy(game, 80).apply)(variables, stack(positions))
    assert {int(state.player) for state in positions} == {0, 1}
    for state, row in zip(positions, np.asarray(logits), strict=True):
        patterns = by_player[int(state.player)]
        expected = (
            activity(game, state, patterns)
            @ variables["params"]["weights"][state.player, : len(patterns)]
        )
        np.testing.assert_allclose(row[game.legal_actions(state)], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "scale"), [("hex_7", 1), ("breakthrough_6", 300), ("teeko", 1e-3)]
)
def test_a_searchs_rounded_logits_are_within_the_tolerance(name, scale):
    game, by_player, variables, positions = setting(name, most_moves=15)
    weights = variables["params"]["weights"] * np.float32(scale)
    by_player[0][0], weights[0, 0] = Pattern(Anchor.TARGET, (((0, 0), 0),)), 1e25  # never active
    variables = {"params": {"weights": weights}, "patterns": {"set": pack(by_player, 80)._asdict()}}
    states, actions = stack(positions), np.tile(np.arange(game.num_actions), (len(positions), 1))

    @jax.jit
    def quick(variables):
        policy = jexit.PatternPolicy(game, 80).policy(variables)
        return logits_of(policy, states, actions), policy.quick(1, states)

    for state, chosen, seconds in zip(positions, *jax.device_get(quick(variables)), strict=True):
        patterns, legal = by_player[int(state.player)], game.legal_actions(state)
        active = activity(game, state, patterns)
        exact = active @ weights[state.player, : len(patterns)].astype(float)
        for found in [chosen, seconds][: 1 + int(state.player)]:
            assert (np.abs(found[legal] - exact) <= TOLERANCE * active.sum(axis=1)).all()
            assert scale < 1 or np.corrcoef(found[legal], exact)[0, 1] > 0.999


@pytest.mark.parametrize(
    ("name", "platform"),
    [("hex_5", "cpu"), ("fanorona", "cpu"), ("fanorona", "gpu"), ("amazons_6", "cpu")],
)
def test_cues_match_a_naive_matcher_on_the_device_and_on_the_host(name, platform, compiled_for):
    game, random, seen = jexit.make(name), np.random.default_rng(3), []
    state = game.init()
    for _ in range(12):
        action = random.choice(game.legal_actions(state))
        cell = game.action_to_string(state, action).rstrip("AW").split("-")[-1]
        last = None if cell == "pass" else (ord(cell[0]) - ord("a"), int(cell[1:]) - 1)
        mover, state = int(state.player), jax.device_get(game.checked_step(state, action))
        seen.append((state, last, mover == state.player))
    patterns = atomic_patterns(game, cues=True)[-12:] + random_patterns(game, 40, random, True)
    weights = random.normal(size=(2, 52)).astype(np.float32)
    variables = {
        "params": {"weights": weights},
        "patterns": {"set": pack([patterns] * 2, 52)._asdict()},
    }
    compiled_for(platform)
    policy = jax.jit(jexit.PatternPolicy(game, 52, cues=True).policy)(variables)
    logits = jax.jit(lambda states: policy(states))(stack([state for state, _, _ in seen]))
    assert name == "hex_5" or any(mid_turn for _, _, mid_turn in seen)
    for (state, *cues), row in zip(seen, np.asarray(logits), strict=True):
        expected = activity(game, state, patterns, *cues) @ weights[state.player]
        np.testing.assert_allclose(row[game.legal_actions(state)], expected, atol=1e-4)
        np.testing.assert_allclose(choices_in(policy, state).logits, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "platform"),
    [
        ("hex_7", "tpu"),
        ("connect_four", "gpu"),
        ("breakthrough_6", "gpu"),
        ("yavalath", "gpu"),
        ("amazons_6", "tpu"),
        ("english_draughts", "tpu"),
        ("fanorona", "gpu"),
    ],
)
def test_the_dense_form_has_the_same_logits_and_gradients(name, platform, compiled_for):
    game, _, variables, positions = setting(name, most_moves=12)
    states, module = stack(positions), jexit.PatternPolicy(game, 80)
    legal = jax.vmap(game.legal_action_mask)(states)
    direction = np.random.default_rng(2).normal(size=legal.shape)

    def both(params):
        def along(params):
            logits = jnp.where(legal, module.apply(variables | {"params": params}, states), 0)
            return (logits * direction).sum(), logits

        gradient, logits = jax.grad(along, has_aux=True)(params)
        return logits, gradient["weights"]

    expected = jax.jit(both)(variables["params"])
    compiled_for(platform)
    with jax.default_matmul_precision("bfloat16"):
        dense = jax.jit(both).trace(variables["params"])
    assert "while" not in str(dense.jaxpr) and "dot_general" in str(dense.jaxpr)
    for found, wanted in zip(dense.lower().compile()(variables["params"]), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize("name", ["hex_5", "breakthrough_6"])
def test_gradients_match_the_closed_forms(name):
    game, by_player, variables, positions = setting(name, most_moves=15)
    states, module, random = (
        stack(positions),
        jexit.PatternPolicy(game, 80),
        np.random.default_rng(1),
    )
    legal = np.asarray(jax.vmap(game.legal_action_mask)(states))
    targets = softmax(np.where(legal, random.normal(size=legal.shape), -np.inf), axis=1)
    q_values, sample_weights = random.uniform(-1, 1, legal.shape), random.random(len(legal))
    base = variables["params"]["weights"] / 4
    offsets = random.normal(0, 0.2, base.shape).astype(np.float32)

    def losses(base, offsets):
        stacked = jnp.stack([base, jexit.add_offsets(base, offsets)])
        ce, shifted = jax.vmap(
            lambda w: module.apply(variables | {"params": {"weights": w}}, states)
        )(stacked)
        ce_loss = jexit.cross_entropy_loss(ce, targets, legal, sample_weights)
        return ce_loss + jexit.tspg_loss(shifted, q_values, legal, sample_weights)

    expected = np.zeros((2, *base.shape))
    for index, state in enumerate(positions):
        patterns, share = by_player[int(state.player)], sample_weights[index] / sample_weights.sum()
        features, own = activity(game, state, patterns), (int(state.player), slice(len(patterns)))
        ce, tspg = softmax(features @ base[own]), softmax(features @ (base + offsets)[own])
        values = q_values[index, legal[index]]
        expected[0][own] += share * (ce - targets[index, legal[index]]) @ features
        expected[1][own] -= share * (tspg * (values - tspg @ values)) @ features
    np.testing.assert_allclose(
        jax.jit(jax.grad(losses, (0, 1)))(base, offsets), expected, atol=1e-5
    )
