"""Results as chess players write them, and slips in files that people edit."""

import pytest

import jexit
from jexit.agents.policy_files import read_policy_file
from jexit.ratings.results_csv import read_results
from jexit.runs.config_files import read_config

RESULTS = [("Zoë, A", "b", 1), ("b", "Zoë, A", 0.5), ("b", "Zoë, A", 0)]


def pgn(white, black, result, moves="1. e4 e5"):
    return f'[White "{white}"]\n[Black "{black}"]\n[Result "{result}"]\n\n{moves} {result}\n\n'


def draughts(result, moves, **headers):
    lines = "".join(f'[{name} "{value}"]\n' for name, value in headers.items())
    return lines + pgn("white", "black", result, moves)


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
        ("a.pgn", PGN.encode("utf-8-sig").replace("Zoë".encode(), b"Zo\xeb", 1)),
        ("a.pgn", f"1. Liga (2020 [draft]\n====\n{PGN}1-0 is a win :) \nPage 1 of 1".encode()),
        ("a.pgn", PGN.replace("1. e4 e5", "1. e4 {x} 1. ... e5 % 0-1 (\n").encode()),
        ("a.pgn", (pgn("c", "b", "0-0", "1. e4 e5 2. 0-0 d6") + PGN + "The end.").encode()),
        ("a.txt", PGN.replace("\n", "\r\n").encode("latin-1")),
    ],
    ids=range(8),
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
        (draughts("0-1", "1. 14x23", FEN="B:W18:B14"), "a win for Black, .* is 1-0, but .* 0-1"),
        (draughts("1/2-1/2", "1. 18x9", FEN="W:W18:B14"), "a win for White"),
        (draughts("1-0", "1. 18-4", FEN="W:WK18:B1"), "name the game in a header"),
        ('[White "a"]\n[Black "b"]\n1. e4', "no result"),
    ],
)
def test_a_game_whose_result_is_in_doubt_is_refused(text, cause, tmp_path):
    (tmp_path / "a.pgn").write_text(pgn("a", "b", "0-1") + text)
    with pytest.raises(jexit.InputError, match=rf"a\.pgn, line 7: .*{cause}"):
        read_results(tmp_path / "a.pgn")


BLACK_WINS, WHITE_WINS = ("black", "white", 1), ("white", "black", 1)
SIDES = [
    (draughts("1-0", "1. 11-15 23-19"), [BLACK_WINS]),
    (draughts("2-0", "", GameType="21"), [BLACK_WINS]),
    (draughts("1-0", "1. 14x23", FEN="B:W18:B14"), [BLACK_WINS]),
    (draughts("1-0", "1. ... 22-18 2. 14x23", FEN="W:B14:W22."), [BLACK_WINS]),
    (draughts("1-0", "1. 26 x 10", FEN="B:BK26:W22,14"), [BLACK_WINS]),
    (draughts("0-1", "1. 22-18", FEN="W:W22,23:B1,2"), [("black", "white", 0)]),
    (
        draughts("1-0", "") + draughts("0-0", "1. 9-13") + draughts("1-0", "1. 9-14"),
        [BLACK_WINS] * 2,
    ),
    (draughts("38-26", "1. f5 d6 2. c3") + draughts("1-0", "1. f5 f6"), [BLACK_WINS] * 2),
    (draughts("2-0", "1. 32-28 19-23"), [WHITE_WINS]),
    (draughts("2-0", "1. 32-28", FEN="W:W32,45:B1"), [WHITE_WINS]),
    (draughts("1-0", "1. 11-15", GameType="24"), [WHITE_WINS]),
    (draughts("1-0", "1. Kb2", FEN="8/8/8/8/8/8/8/K6k w - - 0 1"), [WHITE_WINS]),
    (draughts("1-0", "1. c4 c5"), [WHITE_WINS]),
]


@pytest.mark.parametrize(("text", "results"), SIDES, ids=range(len(SIDES)))
def test_the_first_score_is_of_the_colour_that_starts(text, results, tmp_path):
    (tmp_path / "a.pdn").write_text(text)
    notes = []
    assert read_results(tmp_path / "a.pdn", notes.append) == results
    assert ["a win for Black" in note for note in notes] == [True] * (results != [WHITE_WINS])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("wed = True", "line 2: .*write wed = true$"),
        ("wed = no  # why", "line 2: .*write wed = false$"),
        ("wed: true", "line 2: .*equals sign"),
        ("seed\xa0= 1", "line 2: .*no-break space"),
        ("seed = None", "line 2: .*leave the line out"),
        ("method = “exit”", "line 2: .*curly"),
        ("method = exit", "line 2: .*write method = 'exit'$"),
        (r"out = C:\runs", r"line 2: .*write out = 'C:\\runs'$"),
        (r'out = "C:\Users\me"', "line 2: .*single quotes"),
        (r'out = "runs\"', "line 2: .*single quotes"),
        (r'out = "C:\temp\new"', "out holds a control character.*single quotes"),
        ("games = true", "not valid TOML"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_slip_in_a_config_is_named_with_its_remedy(line, cause, ending, tmp_path):
    (tmp_path / "a.toml").write_text(f"games = 1\n{line}{ending}", encoding="utf-8")
    with pytest.raises(jexit.InputError, match=cause):
        read_config(tmp_path / "a.toml")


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
