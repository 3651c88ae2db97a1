"""How each game's own field writes its moves, where that is not how the game names them."""

import re
from collections.abc import Iterator

from jexit.records import movetext, pdn
from jexit_envs import BoardGame, Game
from jexit_envs.boards.connect_four import ConnectFour
from jexit_envs.boards.english_draughts import EnglishDraughts
from jexit_envs.boards.go import Go
from jexit_envs.boards.hex import Hex
from jexit_envs.boards.reversi import Reversi
from jexit_envs.core.game import State
from jexit_envs.notation import is_named_by_its_cells

_JOINED = re.compile(r"[a-z][0-9]{1,2}|swap(?:-pieces|-sides)?|pass|pa|ps|--", re.IGNORECASE)
_SCORE = re.compile(r"[0-9]{1,3}[-–:][0-9]{1,3}|[-+][0-9]{1,3}")  # in discs
_NUMBER = re.compile(r"[0-9]{1,5}\.+")


def spelling_of(game: Game) -> "Spelling":
    kinds = {
        ConnectFour: _ConnectFourSpelling,
        EnglishDraughts: _DraughtsSpelling,
        Go: _GoSpelling,
        Hex: _HexSpelling,
        Reversi: _OthelloSpelling,
    }
    fitting = (spelling for kind, spelling in kinds.items() if isinstance(game, kind))
    return (next(fitting, Spelling) if is_named_by_its_cells(game) else Spelling)(game)


class Spelling:
    """The stages from words to the game's own names. These defaults suit any game."""

    def __init__(self, game: Game) -> None:
        self.game = game

    def moves_of(self, words: list[str]) -> Iterator[list[str]]:
        """For each word of a game, the moves that are joined in it."""
        return ([word] for word in words)

    def names(self, move: str) -> list[str]:
        """The game's names for one written move."""
        return [move]

    def is_result(self, word: str) -> bool:
        return bool(movetext.RESULT.fullmatch(word))

    def instead(self, state: State, name: str) -> list[str] | None:
        """What a name stands for in a position where it is not legal, if anything.

        Raises:
          ValueError: if there is more to say than that it is not legal.
        """
        if _NUMBER.fullmatch(name) or self.is_result(name):
            # Where moves have such names, as bids do, this is a move at the wrong time.
            is_result = name in ("1-0", "0-1") or not name[-1].isdigit() or "/" in name
            return [] if is_result or isinstance(self.game, BoardGame) else None
        if number := _NUMBER.match(name):
            return [name[number.end() :]]
        return None


class _ConnectFourSpelling(Spelling):
    """A digit a column, from 1."""

    game: ConnectFour

    def moves_of(self, words: list[str]) -> Iterator[list[str]]:
        if self.game.columns > 9:
            return super().moves_of(words)
        # Test sets for solvers follow the moves with their score.
        if re.fullmatch(r"[0-9]{2,} [-+]?[0-2]?[0-9]", " ".join(words[:3])):
            return iter([list(words[0]), []])
        joined = f"[0-9]+|[a-{self.game.grid.name(self.game.columns - 1)[0]}]+"
        return (list(word) if re.fullmatch(joined, word, re.I) else [word] for word in words)

    def names(self, move: str) -> list[str]:
        is_column = re.fullmatch("[1-9][0-9]?", move) and int(move) <= self.game.columns
        return [self.game.grid.name(int(move) - 1)[0] if is_column else move]


class _PlacementSpelling(Spelling):
    """Cells may be joined, and passes may follow the end."""

    def moves_of(self, words: list[str]) -> Iterator[list[str]]:
        for word in words:
            moves = _JOINED.findall(word)
            is_joined = moves and not _JOINED.sub("", word).strip("+-–")
            yield moves if is_joined else [word]

    def names(self, move: str) -> list[str]:
        return ["pass" if move.lower() in ("pass", "pa", "ps", "--") else move]

    def instead(self, state: State, name: str) -> list[str] | None:
        if name == "pass" and not self.game.legal_actions(state):
            return []
        return super().instead(state, name)


class _GoSpelling(_PlacementSpelling):
    """Go players skip the letter I, and no board here has a column after theirs."""

    def names(self, move: str) -> list[str]:
        is_ninth = self.game.num_actions > 81 and re.fullmatch("[jJ][1-9]", move)
        return ["i" + move[1]] if is_ninth else super().names(move)


class _OthelloSpelling(_PlacementSpelling):
    """Passes are forced, and so go without saying."""

    game: Reversi

    def is_result(self, word: str) -> bool:
        return super().is_result(word) or bool(_SCORE.fullmatch(word))

    def instead(self, state: State, name: str) -> list[str] | None:
        game = self.game
        if game.legal_actions(state) == [game.pass_action] and not self.is_result(name):
            return ["pass", name]
        is_first = game.id == "reversi" and game.to_text(state) == game.to_text(game.init())
        if is_first and name.lower() in ("c4", "d3", "e6", "f5"):
            raise ValueError(f"{name!r} opens the game othello, whose start reversi has mirrored")
        return super().instead(state, name)


class _HexSpelling(_PlacementSpelling):
    """A swap of sides is a swap of pieces, seen in the mirror from then on."""

    game: Hex

    def moves_of(self, words: list[str]) -> Iterator[list[str]]:
        mirrored = False
        for moves in super().moves_of(words):
            for index, move in enumerate(moves):
                if move.lower() == "swap-sides":
                    moves[index], mirrored = "swap", True
                elif mirrored:
                    moves[index] = self._mirror_image(move)
            yield moves

    def instead(self, state: State, name: str) -> list[str] | None:
        if name.lower().startswith("swap") and not self.game.swap:
            raise ValueError(f"{self.game.id} has no swap rule: the game is {self.game.id}_swap")
        return super().instead(state, name)

    def _mirror_image(self, move: str) -> str:
        if not re.fullmatch("[a-zA-Z][1-9][0-9]?", move):
            return move
        column, row, size = ord(move[0].lower()) - ord("a"), int(move[1:]) - 1, self.game.size
        return self.game.grid.name(column * size + row) if max(column, row) < size else move


class _DraughtsSpelling(Spelling):
    """Squares have numbers, and a chain of jumps is one word, which may give only its ends."""

    def names(self, move: str) -> list[str]:
        return pdn.legs(move) or [move]

    def instead(self, state: State, name: str) -> list[str] | None:
        if pdn.legs(name) != [name]:
            return super().instead(state, name)
        origin, target = name.split("-")
        routes = [route for route in self._routes(state, origin) if route[-1].endswith(target)]
        if len(routes) > 1:
            ways = " or ".join(pdn.numbered(route)[0] for route in routes)
            raise ValueError(f"several chains of jumps have these ends: write {ways}")
        if not routes and (legal := self._legal_names(state)):
            listed = ", ".join(f"{pdn.numbered([each])[0]} ({each})" for each in legal)
            written = f"{pdn.numbered([name])[0]} ({name})"
            raise ValueError(f"{written} is not a legal move here: the legal moves are {listed}")
        return routes[0] if routes else None

    def _routes(self, state: State, origin: str) -> Iterator[list[str]]:
        """Every whole turn of jumps by the piece on `origin`."""
        for name, action in self._legal_names(state).items():
            if name.startswith(origin) and pdn.is_jump(name):
                after = self.game.checked_step(state, action)
                rests = self._routes(after, name[-2:]) if after.player == state.player else [[]]
                yield from ([name, *rest] for rest in rests)

    def _legal_names(self, state: State) -> dict[str, int]:
        return {self.game.action_to_string(state, a): a for a in self.game.legal_actions(state)}
