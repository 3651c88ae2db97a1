import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import jax
import numpy as np
import pytest

import jexit
from jexit.cli.main import main
from jexit.methods.registry import CONFIGS
from jexit.ratings.results_csv import read_results
from jexit.tournaments import tournament as tournaments
from run_folders import last_state
from toy_games import after, stack

STORED = Path(__file__).parents[1] / "stored" / "format_1"
HOSTILE = "=<img src=x onerror=alert(1)> $a_$ [bold]"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data

    def is_self_contained(self):
        inert = not {"script", "img", "link"} & set(self.tags)
        return inert and all(link.startswith("#") for link in self.links)


def test_help_and_import_start_no_back_end():
    code = """
import sys, jexit
from jexit.cli.main import main
assert main([]) == 0 and "jax" not in sys.modules
import jax
before = dict(jax.config.values)
for name in jexit.__all__:
    getattr(jexit, name)
assert not jax._src.xla_bridge.backends_are_initialized()
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "tournament" in done.stdout


def test_the_help_of_train_lists_the_options_of_the_method_named(capsys):
    for words, shown, hidden in (
        ([], "--wed", "--pool-size"),
        (["--method", "AlphaGo"], "--pool-size", "--wed"),
    ):
        with pytest.raises(SystemExit):
            main(["train", *words, "--help"])
        text = capsys.readouterr().out
        assert shown in text and hidden not in text


def test_games_lists_every_id(jexit_says):
    assert tuple(line.split()[0] for line in jexit_says("games")[1].splitlines()) == jexit.games()


def test_match_prints_one_json_object(jexit_says):
    status, output, _ = jexit_says(
        "match", "hex_3", "uct", "random", "--games", 16, "--simulations", 50, "--json"
    )
    result = json.loads(output)
    assert (status, result["wins"] + result["losses"], result["draws"]) == (0, 16, 0)
    assert 0.5 < result["win_rate"] == result["wins"] / 16
    assert result["interval"][0] < result["win_rate"] <= result["interval"][1]


def test_exploit(jexit_says):
    def nash_conv(*agent):
        return json.loads(jexit_says("exploit", "kuhn_poker", *agent, "--json")[1])["nash_conv"]

    assert nash_conv("random") == pytest.approx(11 / 12)
    assert nash_conv("oos", "--simulations", 5000) < 0.5


@pytest.mark.parametrize("method", sorted(CONFIGS.keys() - {"exit-oos"}))
def test_a_stored_board_game_run_gives_its_recorded_logits(method):
    run = jexit.load(STORED / method)
    states = stack([after(run.game, "a1 b2"), after(run.game, "c1")])
    recorded = json.loads((STORED / "logits.json").read_text())[method]
    assert set(recorded) == set(run.policy_names)
    for name, logits in recorded.items():
        np.testing.assert_allclose(
            jax.jit(lambda f: f(states))(run.policy(name)), logits, 1e-5, 1e-5
        )
    assert run.metrics()[-1]["games"] == run.checkpoints[-1]


@pytest.mark.parametrize("method", CONFIGS)
def test_the_whole_state_of_a_stored_run_still_fits_its_trainer(method):
    assert last_state(STORED / method).games == jexit.load(STORED / method).checkpoints[-1]


def test_a_stored_card_game_run_has_its_recorded_exploitability():
    run = jexit.load(STORED / "exit-oos")
    for games in run.checkpoints:
        value = jexit.nash_conv(run.game, run.policy(checkpoint=games))
        assert value == pytest.approx(run.evaluation(games)["nash_conv"], abs=1e-5)


@pytest.mark.parametrize(
    ("method", "headings"),
    [
        (
            "exit",
            [
                "TSPG against cross-entropy",
                "Who beats whom",
                "Entropy",
                "Weights",
                "Effective sample size",
            ],
        ),
        ("exit-oos", ["Against random", "Exploitability"]),
        ("alphazero", ["Against random", "Loss: self-play"]),
        ("alphago", ["Accuracy on held-out expert moves", "Loss: supervised learning"]),
        ("balance", ["Squared error of the mean play-out", "Policies inside flat Monte Carlo"]),
    ],
)
def test_the_report_stands_alone_and_keeps_names_as_text(jexit_says, tmp_path, method, headings):
    folder = shutil.copytree(STORED / method, tmp_path / HOSTILE)
    assert jexit_says("report", folder)[0] == 0
    page = Page(folder / "report.html")
    assert page.is_self_contained() and page.tags.count("svg") >= len(headings)
    assert all(text in page.text for text in [HOSTILE, *headings])


def test_a_report_explains_its_players_shows_a_game_and_omits_idle_options(jexit_says):
    assert jexit_says("report", STORED / "exit", "--out", "run.html")[0] == 0
    page, source = Page("run.html"), Path("run.html").read_text(encoding="utf-8")
    for text in (
        "Learning hex_3 by Expert Iteration",
        "imitates the search",
        "A game: ce against random",
    ):
        assert text in page.text
    assert "<span>max_patterns</span>" in source and "<span>channels</span>" not in source
    swatches = {n: c for c, n in re.findall(r'background: (#\w+)"></span>(\w+)', source)}
    sections = {part.partition("<")[0]: part for part in source.split("<h2>")}
    for heading, shown in (
        ("Weights", {"ce", "tspg"}),
        ("TSPG against cross-entropy", {"tspg", "double"}),
        ("TSPG objective", {"tspg"}),
    ):
        assert {
            name for name in ("ce", "tspg", "double") if swatches[name] in sections[heading]
        } == shown


def test_a_report_of_several_runs_has_bands_across_them(jexit_says):
    assert jexit_says("report", STORED / "exit", STORED / "exit", "--out", "both.html")[0] == 0
    assert "across runs" in Page("both.html").text


def test_an_interrupted_tournament_resumes_to_the_same_games(
    jexit_says, refused, tmp_path, monkeypatch
):
    checkpoints = jexit.load(shutil.copytree(STORED / "exit", tmp_path / HOSTILE)).checkpoints
    command = "tournament", "hex_3", f"{HOSTILE}@all:ce", "random", "--games", 8
    assert jexit_says(*command, "--out", "whole")[0] == 0
    whole = read_results("whole/results.csv")
    names = {"random", *(f"{HOSTILE}@{games}:ce" for games in checkpoints)}
    seatings = [(first, second) for first in names for second in names if first != second]
    assert sorted(result[:2] for result in whole) == sorted(seatings * 4)

    def interrupted(path, results, write=tournaments.append_results):
        write(path, results)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tournaments, "append_results", interrupted)
        assert jexit_says(*command, "--out", "cut.csv")[0] == 130
    assert len(read_results("cut.csv")) == 8
    assert "--resume" in refused(*command, "--out", "cut.csv")
    assert "seed = 0" in refused(*command, "--out", "cut.csv", "--resume", "--seed", 1)
    assert jexit_says(*command, "--out", "cut.csv", "--resume")[0] == 0
    assert read_results("cut.csv") == whole

    page = Page("cut.html")
    assert page.is_self_contained() and HOSTILE in page.text and "Through training" in page.text
    assert "\n=" not in Path("cut.csv").read_text()
    assert set(json.loads(jexit_says("rank", "cut.csv", "--json")[1])["elo"]) == names


def test_a_tournament_credits_each_game_to_the_right_agent(tmp_path):
    options = {"games": 16, "simulations": 50, "opening_moves": 0, "progress": False}
    results = jexit.tournament(jexit.make("hex_3"), ["uct", "random"], tmp_path, **options)
    assert np.mean([score for first, _, score in results if first == "uct"]) > 0.8
    assert np.mean([score for first, _, score in results if first == "random"]) < 0.5
