"""Records as their fields write them, and the causes for which one is refused."""

import pytest

import jexit
from jexit.records.common import MAX_NESTING
from jexit.records.move_lists import parse_moves

GO = "(;FF[4]GM[1]SZ[9]{})".format
OPENING = "c3-d4 f6-e5 d4-f6 g7-e5"  # 11-15 22-18 15x22 25x18

READ = [
    ("connect_four", "4453\n4 4, 5\ndDe 1-0", ["d d e c", "d d e", "d d e"]),
    ("connect_four", "4453 -2\n445 18\n", ["d d e c", "d d e"]),
    ("connect_four", "1. 4 4\n2. 5 3 *\n1.d e", ["d d e c", "d e"]),
    ("connect_four_12_4", "12 1 11", ["l a k"]),
    ("othello", "F5D6c3\nf5 f6 # (a comment)", ["f5 d6 c3", "f5 f6"]),
    (
        "othello",
        '[Event "\\"b"]\n[Size "8"]\n1. F5 D6\n2. C3\n\n[Event "?"]\nf5\nf6',
        ["f5 d6 c3", "f5 f6"],
    ),
    ("go_9", "J9 i1 H2 PASS pass pass B+3.5", ["i9 i1 h2 pass pass"]),
    ("go_9", GO(";B[ia];W[];B[ai];W[tt]"), ["i9 pass a1 pass"]),
    ("go_9", GO(r"C[a \] ;B[aa\] ( \\];B[ee]C[;W[bb\]]"), ["e5"]),
    ("go_9", GO("(;B[ee](;W[ec])(;W[aa](;B[bb])))(;B[cc])") + "\n" + GO(";B[aa]"), ["e5 e7", "a9"]),
    ("go_9", "( ;GaMe[1]SiZe[9:9]HA[0]KM[6.5]\r\n;Black [ee]\r\n)", ["e5"]),
    ("go_9", GO("CA[Shift_JIS]C[表];B[ee]C[x]").encode("shift_jis"), ["e5"]),
    ("go_9", GO("PB[Zoë];B[ee]").encode("latin-1"), ["e5"]),
    ("go_9", GO(";B[ee]").encode("utf-16"), ["e5"]),
    ("hex_3", "a1b2c3\nB2 resign", ["a1 b2 c3", "b2"]),
    ("hex_3", "(;GM[11]SZ[3];B[a2];W[cb];B[resign])", ["a2 c2"]),
    ("hex_3_swap", "(;GM[11]SZ[3];B[a2];W[swap-pieces];B[a2];W[c1])", ["a2 swap a2 c1"]),
    ("hex_3_swap", "(;GM[11]SZ[3];B[a2];W[swap-sides];W[b1];B[a3])", ["a2 swap a2 c1"]),
    ("english_draughts", "1. 11-15 22-18 2. 15x22 25x18 1/2-1/2", [OPENING]),
    ("english_draughts", "1115 22 - 18 15-22 25 x 18\nc3-d4", [OPENING, "c3-d4"]),
    (
        "english_draughts",
        '[GameType "21"]\n[FEN "B:W21-32:B1-12"]\n'
        "1.11-15! {a (b} 1... 22-18 $2 (1... 23-19 (24-20))"
        " ; 1-0\n2. 15x22\n25x18?! 0-1\n",
        [OPENING],
    ),
    ("liars_dice_1", "1. 3 4 2. 1-1 1-2 liar 1-0", ["3 4 1-1 1-2 liar"]),
]

