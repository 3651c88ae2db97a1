"""Go, Hex and Othello in the Smart Game Format, FF[4], and Othello in its offshoot GGF."""

import functools
import re
import reprlib
import string
from collections.abc import Iterator, Sequence

from jexit.errors import InputError
from jexit.records.common import Played, Record, Source, is_size
from jexit.records.sgf_trees import MOVES, Property, Tree, trees
from jexit_envs import Game
from jexit_envs.boards.go import Go
from jexit_envs.boards.hex import Hex
from jexit_envs.boards.reversi import Reversi

_Board = Go | Hex | Reversi
_GO, _HEX, _OTHELLO = ("Go", 19), ("Hex", 11), ("Othello", 8)  # with the size if SZ is missing
_KINDS = {"1": _GO, "11": _HEX, "2": _OTHELLO, "othello": _OTHELLO, "reversi": _OTHELLO}  # by GM
_SET_UP = "AB", "AW", "AE"
_ENDINGS = "resign", "forfeit"
_LETTERS = string.ascii_lowercase
_OTHER = {"B": "W", "W": "B"}


def require_game(game: Game) -> Go | Hex:
    if not isinstance(game, Go | Hex):
        raise InputError(f"SGF is for Go and Hex, not for {game.id}")
    return game


def read(game: Game, source: Source) -> Iterator[Record]:
    """The main line of each game of a collection."""
    for tree in trees(source):
        if not isinstance(game, _Board):
            raise source.error(tree.line, f"SGF is for Go, Hex and Othello, not for {game.id}")
        written = [each for each in tree.properties if each.name in MOVES]
        _check_kind(game, source, tree, written)
        _check_start(game, source, tree)
        moves = [each._replace(value=_name(game, each.value)) for each in written]
        if isinstance(game, Go):
            moves = _with_go_passes(source, moves)
        elif isinstance(game, Hex):
            moves = _with_hex_swap(source, moves, "W" if _is_little_golem(written) else "B")
        elif moves:  # whose turn it is in Othello depends on passes that may be left out
            _require_turn(source, moves[0], "B", 1)
        yield Record([move.value for move in moves], [move.line for move in moves])


def write(game: Game, games: Sequence[Played], comment: str) -> str:
    """A collection."""
    played, parts = require_game(game), []
    header = f"FF[4]CA[UTF-8]GM[{1 if isinstance(played, Go) else 11}]SZ[{played.size}]"
    if isinstance(played, Go):
        header += f"KM[{played.komi:g}]"
    # A [ is escaped too, so that no comment looks like a value that runs into a move.
    header += "GC[{}]".format(re.sub(r"([][\\])", r"\\\1", comment))
    for names, outcome, resigned in games:
        winner = f"{'B' if outcome > 0 else 'W'}+{'R' * resigned}" if outcome else "0"
        result = "" if outcome is None else f"RE[{winner}]"
        nodes = [f";{'BW'[n % 2]}[{_point(played, name)}]" for n, name in enumerate(names)]
        rows = ("".join(nodes[start : start + 10]) for start in range(0, len(nodes), 10))
        parts.append("\n".join([f"(;{header}{result}", *rows]) + ")\n")
    return "".join(parts)


def _is_little_golem(moves: list[Property]) -> bool:
    """In that server's Hex a cell is two letters, and W starts and joins the rows."""
    return bool(moves) and moves[0].name == "W" and moves[0].value.isalpha()


def _check_kind(game: _Board, source: Source, tree: Tree, moves: list[Property]) -> None:
    given = {each.name: each for each in reversed(tree.properties)}
    wanted = _GO if isinstance(game, Go) else _HEX if isinstance(game, Hex) else _OTHELLO
    if stated := given.get("GM"):
        other = f"the game {reprlib.repr(stated.value)} of SGF", 0
        kind = _KINDS.get(stated.value.lower(), other)
    elif wanted == _OTHELLO or not moves:  # the moves of another game will not be legal
        kind = wanted
    else:
        is_hex = moves[0].value[-1:].isdigit() or any("swap" in move.value for move in moves[:2])
        is_hex |= "EV" in given and given["EV"].value.startswith("hex.")
        is_hex |= wanted == _HEX and _is_little_golem(moves) and "KM" not in given
        kind = _HEX if is_hex else _GO
    if kind != wanted:
        line = stated.line if stated else tree.line
        raise source.error(line, f"this is a record of {kind[0]}, not of {game.id}")
    size = given.get("SZ", Property("SZ", str(kind[1]), tree.line))
    if "BO" in given and kind == _OTHELLO:
        size = given["BO"]._replace(value=given["BO"].value.partition(" ")[0])
    if not is_size(size.value, game.size, game.size):
        cause = f"the board's size is {reprlib.repr(size.value)}, and {game.id} has {game.size}"
        raise source.error(size.line, cause)


