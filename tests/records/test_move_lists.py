import dataclasses

import numpy as np
import pytest

import jexit
from jexit.records import move_lists
from jexit.records.move_lists import parse_moves, read_games, write_games

FOUR = jexit.make("connect_four")
CLEAN, ACTIONS = "d e d\na b c g\n", [[3, 4, 3], [0, 1, 2, 6]]


@pytest.fixture
def read(tmp_path):
    def read(contents, game=FOUR):
        path = tmp_path / "mes parties à lire.txt"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return read_games(game, path)

    return read


def random_game(game, random, length=60):
    """Actions and names, by the interface for one position."""
    state, actions, names = game.init(), [], []
    while len(actions) < length and (legal := game.legal_actions(state)):
        actions.append(int(random.choice(legal)))
        names.append(game.action_to_string(state, actions[-1]))
        state = game.checked_step(state, actions[-1])
    return actions, " ".join(names)


@pytest.mark.parametrize(
    "name", ["amazons_6", "fanorona", "go_5", "leduc_poker", "liars_dice_2", "goofspiel_13"]
)
def test_games_survive_a_round_trip(name, tmp_path, read):
    game, random = jexit.make(name), np.random.default_rng(0)
    games, lines = zip(*(random_game(game, random) for _ in range(5)), strict=True)
    write_games(game, tmp_path / "games.txt", games)
    text = (tmp_path / "games.txt").read_text()
    assert text.splitlines() == [f"# {name}", *lines]
    assert read(text, game) == read(text.swapcase(), game) == list(games)


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").upper(),
        "# two games\n\n d\te\td # a comment\n \n\ufeffa, b,c\u00a0g",
        '"d";"e";"d";\n;;;\n"a";"b";"c";"g"\n',
    ],
)
def test_untidy_files_read_as_clean_ones(contents, read):
    assert read(contents) == read(CLEAN) == ACTIONS


def test_more_games_than_one_batch_keep_their_order(read):
    games = [
        [number % 7, number // 7 % 7, number // 49 % 7][: 1 + number % 3] for number in range(99)
    ]
    assert read("\n".join(" ".join("abcdefg"[a] for a in moves) for moves in games)) == games


def test_a_short_name_must_fit_one_move(read):
    game = jexit.make("fanorona")
    assert read("e2 - e3", game) == read("e2-e3A", game)
    assert read("d3-e3A", game) != read("d3-e3W", game)
    for wrong in "d3-e3", "e2-e3W":
        with pytest.raises(jexit.InputError, match=r"d3-e3A.*d3-e3W"):
            read(wrong, game)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("# c\nd\n\na a a a a a a\nz", r"lire.txt, line 4, move 7: 'a' .* are b, c, d, e, f, g$"),
        ("d\n" * 40 + "d 8", "line 41, move 2: '8' is not a legal move"),
        ("a b a b a b a b", "line 1, move 8: .* the game is over"),
        ("# nothing\n", "holds no game"),
        ("a " * 10_001, "line 1: a game has at most 10,000 moves"),
    ],
    ids=range(5),
)
def test_the_first_mistake_is_named(contents, cause, read):
    with pytest.raises(jexit.InputError, match=cause):
        read(contents)


def test_a_large_file_is_refused_unread(tmp_path):
    with (tmp_path / "large.txt").open("wb") as file:
        file.truncate(move_lists.MAX_BYTES + 1)
    with pytest.raises(jexit.InputError, match="larger than the limit"):
        read_games(FOUR, tmp_path / "large.txt")


@pytest.mark.parametrize(("wrong", "cause"), [([3, 7], "move 2: action 7"), ([], "has no move")])
def test_the_writer_leaves_the_old_file_if_a_game_is_wrong(wrong, cause, tmp_path):
    write_games(FOUR, tmp_path / "games.txt", ACTIONS, "first line\nd d")
    with pytest.raises(jexit.InputError, match=f"game 2.*{cause}"):
        write_games(FOUR, tmp_path / "games.txt", [[0], wrong])
    assert read_games(FOUR, tmp_path / "games.txt") == ACTIONS


def test_a_game_with_a_notation_of_its_own(read, tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Numbered(type(FOUR)):
        def action_to_string(self, state, action):
            return f"drop {action}" if action else "#0"

    assert read("DROP4 drop1", Numbered()) == [[4, 1]]
    with pytest.raises(jexit.InputError, match="cannot hold"):
        write_games(Numbered(), tmp_path / "games.txt", [[1, 0]])


def test_one_line_gives_a_position():
    actions, state = parse_moves(FOUR, "D, e d")
    assert actions == ACTIONS[0]
    assert FOUR.to_text(state).endswith("...x.../...xo..")
    with pytest.raises(jexit.InputError, match="move 2: 'h' is not a legal move"):
        parse_moves(FOUR, "d h")
