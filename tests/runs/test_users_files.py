"""Nothing that jexit did not write is replaced or removed."""

import csv
import io
import shutil
from pathlib import Path

import pytest

import jexit
from jexit import files
from jexit.pages import html
from jexit.ratings.results_csv import read_results
from jexit.runs.folder import RunFolder

STORED = Path(__file__).parents[1] / "stored"
CUP = STORED / "tournaments" / "format_2.csv"
RESUME = "tournament", "hex_3", "random", "Random", "RANDOM", "--games", 8, "--resume", "--out"


@pytest.fixture
def cup(tmp_path):
    shutil.copy(CUP.with_suffix(".json"), tmp_path / "cup.json")
    return shutil.copy(CUP, tmp_path / "cup.csv")


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cup.html", ["report", "cup.csv"]),
        ("cup.html", [*RESUME, "cup.csv"]),
        ("mine.htm", ["report", "run", "--out", "mine.htm"]),
        ("mine.html", ["explain", "hex_3", "run", "--out", "mine.html"]),
        ("run/report.html", ["report", "run"]),
        ("run/report.html", ["train", "hex_3", "--out", "run", "--resume"]),
    ],
)
def test_a_page_of_the_users_is_left_alone(refused, cup, page, words):
    shutil.copytree(STORED / "format_2" / "exit", "run")
    Path(page).write_text("<!doctype html>\n<p>mine</p>")
    assert f"{page} exists" in refused(*words)
    assert Path(page).read_text() == "<!doctype html>\n<p>mine</p>"


def test_our_page_is_written_again_unless_it_was_edited(jexit_says, refused, cup):
    page = Path("cup.html")
    page.write_text(html.page("As released", [], []))  # with no checksum
    assert jexit_says("report", cup)[0] == jexit_says("report", cup)[0] == 0
    page.write_bytes(page.read_bytes().replace(b"<h1>", b"<h1>My "))
    assert "cup.html exists" in refused("report", cup)


def test_scratch_names_are_not_the_users(tmp_path):
    names = ".probe/file", ".probe-renamed/file", ".a.draft", "checkpoints/.draft/file", ".lock"
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("mine")
    before = set(tmp_path.rglob("*"))
    RunFolder(tmp_path).require_renaming()
    files.write_text(tmp_path / "a", "ours")
    with pytest.raises(jexit.InputError, match="lock"), files.exclusive(tmp_path / ".lock"):
        pass
    assert not files.drafts_in(tmp_path / "checkpoints")
    assert set(tmp_path.rglob("*")) == before | {tmp_path / "a"}
    assert {(tmp_path / name).read_text() for name in names} == {"mine"}


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8-sig", ";"), ("utf-16", "\t")])
def test_resuming_keeps_a_sheet_as_it_was_saved(jexit_says, cup, encoding, delimiter):
    whole, sheet = read_results(cup), io.StringIO(newline="")
    rows = [("é", score, first, second) for first, second, score in whole[:8]]
    header = [["My cup"], ["note", "Score", "first", "second"]]
    csv.writer(sheet, delimiter=delimiter).writerows([*header, *rows])
    cup.write_bytes(saved := sheet.getvalue().rstrip().encode(encoding))
    assert jexit_says(*RESUME, cup)[0] == 0
    assert cup.read_bytes().startswith(saved) and read_results(cup) == whole


@pytest.mark.parametrize("lost", [[23], [0, 2, 4, 6], [3, 9, 10, 20]])
def test_resuming_plays_the_games_that_a_pairing_lacks(jexit_says, cup, lost):
    header, *rows = cup.read_text().splitlines(keepends=True)
    cup.write_text(header + "".join(row for n, row in enumerate(rows) if n not in lost))
    assert jexit_says(*RESUME, cup)[0] == 0
    assert sorted(read_results(cup)) == sorted(read_results(CUP))