def _check_start(game: _Board, source: Source, tree: Tree) -> None:
    properties = tree.properties
    moves = [(place, each) for place, each in enumerate(properties) if each.name in MOVES]
    stones = [place for place, move in moves if _name(game, move.value) not in ("pass", *_ENDINGS)]
    is_finished = len(stones) < len(moves) or any(each.name == "RE" for each in properties)
    for place, each in enumerate(properties):
        # HA[1] only says that Black starts without komi.
        if each.name == "HA" and each.value not in ("", "0", "1"):
            raise source.error(each.line, "handicap stones (HA) are not supported")
        # After the last stone, servers take off the dead and fill in the territories.
        is_scoring = bool(stones) and place > stones[-1] and (is_finished or each.name == "AE")
        is_set_up = each.name in _SET_UP or (each.name == "BO" and isinstance(game, Reversi))
        if is_set_up and each.value and not is_scoring and not _is_first_discs(game, each):
            cause = f"handicap or set-up stones ({each.name}) are not supported"
            raise source.error(each.line, f"{cause}: a game starts from its usual position")


def _is_first_discs(game: _Board, set_up: Property) -> bool:
    """Whether it only says how every game of Othello starts."""
    if not isinstance(game, Reversi):
        return False
    black, white = _first_discs(game)
    if set_up.name == "BO":  # the size, the board row by row, and who moves
        names = map(game.grid.name, range(game.grid.num_cells))
        board = "".join("*" if name in black else "O" if name in white else "-" for name in names)
        return "".join(set_up.value.upper().split()[1:]) == f"{board}*"
    cells = {_name(game, value) for value in re.split(r"\]\s*\[", set_up.value)}
    return set_up.name != "AE" and cells <= (black if set_up.name == "AB" else white)


@functools.cache
def _first_discs(game: Reversi) -> list[set[str]]:
    """The cells of Black and of White."""
    return [set(map(game.grid.name, discs.cells())) for discs in game.init().by_player()]


def _with_go_passes(source: Source, moves: list[Property]) -> list[Property]:
    """The stones, with the passes that make the colours alternate, and at most two at the end.

    On a server play may resume after two passes, a player may pass out of turn, and those who fill
    the last points need not wait for a pass. Earlier, two stones running are a handicap or a loss.
    """
    total = sum(move.value not in ("pass", *_ENDINGS) for move in moves)
    kept: list[Property] = []
    passes: list[Property] = []
    stones, has_passed = 0, False
    for number, move in enumerate(moves, start=1):
        if move.value == "pass":
            passes.append(move)
            has_passed = True
            continue
        if move.value in _ENDINGS:
            kept += passes[:2]
        else:
            stones += 1
            due = _OTHER[kept[-1].name] if kept else "B"
            is_late = len(kept) > 1 and (has_passed or 3 * stones > 2 * total)
            if move.name != due and (passes or is_late):
                kept.append(Property(due, "pass", move.line))
            else:
                _require_turn(source, move, due, number)
        kept.append(move)
        passes = []
    is_ended = bool(kept) and kept[-1].value in _ENDINGS
    return kept if is_ended else kept + passes[:2]


def _with_hex_swap(source: Source, moves: list[Property], due: str) -> list[Property]:
    """Programs call either swap by either name: it is of sides if the same colour moves again."""
    kept = []
    for number, move in enumerate(moves, start=1):
        following = [each.name for each in moves[number : number + 1]]
        if move.value in ("swap", "swap-pieces") and following == [due]:
            move = move._replace(value="swap-sides")
        if move.value not in ("swap-sides", *_ENDINGS):
            _require_turn(source, move, due, number)
            due = _OTHER[due]
        kept.append(move)
    return kept


def _require_turn(source: Source, move: Property, due: str, number: int) -> None:
    if move.name != due:
        turn = f"it is {'Black' if due == 'B' else 'White'}'s turn"
        raise source.error(move.line, f"{turn}, but the record has a move of {move.name}", number)


def _name(game: _Board, value: str) -> str:
    """The move as the game names it. What is no point of the board is left to be refused."""
    value = value.lower()
    if isinstance(game, Reversi):
        value = value.partition("/")[0].strip()  # GGF adds an evaluation and a time
    if value in ("", "tt") and not isinstance(game, Hex):
        return "pass"
    if len(value) == 2 and set(value) <= set(_LETTERS[: game.size]):
        row = _LETTERS.index(value[1])
        return f"{value[0]}{game.size - row if isinstance(game, Go) else row + 1}"
    return value


def _point(game: Go | Hex, name: str) -> str:
    if isinstance(game, Hex):
        return "swap-pieces" if name == "swap" else name
    return "" if name == "pass" else name[0] + _LETTERS[game.size - int(name[1:])]
