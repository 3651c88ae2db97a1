"""Records as their fields write them, and the causes for which one is refused."""

import contextlib
import itertools

import pytest

import jexit
from jexit.records import sgf
from jexit.records.common import MAX_NESTING, Source
from jexit.records.move_lists import parse_moves

GO = "(;FF[4]GM[1]SZ[9]{})".format
GGF = ("(;GM[Othello]TY[8]BO[8 " + "-" * 24 + " {} " + "-" * 24 + " *]{};)").format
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
    # Numbers that count games, and others that count moves.
    ("connect_four", "1. 4453\n2. 112\n3. 7", ["d d e c", "a a b", "g"]),
    ("connect_four", "My games (2020):\n7) d e d 1-0\n9) a b", ["d e d", "a b"]),
    ("connect_four", "1\t4453\n2\t11", ["d d e c", "a a"]),
    ("connect_four", "Game 1: 44\nGame 2: 53", ["d d", "e c"]),
    ("connect_four", "1 2 3\n2 3 4", ["a b c", "b c d"]),
    ("connect_four", "1. d d e c\n5. a b", ["d d e c a b"]),
    ("connect_four", "1. d e 2. d e\n3. a b 4. c", ["d e d e a b c"]),
    ("othello", "1. f5d6\n2. c3d3", ["f5 d6 c3 d3"]),
    # Othello as sites and programs export it.
    ("othello", '[Result "38-26"]\n\n1. f5 d6 2. c3 38-26\nA footer.', ["f5 d6 c3"]),
    ("othello", "f5-d6-c3 5-2\n+f5-f6 +2", ["f5 d6 c3", "f5 f6"]),
    ("othello", "Export\nid,winner,game_moves\n17,-1,f5d6\n18,1,f5f6\n", ["f5 d6", "f5 f6"]),
    ("othello", GGF("---O*--- ---*O---", "B[F5//1.5]W[d6/-2.0/0.1]"), ["f5 d6"]),
    ("othello", "(;GM[2]SZ[8]AB[ed][de]AW[d4][e5];B[fe];W[d6])", ["f5 d6"]),
    # The ends of games of Go on servers.
    ("go_9", GO(";B[ee];W[];W[];B[]TW[aa]"), ["e5 pass pass"]),
    ("go_9", GO(";B[ee];W[];B[];W[aa];B[];W[]"), ["e5 a9 pass pass"]),
    ("go_9", GO(";B[ee];W[];B[];B[aa];B[];W[];B[]"), ["e5 pass a9 pass pass"]),
    ("go_9", GO(";B[ee];W[cc];B[gg];B[aa];W[resign]"), ["e5 c7 g3 pass a9"]),
    ("go_9", GO(";B[ee];W[cc];B[];W[];AE[cc];AB[aa]"), ["e5 c7 pass pass"]),
    ("go_9", r"(GM[1]\r\nSZ[9]\r\n;B[ee])", ["e5"]),
    # Second bytes that are those of \ and ].
    ("go_9", GO(";B[ee]C[可能];W[cc]").encode("cp932"), ["e5 c7"]),
    ("go_9", "(;PB[江戸]C[ｱ]PW[表]SZ[9];B[ee])".encode("cp932"), ["e5"]),
    ("go_9", GO("CA[UTF-8]C[成功];B[ee]").encode("big5"), ["e5"]),
    ("go_9", GO("C[表];B[ee]").encode("cp932") + b"(;PB[Zo\xeb]SZ[9];B[aa])", ["e5", "a9"]),
    ("hex_3", "(;FF[4]EV[null]SZ[3];W[ba];B[ca];W[bb];B[resign])", ["b1 c1 b2"]),
    ("hex_3_swap", "(;FF[4]SZ[3];W[ab];B[swap];W[ab];B[ca])", ["a2 swap a2 c1"]),
    ("hex_3_swap", "(;GM[11]SZ[3];B[a2];W[swap-pieces];W[b1];B[a3])", ["a2 swap a2 c1"]),
    (
        "english_draughts",
        'Opening 11-15 (the best\n\n[Result "0-0"]\n[FEN "B:B12,1-11:W32,21-31."]\n'
        "1. 11-15 % a (b\n1. ... 22-18 2. 15x22 25x18 0-0\n----\nGame 2\n1. 11-15\n\nThe end",
        [OPENING, "c3-d4"],
    ),
    ("english_draughts", '[Event "x"]\n1. 11-15 0-0\n[Event "y"]\n1. 11-15', ["c3-d4"] * 2),
]

REFUSED = [
    ("connect_four", "4453\n4480", "line 2, move 3: '8' is not a legal move"),
    ("connect_four", "4" * 10**6, "line 1: a game has at most 10,000 moves"),
    ("connect_four", "d e 1-0 d d", "move 3: moves follow the result '1-0'"),
    ("connect_four", GO(""), "line 1: SGF is for Go, Hex and Othello"),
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
    ("go_9", GO(";B[ee]") + ";W[aa])" + GO(";B[aa]"), "outside any game"),
    ("go_9", GO(";B[ee]") + "\n" + GO(";B[aa]")[1:] + GO(""), "line 2: a move stands outside"),
    (
        "go_9",
        GO(";B[ee]")[:-1] + "\n" + GO(";B[aa]") + ")",
        "line 1: .* the next, on line 2",
    ),
    ("go_9", GO(";B[ee]C[cut\n")[:-1] + GO(";W[aa]"), "value of C runs into the next game"),
    ("go_9", GO(";B[ee]C[good;W[aa]"), "value of C runs into a move"),
    ("go_9", GO(";B[ee](;W[aa]);B[bb]"), "goes on after a variation"),
    ("go_9", GO(";B[ee]") + "(;W[aa]))", "a variation stands outside any game"),
    ("go_9", GO(";B[ee];W[aa];W[bb];B[cc];W[dd];B[ff]"), "move 3: it is Black's turn"),
    ("go_9", "(;EV[hex.cup]SZ[9];W[ee])", "a record of Hex, not of go_9"),
    ("hex_3", "(;GM[11]SZ[3];W[a2])", "it is Black's turn"),
    ("othello", GGF("---*O--- ---O*---", "B[F4]"), r"set-up stones \(BO\)"),
    ("connect_four", "1. 4453 won by red\n2. 11", "line 1, move 5: 'won'"),
    ("othello", "f5 3-1 d6", "moves follow the result"),
    ("english_draughts", "1. 11-15 *\n1l-15 22-18", "line 2, move 1: '1l-15'"),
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


def test_no_cut_in_a_collection_loses_a_move_silently():
    game = jexit.make("go_9")
    text = GO(";B[ee]C[a];W[cc](;B[aa];W[bb])(;B[bb])") + GO("C[b];B[dd];W[ff]") + GO(";B[gg]")

    def moves(text):
        return [record.moves for record in sgf.read(game, Source(text))]

    for place in (n for n, character in enumerate(text) if character in "()[];"):
        for damaged in text[:place] + text[place + 1 :], f"{text[:place]}){text[place:]}":
            with contextlib.suppress(jexit.InputError):
                found = moves(damaged)
                is_left_to_be_refused = not all(map(str.isalnum, itertools.chain(*found)))
                assert found == moves(text) or is_left_to_be_refused, damaged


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
