"""Equal time, saved games, agents as objects and games of one's own, in matches and tournaments."""

import json
import shlex
import shutil
import sys
from pathlib import Path

import jax
import pytest

import jexit
from jexit.agents.host import HostAgent
from jexit.ratings.results_csv import read_results, write_results
from jexit.tournaments import tournament as tournaments
from toy_games import Treadmill

STORED = Path(__file__).parents[1] / "stored" / "tournaments"
HEX = jexit.make("hex_3")
QUICK = {"games": 8, "progress": False}
MY_GAMES = """
import dataclasses
from beside import LENGTH
from toy_games import Treadmill

print("importing")

@dataclasses.dataclass(frozen=True)
class Sprint(Treadmill):
    length: int = LENGTH

endless = Sprint(10**6)
number = 3

def single():
    return Sprint(1)

def broken():
    return 1 / 0
"""


@pytest.fixture
def own_games(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_games.py").write_text(MY_GAMES)
    (tmp_path / "beside.py").write_text("LENGTH = 1")
    (tmp_path / "typo.py").write_text("\nimport no_such_library")
    yield
    for name in "my_games", "beside":
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", ["my_games.py:Sprint", "my_games:Sprint", "./my_games.py:single"])
def test_a_game_of_ones_own(jexit_says, own_games, name):
    words = "match", name, "random", "random", "--games", 3, "--opening-moves", 0, "--json"
    assert json.loads(jexit_says(*words)[1])["wins"] == 2  # whoever begins wins


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent.py:Sprint", "absent.py does not exist"),
        ("absent:Sprint", "No module named 'absent'"),
        ("my_games.py", "my_games.py:NAME"),
        ("my_games.py:Walk", "choose from Treadmill, Sprint, endless"),
        ("my_games.py:number", "gives 3, which is no jexit.Game"),
        ("my_games.py:broken", "division by zero (my_games.py, line 19)"),
        ("jexit:Game", "abstract"),
        ("typo.py:Sprint", "'no_such_library' (typo.py, line 2)"),
        ("a/b:Sprint", "neither a file"),
    ],
)
def test_a_game_of_ones_own_that_cannot_be_had(jexit_says, own_games, name, cause):
    status, output, errors = jexit_says("match", name, "random", "random")
    assert (status, output) == (2, "") and cause in errors.splitlines()[-1]
    assert errors.removeprefix("importing\n").count("\n") == 1


def test_the_commands_say_how_many_games_the_cap_ended(jexit_says, own_games):
    words = "my_games.py:endless", "random", "Random", "--games", 4
    assert "cap of 20 moves ended 4 of the games" in jexit_says("match", *words)[1]
    assert "4 of the games reached the cap" in jexit_says("tournament", *words, "--out", "cup")[1]
    assert "4 of the games reached the cap" in Path("cup/results.html").read_text()


def test_a_match_at_equal_time_is_repeated_by_the_command_that_it_prints(jexit_says):
    words = "match", "hex_3", "uct", "random", "--games", 4, "--seed", 3
    timed = json.loads(jexit_says(*words, "--ms-per-move", 0.2, "--json", "--out", "a.txt")[1])
    assert timed["simulations"][0] > 0 and timed["simulations"][1] is None
    assert jexit_says(*shlex.split(timed["repeat"])[1:], "--out", "b.txt")[0] == 0
    agents = jexit.SearchAgent(HEX, timed["simulations"][0]), jexit.PolicyAgent(HEX)
    moves = jexit.match(*agents, jax.random.key(3), 4).moves
    assert jexit.read_games(HEX, "a.txt") == jexit.read_games(HEX, "b.txt") == moves
    assert timed["repeat"] in Path("a.txt").read_text()


def test_a_tournament_at_equal_time_keeps_its_budgets(tmp_path, monkeypatch):
    timed, budgets = [], iter([5, 9])

    def calibrate(agent, *_):
        timed.append(type(agent))
        return next(budgets)

    monkeypatch.setattr("jexit.matches.equal_time._calibrate", calibrate)
    monkeypatch.setattr("jexit.matches.rehearsal._times", lambda *_: [2, 2])
    game, names = Treadmill(4), ["random", "uct", "flat"]
    jexit.tournament(game, names[:2], tmp_path / "a", ms_per_move=2, **QUICK)
    results = jexit.tournament(game, names, tmp_path / "a", ms_per_move=2, resume=True, **QUICK)
    assert timed == [jexit.SearchAgent, jexit.FlatAgent]
    stored = json.loads((tmp_path / "a" / "results.json").read_text())["simulations"]
    assert stored == {"uct": 5, "flat": 9} and "uct 5, flat 9" in results.notes[0]
    with pytest.raises(jexit.InputError, match="ms_per_move = 2"):
        jexit.tournament(game, names, tmp_path / "a", resume=True, **QUICK)


def test_a_tournament_takes_objects_and_its_games_do_not_depend_on_their_names(tmp_path):
    lowest = HostAgent(HEX, lambda state, moves: min(set(range(9)) - set(moves)))

    def scores(*names):
        agents = dict(zip(names, [lowest, jexit.PolicyAgent(HEX), "random"], strict=True))
        results = jexit.tournament(HEX, agents, tmp_path / names[0], **QUICK)
        assert {result.first for result in results} == set(names)
        return [result.score for result in results]

    assert scores("a", "b", "c") == scores("z", "y", "x")


def test_a_tournament_refuses_objects_that_do_not_belong(tmp_path):
    def agent(weight):
        policy = jax.tree_util.Partial(lambda w, s: w * jax.numpy.ones((len(s.player), 9)), weight)
        return jexit.PolicyAgent(HEX, policy)

    def play(other, out, **options):
        jexit.tournament(
            HEX, {"random": "random", "mine": other}, tmp_path / out, **QUICK | options
        )

    play(agent(jax.numpy.ones(())), "cup")
    with pytest.raises(jexit.InputError, match="another agent played as mine"):
        play(agent(jax.numpy.zeros(())), "cup", resume=True)
    with pytest.raises(jexit.InputError, match="mine plays hex_4"):
        play(jexit.PolicyAgent(jexit.make("hex_4")), "other")
    with pytest.raises(jexit.InputError, match="not an agent"):
        play(len, "other")
    with pytest.raises(jexit.InputError, match=r"^mine played a1"):
        play(HostAgent(HEX, lambda state, moves: 0), "other")


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_a_stored_tournament_resumes_to_its_own_games(tmp_path, name):
    whole = read_results(STORED / f"{name}.csv")
    shutil.copy(STORED / f"{name}.json", tmp_path / "cut.json")
    write_results(tmp_path / "cut.csv", whole[:8])
    agents = ["random", "Random", "RANDOM"]
    assert jexit.tournament(HEX, agents, tmp_path / "cut.csv", resume=True, **QUICK) == whole
    assert tournaments.read_tournament(tmp_path / "cut.csv") == whole
