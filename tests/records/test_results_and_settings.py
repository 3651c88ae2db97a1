"""Results as chess players write them, and slips in files that people edit."""

import pytest

import jexit
from jexit.agents.policy_files import read_policy_file
from jexit.ratings.results_csv import read_results
from jexit.runs.config_files import read_config

RESULTS = [("Zoë, A", "b", 1), ("b", "Zoë, A", 0.5), ("b", "Zoë, A", 0)]


def pgn(white, black, result, moves="1. e4 e5"):
    return f'[White "{white}"]\n[Black "{black}"]\n[Result "{result}"]\n\n{moves} {result}\n\n'


PGN = (
    pgn("Zoë, A", "b", "1-0", '1. 0-0 {[%clk 0:01]\n[White "c"] 0-1} (1. d4) Qh7# ; 0-1\n')
    + pgn("b", "c", "*")
    + pgn("b", "Zoë, A", "1/2-1/2", "")
    + pgn("b", "Zoë, A", "0-1")
)


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        (
            "a.csv",
            'first,second,score\n"Zoë, A",b,1-0\nb,"Zoë, A",1/2-1/2\nb,"Zoë, A",0-1'.encode(),
        ),
        ("a.csv", "Black;White;Result\nb;Zoë, A;2 – 0\nb;c;*\nZoë, A;b;½-½\nZoë, A;b;0:1".encode()),
        ("a.pgn", PGN.encode()),
        ("a.txt", PGN.replace("\n", "\r\n").encode("latin-1")),
    ],
    ids=range(4),
)
def test_results_as_chess_writes_them(name, contents, tmp_path):
    (tmp_path / name).write_bytes(contents)
    assert read_results(tmp_path / name) == RESULTS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pgn("?", "b", "1-0"), "does not name its players"),
        (pgn("a", "b", "1-0").replace("e5 1-0", "e5 0-1"), "the result 1-0, the moves 0-1"),
        (pgn("a", "b", "33-31"), "the score '33-31'"),
        (pgn("a", "b", "1-0", "1. 11-15"), "English draughts"),
        ('[White "a"]\n[Black "b"]\n1. e4', "no result"),
    ],
)
def test_a_game_whose_result_is_in_doubt_is_refused(text, cause, tmp_path):
    (tmp_path / "a.pgn").write_text(pgn("a", "b", "0-1") + text)
    with pytest.raises(jexit.InputError, match=rf"a\.pgn, line 7: .*{cause}"):
        read_results(tmp_path / "a.pgn")


@pytest.mark.parametrize("number", ["1" + "0" * 5000, "0x" + "f" * 5000, f"[{10**400}]"], ids=len)
def test_a_long_number_in_a_config_is_named(number, tmp_path):
    (tmp_path / "a.toml").write_text(f"seed = 1\ngames = {number}\n")
    with pytest.raises(jexit.InputError, match=r"a\.toml, line 2: a number has over 40 digits$"):
        read_config(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{\n"player_0": [{},\n\n]}', "no comma after the last item"),
        ('{\n"format": 1 ,\n}', "no comma after the last item"),
        ('{\n"format": 1 "game": ""}', "not valid JSON at column 13"),
        ('{\n"format": ' + "9" * 5000 + "}", "a number has over 40 digits"),
    ],
    ids=range(4),
)
def test_a_slip_in_a_policy_file_is_named_with_its_line(text, cause, tmp_path):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(jexit.InputError, match=rf"a\.json, line 2: .*{cause}"):
        read_policy_file(jexit.make("hex_3"), tmp_path / "a.json")
