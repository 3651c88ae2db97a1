"""`start_from`. Most tests look at a run's first weights, so that they compile no training."""

import dataclasses
import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import jexit
from jexit.agents.policy_files import NETWORKS, PRETRAINED, read_policy_file
from jexit.policies.models import bind_network, init_variables
from jexit.policies.networks.transfer import Network, carry_network
from jexit.policies.patterns.pattern import Anchor
from jexit.policies.patterns.transfer import carry_patterns
from jexit.records.move_lists import parse_moves
from jexit.runs.folder import RunFolder, notes_of
from jexit.runs.plan import Request
from jexit.runs.train import planned_trainer
from jexit_envs.boards.hex import Hex

STORED = Path(__file__).parents[1] / "stored"
DENSE = STORED / "format_3" / "dense"
SMALL = {"parallel_games": 8, "buffer_size": 64}


def begin(game, source, method=None, **options):
    """The trainer of such a run, its first variables, and what it says."""
    request = Request(jexit.make(game), method, False, [], 1, SMALL | options)
    trainer, sources = planned_trainer(
        RunFolder(Path("none")), request, {}, {"start_from": source}, False
    )
    first = jax.jit(lambda: sources.beginning.applied(trainer, trainer.init(jax.random.key(0))))
    return trainer, first().variables, " ".join(notes_of(sources.records))


def positions(game, *move_lists):
    states = [parse_moves(game, moves)[1] for moves in move_lists]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *states)


def random_network(game, module):
    shapes = jax.eval_shape(lambda: init_variables(game, module, jax.random.key(0)))
    random = np.random.default_rng(0)
    variables = jax.tree.map(lambda x: random.normal(0, 0.2, x.shape).astype(x.dtype), shapes)
    return Network(game, module, variables)


def outputs(network, states):
    return jax.jit(lambda: bind_network(*network)(states))()


def test_patterns_and_their_value_start_as_they_were_in_their_own_game():
    trainer, variables, said = begin("hex_7", PRETRAINED / "hex_7.json")
    states = positions(trainer.game, "d4", "d4 c5", "d4 c5 b5 e3")
    theirs = read_policy_file(trainer.game, PRETRAINED / "hex_7.json")[1]
    ours = trainer.search_options(variables)
    for part in "prior", "value":
        both = [jax.jit(lambda f: f(states))(own[part]) for own in (theirs, ours)]
        np.testing.assert_allclose(*both, atol=1e-4)
    assert trainer.name == "exit" and "384 patterns" in said and "other policies, tspg" in said


def test_the_answer_to_an_intrusion_into_a_bridge_carries_to_another_size():
    trainer, variables, said = begin("hex_9", "pretrained:ce")
    game, states = trainer.game, positions(trainer.game, "e4 a1 d6 d5")
    logits = np.where(
        jax.vmap(game.legal_action_mask)(states), trainer.policy(variables)(states), -99
    )
    assert game.grid.name(logits.argmax()) == "e5" and "(hex_7)" in said and "tables" in said


def test_patterns_of_another_game_keep_their_meaning_or_are_left(tmp_path):
    draughts, race = jexit.make("english_draughts"), jexit.make("breakthrough")
    rows = [
        {"weights": [1], "at": "target", "tests": [[0, 1, "enemy"]]},
        {"weights": [2], "at": "target", "tests": [[1, 0, "enemy"], [1, 1, "not king"]]},
        {"weights": [4], "at": "target", "tests": [[1, 1, "king"]]},
        {"weights": [8], "at": "both", "from": [2, 2], "tests": []},
        {"weights": [16], "at": "origin", "tests": []},
    ]
    contents = {"format": 1, "game": draughts.id, "policies": ["ce"], "player_1": []}
    (path := tmp_path / "mine.json").write_text(json.dumps(contents | {"player_0": rows}))
    policy = read_policy_file(draughts, path)[0]["ce"]
    carried = carry_patterns(policy, race)
    by_anchor = {pattern.anchor: weight for pattern, weight in carried.by_player[0].items()}
    assert by_anchor == {Anchor.TARGET: 3, Anchor.ORIGIN: 16} and carried.left.total() == 2
    assert carry_patterns(policy, jexit.make("gomoku")).left["no piece moves in gomoku"] == 2


def test_options_that_leave_no_room_keep_the_heaviest_and_say_so():
    _, _, said = begin("hex_3", PRETRAINED / "yavalath.json", max_patterns=64, cues=False)
    assert "`max_patterns` is 64" in said and "`cues` is off" in said
    assert "the value, since it is of another game" in said


@pytest.mark.parametrize(
    ("kind", "old", "new", "error"),
    [
        (jexit.DenseNet, (1, 8), (1, 24), 1e-5),
        (jexit.DenseNet, (1, 8), (2, 8), 0.05),
        (jexit.ResNet, (1, 4), (2, 6), 1e-5),
    ],
)
def test_a_larger_network_starts_by_saying_what_the_smaller_did(kind, old, new, error):
    game = jexit.make("hex_3")
    source, module = random_network(game, kind(game, *old)), kind(game, *new)
    fresh = jax.jit(lambda: init_variables(game, module, jax.random.key(1)))()
    grown = Network(game, module, carry_network(source, Network(game, module, fresh)).variables)
    states = positions(game, "b2", "a1 c2")
    for ours, theirs in zip(outputs(grown, states), outputs(source, states), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=error)