REFUSED = [
    ("connect_four", "4453\n4480", "line 2, move 3: '8' is not a legal move"),
    ("connect_four", "4" * 10**6, "line 1: a game has at most 10,000 moves"),
    ("connect_four", "d e 1-0 d d", "move 3: moves follow the result '1-0'"),
    ("connect_four", GO(""), "line 1: SGF is for Go and Hex"),
    ("connect_four", '[GameType "21"]\n1. 11-15', "line 1: GameType '21' is another game"),
    ("reversi", "f5d6", "move 1: 'f5' opens the game othello"),
    ("othello", "f5 pass", "move 2: 'pass' is not a legal move"),
    ("othello", '[Event ""]\n[Size "10"]\nf5', "line 2: the board's size is '10'"),
    ("go_9", GO("\nHA[2]AB[cc][gg];W[ee]"), "line 2: handicap stones"),
    ("go_9", GO(";B[ee];AW[cc]"), r"set-up stones \(AW\)"),
    ("go_9", GO("") + "\n(;B[ee])", "line 2: the board's size is '19', and go_9 has 9"),
    ("go_9", "(;GM[11]SZ[9];B[e5])", "a record of Hex, not of go_9"),
    ("hex_9", "(;SZ[9];B[ee])", "a record of Go, not of hex_9"),
    ("go_9", "(;GM[\x1b[2J])", r"the game '\\x1b\[2J' of SGF"),
    ("go_9", GO(";B[ee]\n;B[aa]"), "line 2, move 2: it is White's turn"),
    ("go_9", GO(";B[ee]\n\n;W[ee]"), "line 3, move 2: 'e5' is not a legal move"),
    ("go_9", GO(";B[jj]"), "move 1: 'jj' is not a legal move"),
    ("go_9", GO(";B[ee]")[:-1], "never closed"),
    ("go_9", GO(";B[ee]") + ";W[aa])", "outside any game"),
    ("go_9", GO("\n;B[ee"), "line 2: .* is no SGF property"),
    ("go_9", GO("(;" * 10**6), "nested deeper than the limit of 1,000"),
    ("hex_3", "(;GM[11]SZ[3];B[a2];W[swap-pieces])", "move 2: .* the game is hex_3_swap"),
    ("english_draughts", "1. 11-15 22-18\n2. 9-13", r"line 2, move 3: 9-13 .* are 15x22 \(d4-f6\)"),
    ("english_draughts", '[GameType "20"]\n1. 32-28', "GameType '20' is another game"),
    ("english_draughts", '[FEN "W:W5:B9"]\n1. 5-1', "set-up positions"),
    ("english_draughts", "1. 11-15\n{oops", "line 2: a comment is never closed"),
    ("english_draughts", "1. 11-15 (22-18\n", "line 1: a variation is never closed"),
    ("english_draughts", "1. 11-15 " + "(" * 10**6, "nested deeper"),
    ("english_draughts", "1. 11-" + "1" * 5000, "move 1: '11-1.*' is not a legal move"),
]


@pytest.mark.parametrize(("game", "text", "games"), READ, ids=range(len(READ)))
def test_a_record_reads_as_the_games_own_moves(game, text, games, read):
    assert read(game, text) == games


@pytest.mark.parametrize(("game", "text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_the_file_the_place_and_the_cause(game, text, cause, read):
    with pytest.raises(jexit.InputError, match=rf"games\.txt, .*{cause}") as caught:
        read(game, text)
    assert str(caught.value).isprintable()


def test_nesting_up_to_the_limit_and_text_around_a_game_are_read(read):
    deep = GO(";B[ee]" + "(;" * (MAX_NESTING - 1) + ")" * (MAX_NESTING - 1))
    assert read("go_9", f"From a mail (sent today):\n{deep}\n-- \nZoë", "game.SGF") == ["e5"]


@pytest.mark.parametrize(
    ("game", "text", "plain"),
    [
        ("connect_four", "4453", "d d e c"),
        ("english_draughts", "1. 11-15 22-18 2. 15x22 25x18", OPENING),
        ("go_9", GO(";B[ia]"), "i9"),
    ],
)
def test_a_typed_line_takes_the_same_notations(game, text, plain):
    assert parse_moves(jexit.make(game), text)[0] == parse_moves(jexit.make(game), plain)[0]


def test_a_chain_given_by_its_ends_must_be_the_only_one():
    game = jexit.make("english_draughts")
    board = "......../......../...o.o../......../...o.o../....x.../......../........"
    state = game.init()._replace(mine=game.grid.read(board, "x"), theirs=game.grid.read(board, "o"))
    with pytest.raises(jexit.InputError, match=r"write 10x17x26 or 10x19x26"):
        parse_moves(game, "10x26", state)
    assert len(parse_moves(game, "10x19x26", state)[0]) == 2
