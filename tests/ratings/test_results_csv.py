import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jexit.errors import InputError
from jexit.ratings.payoffs import GameResult
from jexit.ratings.results_csv import read_results, write_results

HEADER = "first,second,score\n"
CLEAN = HEADER + "uct,Zoë 2,1\nZoë 2,uct,0.5\nZoë 2,uct,0\n"
RESULTS = [("uct", "Zoë 2", 1), ("Zoë 2", "uct", 0.5), ("Zoë 2", "uct", 0)]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "semicolons": SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "title": 'Results; first round, "final\n\n' + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "padding": CLEAN.replace(",", " ,\u00a0"),
    "quotes": CLEAN.replace("uct", ' "uct" ').replace("0.5", '"0,50"'),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "joined files": CLEAN.replace("1\n", "1\n\ufeff" + HEADER),
    "other numbers": CLEAN.replace(",1", ",100%").replace("0.5", "½").replace(",0", ",0.0E+00"),
    "same look": CLEAN.replace("Zoë 2", "Zoe\u0308\u00a02", 1),
    "columns": ',SCORE,note,Second,First\n0,1,"a\nb",Zoë 2,uct\n1,.5,,uct,Zoë 2\n2,0,,uct,Zoë 2',
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("results") / "games.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(path, form, encoding):
    path.write_text(SAVED_AS[form], encoding, newline="\r\n")
    assert read_results(path) == RESULTS


@pytest.mark.parametrize(
    "text, message",
    [
        ("\n", "is empty"),
        ("a,b,1\n", "no header"),
        ("Title\nfirst;second;result\n", "row 2: .*no column score"),
        ("first,second,score,Score\n", "row 1: two columns are named score"),
        ("Title\n" + HEADER + "\na,b,2\n", "row 4: the score '2'"),
        (HEADER + "a,b,nan\n", "row 2: the score 'nan'"),
        (HEADER + "a,b\n", "row 2: the column score has no value"),
        (HEADER + ",b,1\n", "row 2: the column first has no value"),
        (HEADER + "a,b,0,5\n", "row 2: .*more cells"),
        ("first,second,score,\na,b,0,5\n", "row 2: .*more cells"),
        (HEADER + '"a,b,1\nc",d,1\n', "row 2: .*quote"),
        ('first,second,score,note\na,b,1,"oops\nb,a,1,\n', "row 2: a quote is never closed"),
        pytest.param(HEADER + "a" * 200_000 + ",b,1\n", "row 2: a cell is too long", id="long"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=f"games.csv.*{message}"):
        read_results(path)


names = st.text("=+-@'\",;|é1", min_size=1, max_size=4)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.builds(GameResult, names, names, st.sampled_from([0, 0.5, 1])), max_size=5))
def test_written_names_are_no_formulas_and_read_back_the_same(path, results):
    write_results(path, results)
    assert read_results(path) == results
    rows = csv.reader(path.read_text("utf-8").splitlines())
    assert not any(cell[0] in "=+-@" for row in rows for cell in row)


@pytest.mark.parametrize("name", ["", "\t=1", "a\nb"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, name):
    write_results(path, RESULTS)
    with pytest.raises(InputError, match="name"):
        write_results(path, [("a", "b", 1), ("a", name, 1)])
    assert path.read_text("utf-8") == CLEAN
    assert list(path.parent.iterdir()) == [path]


def test_writing_into_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match=r"cannot write .*absent"):
        write_results(tmp_path / "absent" / "games.csv", RESULTS)
