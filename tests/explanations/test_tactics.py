import json
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.explanations import refining, watching
from jexit.explanations.effects import cases_of
from jexit.explanations.portraits import describe
from jexit.learning.rows import take
from jexit.policies.patterns.decisions import Decisions
from jexit.policies.patterns.pattern import Anchor, Pattern, instances
from jexit.policies.patterns.selection import extended
from jexit.policies.patterns.subjects import ENEMY, FRIEND
from jexit.progress import progress_bar
from jexit.records.move_lists import parse_moves
from naive_patterns import activity


@dataclass(frozen=True)
class Threes(jexit.BoardGame):
    """A user's game: three in a line win."""

    grid = jexit.Grid(4, 4)
    max_moves = 16

    def play(self, state, action):
        state = state._replace(mine=state.mine | self.grid.single(action))
        won = self.grid.has_run(state.mine, 3)
        return state.decide(won=won, drawn=~self.empty(state).any()).next_turn()


THREES = Threes()


def wins_or_blocks(states):
    """It knows the rules, and no pattern."""

    def logit(state, cell):
        wins, blocks = (
            THREES.grid.has_run(own | THREES.grid.single(cell), 3)
            for own in (state.mine, state.theirs)
        )
        return 20.0 * wins + 10.0 * blocks

    return jax.vmap(jax.vmap(logit, (None, 0)), (0, None))(states, jnp.arange(16))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tactics") / "threes.json"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(watching, "_ENOUGH_POSITIONS", 2000)
        patch.setattr(refining, "_SPARE", 2)
        patch.setattr(refining, "_STEPS", 2)
        return jexit.explain(THREES, wins_or_blocks, tactics=4, save=path), path


@pytest.mark.slow
def test_the_tactics_of_a_users_game_are_the_agents_and_play(saved):
    found, path = saved
    words = [describe(THREES, each.pattern) for each in found.patterns]
    assert len(words) == 4 and {"Makes 3 in a row", "Blocks the enemy's 3 in a row"} <= set(words)
    contents = json.loads(path.read_text())
    assert contents["policies"] == ["ce"] and len(contents["player_1"]) == 4
    players = jexit.make_agent(THREES, f"{path}:ce"), jexit.PolicyAgent(THREES)
    score = jexit.match(*players, jax.random.key(7), 1024, parallel_games=64).win_rate
    assert score > 0.7 and score == pytest.approx(found.against_random.win_rate, abs=0.06)
    assert found.agreement > 2 * found.chance
    assert found._repr_html_().count("<svg") == 8
    assert f"Their agreement with it is {found.agreement:.0%}" in repr(found)


@pytest.mark.slow
def test_each_example_is_a_real_position_that_its_tactic_decides(saved):
    tactics = saved[0].patterns
    for row, tactic in enumerate(tactics):
        moves, state, choice, otherwise, _ = tactic.example
        assert THREES.to_text(parse_moves(THREES, " ".join(moves))[1]) == THREES.to_text(state)
        legal = THREES.legal_actions(state)
        shares = activity(THREES, state, [t.pattern for t in tactics]) * [t.weight for t in tactics]
        whole, without = shares.sum(axis=1), np.delete(shares, row, axis=1).sum(axis=1)
        assert whole[legal.index(choice)] == whole.max() > whole[legal.index(otherwise)]
        assert without[legal.index(otherwise)] >= without[legal.index(choice)]


@pytest.mark.slow
def test_a_planted_move_of_a_piece_is_found_with_its_weight_and_nothing_else():
    game, random = jexit.make("breakthrough_6"), np.random.default_rng(0)
    planted = Pattern(Anchor.BOTH, (((0, -1), FRIEND), ((0, 2), ENEMY)), (1, -1))
    data = jexit.self_play(jexit.PolicyAgent(game), jax.random.key(0), 32)
    choices = []
    for row, legal in enumerate(data.legal):
        logits = 3.0 * activity(game, take(data.states, row), [planted])[:, 0]
        choices.append(np.flatnonzero(legal)[(logits + random.gumbel(size=len(logits))).argmax()])
    decisions = Decisions.of(game, cases_of(game, data.states), np.array(choices))
    fit = extended(decisions, decisions.fit([]), random)
    assert fit.patterns == [instances(game.grid, planted)[0]]
    assert fit.weights == pytest.approx([3], abs=0.4)
    assert extended(decisions, fit, random) is None


def test_a_function_is_watched_in_games_that_it_does_not_control(monkeypatch):
    monkeypatch.setattr(watching, "_MOST_ROUNDS", 1)
    agent = jexit.HostAgent(THREES, lambda state, moves: min(set(range(16)) - set(moves)))
    with progress_bar("", shown=False) as bar:
        watched = watching.watch(agent, jax.random.key(0), bar)
    assert (watched.choices == watched.legal.argmax(axis=1)).all()
    assert 0.2 < (watched.played != watched.choices).mean() < 0.45
    rows = watching.rows_worth_study(watched, np.random.default_rng(0))
    boards = [THREES.to_text(take(watched.states, row)) for row in range(len(watched.games))]
    assert sorted(boards[row] for row in rows) == sorted({b for b in boards if b.count(".") > 1})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hex_3 uct --save new.json", "only tactics can be saved"),
        ("hex_3 uct --tactics 2 --moves a1", "no position or move"),
        ("hex_3 uct --tactics 0", "tactics"),
        ("hex_3 uct --tactics 2 --save mine.json", "must be a new file"),
        ("hex_3 uct --tactics 2 --save new.txt", "ends in .json"),
        ("hex_3 uct --tactics 2 --save no/new.json", "there is no folder no"),
        ("kuhn_poker oos --tactics 2", "patterns on a grid"),
    ],
)
def test_mistakes_are_refused_before_any_work(refused, words, cause):
    Path("mine.json").write_text("mine")
    assert cause in refused("explain", *words.split())
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_agent_of_another_game_is_refused():
    with pytest.raises(jexit.InputError, match="plays threes, not hex_3"):
        jexit.explain(jexit.make("hex_3"), jexit.PolicyAgent(THREES), tactics=2)
