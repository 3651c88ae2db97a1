"""What is made of a study's records, with no training."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jexit
from jexit.ratings.across_seeds import compare
from jexit.studies.folder import Played, Seed, StudyFolder
from jexit.studies.report import write_report
from jexit.studies.results import pairings

STORED = Path(__file__).parents[1] / "stored" / "studies" / "format_1"


def made_up(folder, wins):
    """`wins[first, second]` are of 100 games in each seat, for each seed."""
    store, names = StudyFolder(folder), sorted({name for pair in wins for name in pair})
    variants = {name: {"note": "<i>"} for name in names}
    store.write_settings({"matches": {}, "variants": variants, "games": {"hex_3": {}}})
    for pair, by_seed in wins.items():
        for seed, won in ((Seed("hex_3", n), won) for n, won in enumerate(by_seed)):
            for name in pair:
                store.record(seed, name).parent.mkdir(parents=True, exist_ok=True)
                store.write_checkpoints(seed, name, [10, 20])
            store.add_match(seed, *pair, Played((10, 10), [[50, 0, 50]] * 2, 0.0))
            store.add_match(seed, *pair, Played((20, 20), [[won, 0, 100 - won]] * 2, 0.0))
    return write_report(store)


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(STORED, tmp_path / "sample")


def test_checkpoints_meet_those_that_are_as_far():
    assert pairings([25, 51, 100], [100, 200]) == [(25, 100), (51, 100), (100, 200)]


def test_both_sides_and_each_checkpoint(tmp_path):
    found = made_up(tmp_path, {("a", "b"): [60, 70, 80, 90]})
    expected = compare([np.array([[won, 0, 200 - won] for won in (80, 60, 40, 20)])])
    assert found.compare("b", "a") == expected
    assert found.compare("a", "b", game="hex_3").verdict == "better"
    assert found.compare("a", "b", share=0.5).score == 0.5
    with pytest.raises(jexit.InputError, match="no variant 'c'"):
        found.compare("a", "c")


def test_alpha_rank_shares_a_cycle_and_leaves_out_a_loser(tmp_path):
    cycle = {("a", "b"): [80], ("b", "c"): [80], ("a", "c"): [20]}
    found = made_up(tmp_path, cycle | {(name, "d"): [90] for name in "abc"})
    assert found.alpha_rank() == pytest.approx(dict.fromkeys("abc", 1 / 3) | {"d": 0}, abs=1e-6)


def test_a_users_text_stays_text(tmp_path):
    made_up(tmp_path, {("$a$ &lt;", "=1+1"): [60, 70]})
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page and "$a$ &amp;lt;" in page
    assert "hex_3,'=1+1,0,20,0.4," in (tmp_path / "results.csv").read_text()


def test_a_stored_study_gives_its_results_again(jexit_says, sample):
    (sample / "results.csv").unlink()
    assert jexit_says("report", sample)[:2] == (0, f"{sample / 'report.html'}\n")
    expected, written = (
        list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        for folder in (STORED, sample)
    )
    assert written == expected
    assert "contrary against plain scores" in (sample / "report.html").read_text(encoding="utf-8")


def test_runs_count_only_when_all_their_matches_are_played(sample):
    path = sample / "_records/hex_3/1/contrary/against-plain.json"
    path.write_text(json.dumps({"matches": json.loads(path.read_text())["matches"][:1]}))
    assert write_report(StudyFolder(sample)).compare("contrary", "plain").seeds == 1


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("study.json", '"format": 1', '"format": 2', "from a newer jexit"),
        ("study.json", '"plain"', '"../plain"', "cannot name a variant"),
        ("_records/hex_3/0/plain/checkpoints.json", "[", '["x",', "is damaged"),
        ("_records/hex_3/0/contrary/against-plain.json", "by_seat", "seats", "is damaged"),
    ],
)
def test_damage_is_named(refused, sample, name, old, new, cause):
    (sample / name).write_text((sample / name).read_text().replace(old, new))
    assert cause in refused("report", sample)
