"""Records of OpenSpiel's random games, our own files read again, and damaged copies of them."""

import itertools
import random
import re

import pyspiel
import pytest
from sgfmill import sgf

import jexit
from jexit.agents.policy_files import read_policy_file
from jexit.ratings.results_csv import read_results
from jexit.records import draughts_endings, pdn
from jexit.records.replays import name_actions
from jexit.runs.config_files import read_config

GAMES = 24


def peer_games(name):
    """Each game's moves as (player, OpenSpiel's name), and player 0's return."""
    draw = random.Random(0)
    for _ in range(GAMES):
        state, moves = pyspiel.load_game(name).new_initial_state(), []
        while not state.is_terminal():
            action = draw.choice(state.legal_actions())
            moves.append((state.current_player(), state.action_to_string(action)))
            state.apply_action(action)
        yield moves, state.returns()[0]


def as_digits(moves):
    return "".join(str(int(name[1]) + 1) for _, name in moves)


def as_transcript(moves):
    return "".join(name for _, name in moves if name != "pass")


def as_vertices(moves):
    return " ".join(name[2:].upper() for _, name in moves)


def as_go_sgf(moves):
    record = sgf.Sgf_game(9)
    for player, name in moves:
        point = None if "PASS" in name else (int(name[3]) - 1, "abcdefghj".index(name[2]))
        record.extend_main_sequence().set_move("bw"[player], point)
    return record.serialise().decode()


def as_hex_sgf(moves):
    nodes = (f";{'BW'[p]}[{name.replace('swap', 'swap-pieces')}]" for p, name in moves)
    return f"(;FF[4]GM[11]SZ[3]{''.join(nodes)})"


def as_pdn(moves):
    """OpenSpiel's first player sits at the bottom, so square 1 is g1."""

    def square(cell):
        return 4 * int(cell[1]) - (ord(cell[0]) - ord("a")) // 2

    words = []
    for number, (_, turn) in enumerate(itertools.groupby(moves, key=lambda move: move[0])):
        names = [name for _, name in turn]
        stops = [square(names[0]), *(square(name[2:]) for name in names)]
        if len(stops) == 3 and abs(stops[0] - stops[2]) in (14, 18):  # only one way leads there
            del stops[1]
        joint = "x" if abs(int(names[0][1]) - int(names[0][3])) == 2 else "-"
        words.append(f"\n{number // 2 + 1}. " * (number % 2 == 0) + joint.join(map(str, stops)))
    return f'[Event "random"]\n{" ".join(words)} *'


CASES = [
    ("connect_four", "connect_four", as_digits, ".txt"),
    ("othello", "othello", as_transcript, ".txt"),
    ("go_9_7.5", "go(board_size=9,komi=7.5)", as_vertices, ".txt"),
    ("go_9_7.5", "go(board_size=9,komi=7.5)", as_go_sgf, ".sgf"),
    ("hex_3_swap", "hex(board_size=3,swap=true)", as_hex_sgf, ".sgf"),
    ("english_draughts", "checkers", as_pdn, ".pdn"),
]


@pytest.mark.parametrize(("name", "peer", "written", "suffix"), CASES)
def test_open_spiels_games_replay_and_survive_writing(name, peer, written, suffix, tmp_path):
    game, path, played = jexit.make(name), tmp_path / f"games{suffix}", list(peer_games(peer))
    path.write_text("\n".join(written(moves) for moves, _ in played))
    games = jexit.read_games(game, path)
    assert list(map(len, games)) == [len(moves) for moves, _ in played]
    outcomes = name_actions(game, games)[1]
    # OpenSpiel also ends Go and draughts by their length, where our rules go on.
    ended = [
        (ours, theirs)
        for ours, (_, theirs) in zip(outcomes, played, strict=True)
        if ours is not None
    ]
    assert len(ended) > GAMES / 4 and all(ours == theirs for ours, theirs in ended)

    comment = 'a ] \\ "b" {c} (;B[aa])\n[FEN "x"] é\\'
    jexit.write_games(game, path, games, comment)
    assert jexit.read_games(game, path) == games


