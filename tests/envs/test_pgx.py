"""`from_pgx` against pgx itself."""

import sys
import xml.etree.ElementTree as ET

import jax
import jax.numpy as jnp
import numpy as np
import pgx
import pytest
from pgx.go import Go
from pgx.hex import Hex

import jexit
from jexit_envs import check_game, from_pgx, make
from jexit_envs.core.game import first_positions

pytestmark = pytest.mark.slow

REFUSED = {"2048": "one player", "backgammon": "dice", "kuhn_poker": "hidden"}
REFUSED |= {"leduc_holdem": "hidden", "sparrow_mahjong": "three players"}
SUPPORTED = [name for name in pgx.available_envs() if name not in REFUSED and "minatar" not in name]
LONG = "chess", "go_19x19", "shogi"  # their moves are slow, and their games take hundreds


@pytest.mark.parametrize("name", SUPPORTED)
def test_random_games_agree_with_pgx(name):
    lanes = 2 if name in LONG else 6
    jax.config.update("jax_disable_most_optimizations", name not in LONG)
    env, game, random = pgx.make(name), make(f"pgx:{name}"), np.random.default_rng(0)

    @jax.jit
    @jax.vmap
    def look(state, fraction):
        rank = jnp.int32(fraction * game.num_legal_actions(state))
        facts = game.legal_action_mask, game.current_player, game.is_terminal, game.returns
        return (
            *(fact(state) for fact in facts),
            game.observe(state),
            game.nth_legal_action(state, rank),
        )

    @jax.jit
    @jax.vmap
    def step_both(ours, theirs, action):
        with jax.numpy_rank_promotion("allow"):
            return game.step(ours, action), env.step(theirs, action)

    with jax.numpy_rank_promotion("allow"):
        theirs = jax.jit(jax.vmap(env.init))(jax.random.split(jax.random.key(0), lanes))
    ours, first = first_positions(game, lanes), np.asarray(theirs.current_player)
    assert set(first) == {0, 1}  # pgx has shuffled its players
    totals = np.zeros((lanes, 2))
    for _ in range(game.max_moves + 1):
        fractions = random.integers(0, 1024, lanes) / 1024
        mask, player, over, returns, planes, actions = jax.device_get(look(ours, fractions))
        peer, going = jax.device_get(theirs), ~over
        assert (over == peer.terminated).all()
        assert (mask == peer.legal_action_mask & going[:, None]).all()
        assert (player == peer.current_player ^ first)[going].all()
        np.testing.assert_allclose(planes[going], peer.observation[going], rtol=1e-6)
        assert (returns == np.where(first[:, None], totals[:, ::-1], totals)).all()
        assert mask.sum(1).max() <= game.max_legal_actions
        for lane in np.flatnonzero(going):
            legal = np.flatnonzero(mask[lane])
            assert actions[lane] == legal[int(fractions[lane] * len(legal))]
        if over.all():
            break
        ours, theirs = step_both(ours, theirs, np.where(over, 0, actions))
        totals += np.asarray(theirs.rewards) * going[:, None]
    assert over.all()
    assert ET.fromstring(game.init()._repr_svg_()).tag.endswith("svg")


def test_random_tic_tac_toe_has_its_known_odds():
    game = from_pgx(pgx.make("tic_tac_toe"))
    check_game(game)
    outcomes = jexit.playout(game, jax.random.key(0), first_positions(game, 8000))[:, 0]
    shares = [np.mean(outcomes == outcome) for outcome in (1, 0, -1)]
    assert shares == pytest.approx([737 / 1260, 160 / 1260, 363 / 1260], abs=0.02)


def test_search_finds_the_win_and_a_batch_draws_itself():
    game = make("PGX:tic_tac_toe")
    state = game.init()
    for move in "0", "3", "1", "4", "8":
        state = game.checked_step(state, game.string_to_action(state, move))
    assert game.to_text(state) == "xx./oo./..x player 1 to move"
    states = jax.tree.map(lambda leaf: jnp.stack([leaf] * 2), state)
    assert jexit.mcts(game, jax.random.key(0), states, 100).action.tolist() == [5, 5]
    one, both = (ET.fromstring(each._repr_svg_()) for each in (state, states))
    assert float(both.get("width")) == 2 * (float(one.get("width")) + 8)


def test_an_id_names_only_the_game_that_it_makes():
    usual, other = from_pgx(Go(size=9)), from_pgx(Go(size=9, komi=0.5, max_terminal_steps=20))
    assert usual == make("pgx:go_9x9") != other
    assert (usual.id, usual.max_moves, other.max_moves) == ("pgx:go_9x9", 162, 20)
    with pytest.raises(ValueError, match="pgx has no game"):
        make(other.id)


@pytest.mark.parametrize(("name", "reason"), REFUSED.items())
def test_other_games_are_refused_with_the_reason(name, reason):
    with pytest.raises(ValueError, match=reason):
        make(f"pgx:{name}")
    with pytest.raises(ValueError, match=reason), jax.numpy_rank_promotion("allow"):
        from_pgx(pgx.make(name))


def test_mistakes_are_named(monkeypatch):
    for wrong, cause in ("chess", "takes an environment"), (Hex(size=5), "pgx itself cannot"):
        with pytest.raises(ValueError, match=cause):
            from_pgx(wrong)
    with pytest.raises(ValueError, match="did you mean pgx:chess"):
        make("pgx:ches")
    monkeypatch.setitem(sys.modules, "pgx", None)
    with pytest.raises(ValueError, match="pip install pgx"):
        make("pgx:chess")