@pytest.mark.parametrize("kind", [jexit.DenseNet, jexit.ResNet])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("hex_5", "hex_3_swap"),
        ("go_5", "go_6"),
        ("connect_four", "connect_four_5_4"),
        ("amazons", "amazons_6"),
        ("breakthrough_6", "breakthrough"),
    ],
)
def test_a_network_fits_another_board_of_any_kind_of_game(kind, old, new):
    old, new = (random_network(game, kind(game, 1, 4)) for game in map(jexit.make, (old, new)))
    carried = carry_network(old, new)
    before, after = (jax.tree.leaves(each.variables) for each in (new, carried))
    assert list(map(np.shape, before)) == list(map(np.shape, after)) and carried.stretched
    assert carried.left == ["Dense_4"] * (kind is jexit.ResNet and "connect" in new.game.id)


def test_a_dense_network_knows_the_centre_of_a_larger_board_and_who_is_ahead():
    trainer, variables, said = begin("hex_11", NETWORKS / "hex_7.json")
    states = positions(trainer.game, "", "f6 a1 e8 a2 g4 k11", "a1 f6 a2 h5 k11 d7")
    logits, values = trainer.search_options(variables)["network"](states)
    opening = np.reshape(logits[0], (11, 11))
    assert opening[4:7, 4:7].mean() > max(opening[:3, :3].mean(), opening[8:, 8:].mean()) + 1
    assert values[1] > 0 > values[2] and "Left behind: nothing" in said


@pytest.mark.parametrize(
    ("game", "folder", "method"),
    [
        ("hex_3", DENSE, "alphazero"),
        ("hex_3", STORED / "format_1" / "alphazero", "alphazero"),
        ("kuhn_poker", STORED / "format_3" / "exit-oos", "exit-oos"),
    ],
)
def test_a_stored_run_gives_its_method_and_its_policy(game, folder, method):
    trainer, variables, _ = begin(game, folder)
    states = positions(trainer.game, "b2") if game == "hex_3" else dealt(trainer.game)
    theirs = jexit.load(folder).policy()(states)
    np.testing.assert_allclose(trainer.policy(variables)(states), theirs, atol=1e-6)
    assert trainer.name == method and np.ptp(theirs) > 0


def dealt(game):
    state = game.init()
    while game.current_player(state) == jexit.CHANCE:
        state = game.step(state, game.legal_actions(state)[0])
    return jax.tree.map(lambda leaf: leaf[None], state)


def test_a_file_of_ones_own_game_starts_another_size_of_it(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Mine(Hex):
        id = property(lambda self: f"mine_{self.size}")

    contents = json.loads((STORED / "format_3" / "network.json").read_bytes())
    (path := tmp_path / "mine.json").write_text(json.dumps(contents | {"game": "mine_3"}))
    request = Request(Mine(4), None, False, [], 1, SMALL)
    sources = planned_trainer(
        RunFolder(tmp_path / "run"), request, {}, {"start_from": path}, False
    )[1]
    assert "fitted to this board" in notes_of(sources.records)[0]


@pytest.mark.parametrize(
    ("game", "source", "more", "cause"),
    [
        (
            "connect_four",
            PRETRAINED / "hex_7.json",
            (),
            "on hexagons, but connect_four has squares",
        ),
        ("pig", PRETRAINED / "hex_7.json", (), "need a grid"),
        ("yavalath", DENSE, (), "only patterns carry over"),
        ("hex_3", DENSE, ("--method", "exit"), "a DenseNet, but this run would train patterns"),
        ("hex_3", DENSE, ("--method", "alphago"), "alphago takes no `start_from`"),
        ("hex_3", DENSE, ("--width", 1), "does not fit in width = 1"),
        ("hex_3", f"{DENSE}@5", (), "no checkpoint 5"),
        ("hex_3", "nowhere", (), "no such folder"),
        ("hex_3", "nowhere.json", (), "nowhere.json"),
        ("pig", "pretrained", (), "no pretrained policy"),
    ],
)
def test_where_nothing_fits_it_refuses_and_writes_nothing(
    game, source, more, cause, refused, tmp_path
):
    assert cause in refused("train", game, "--start-from", source, *more)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_says_what_it_took_leaves_its_source_alone_and_outlives_it(jexit_says, refused):
    def contents():
        return {path: path.read_bytes() for path in source.rglob("*") if path.is_file()}

    source = Path(shutil.copytree(DENSE, "small"))
    before, command = contents(), ["train", "hex_4", "--out", "large", "--devices", 1]
    quick = ["--simulations", 2, "--parallel-games", 8, "--curve-games", 0, "--final-games", 0]
    quick += ["--learning-rate", 0, "--checkpoint-every", 99, "--buffer-size", 64]
    status, output, _ = jexit_says(*command, *quick, "--games", 8, "--start-from", source)
    assert status == 0 and "Carried over from small" in output and contents() == before
    tables = [jexit.load(run).variables()["params"]["net"]["tuples"] for run in (source, "large")]
    np.testing.assert_array_equal(*tables)

    other = STORED / "format_3" / "network.json"
    assert "was small@16" in refused(*command, "--resume", "--start-from", other)
    trained = jexit.load("large").variables()
    shutil.rmtree("large/checkpoints")  # as if it had been killed before its first
    assert jexit_says(*command, "--resume")[0] == 0
    jax.tree.map(np.testing.assert_array_equal, jexit.load("large").variables(), trained)
    shutil.rmtree(source)
    assert jexit_says(*command, "--resume", "--games", 24)[0] == 0
    assert "Carried over from small" in Path("large/report.html").read_text("utf-8")