def test_rank_finds_open_spiels_winners_of_draughts():
    decided = 0
    for moves, outcome in peer_games("checkers"):
        words = re.findall(r"\d+[-x][\dx]+", as_pdn(moves))
        winner = draughts_endings.winner(pdn.FIRST_POSITION, words)
        assert winner == {1: "b", -1: "w", 0: None}[outcome]
        assert draughts_endings.winner(pdn.FIRST_POSITION, words[:-1]) is None
        decided += bool(winner)
    assert decided > GAMES / 4


@pytest.mark.parametrize(
    ("name", "file", "results"),
    [
        ("hex_3_swap", "a.sgf", r"RE\[B\+R\].*RE\[W\+R\].*RE\[0\]"),
        ("english_draughts", "a.pdn", '"1-0".*"0-1".*"1/2-1/2"'),
        ("connect_four", "a.txt", "resign  # the first player wins\nresign  # the second"),
    ],
)
def test_a_game_that_its_moves_do_not_end_keeps_its_result(name, file, results, tmp_path):
    game, path = jexit.make(name), tmp_path / file
    move = game.legal_actions(game.init())[:1]
    jexit.write_games(game, path, [move, [], move], "ends in B[a1", outcomes=[1, -1, 0])
    assert re.search(results, path.read_text(), re.DOTALL)
    assert jexit.read_games(game, path) == [move, move]


def test_sgfmill_reads_what_we_write(tmp_path):
    comment = "a ] \\ é"
    jexit.write_games(jexit.make("go_9_7.5"), tmp_path / "a.sgf", [[8, 81, 81]], comment)
    record = sgf.Sgf_game.from_bytes((tmp_path / "a.sgf").read_bytes())
    moves = [node.get_move() for node in record.get_main_sequence()[1:]]
    assert moves == [("b", (0, 8)), ("w", None), ("b", None)]
    assert (record.get_size(), record.get_komi(), record.get_winner()) == (9, 7.5, "b")
    assert record.root.get("GC") == comment


@pytest.mark.parametrize("name", ["a.sgf", "a.pdn"])
def test_a_format_for_other_games_is_not_written(name, tmp_path):
    with pytest.raises(jexit.InputError, match="not for connect_four"):
        jexit.write_games(jexit.make("connect_four"), tmp_path / name, [[0]])
    assert not list(tmp_path.iterdir())


def games_of(name):
    return lambda path: jexit.read_games(jexit.make(name), path)


SAMPLES = {
    "go.sgf": (games_of("go_9"), r"(;GM[1]SZ[9]CA[UTF-8]C[a\]];B[ee](;W[];B[ai])(;W[cc]))"),
    "hex.sgf": (games_of("hex_3_swap"), "(;GM[11]SZ[3];B[a2];W[swap-sides];W[b1];B[resign])"),
    "a.pdn": (games_of("english_draughts"), '[Size "8"]\n1. 11-15 {a} 22-18 (9-13) 2. 15x22 1-0'),
    "four.txt": (games_of("connect_four"), "4453 -2\n1. d e # f"),
    "othello.txt": (games_of("othello"), "f5d6c3 d3\nF5"),
    "a.pgn": (read_results, '[White "a"]\n[Black "b"]\n[Result "1-0"]\n\n1. e4 {c} e5# 1-0\n'),
    "a.csv": (read_results, 'White;Black;Result\n"a";b;1/2-1/2\nb;a;0,5\n'),
    "a.toml": (read_config, "games = 10\nrates = [0x1f, 2.5]\n"),
    "a.json": (
        lambda path: read_policy_file(jexit.make("hex_3"), path),
        '{"format": 1, "game": "hex_3", "policies": [], "player_0": [], "player_1": []}',
    ),
}
PIECES = [*'()[]{};"\\\n .-x*#,:019aBWé²\0', "9" * 5000, "pass", "swap", "1. ", "\udcff"]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_in_one_line(name, tmp_path):
    (reader, sample), draw, path = SAMPLES[name], random.Random(0), tmp_path / name
    causes = set()
    for _ in range(300):
        text = sample
        for _ in range(draw.randint(1, 3)):
            start = draw.randrange(len(text) + 1)
            piece = draw.choice(["", draw.choice(PIECES), text[start // 2 : start]])
            text = text[:start] + piece + text[start + draw.randrange(3) :]
        path.write_bytes(text.encode(errors="surrogateescape"))
        try:
            reader(path)
        except jexit.InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error), text
            causes.add(re.sub(r"'.*'|\d", "", str(error)))
    assert len(causes) > 2
