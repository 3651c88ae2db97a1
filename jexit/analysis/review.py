"""An agent's opinion of a whole game, as data, as text for a terminal and as HTML."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from jexit.analysis import pictures
from jexit.analysis.position import Analysis
from jexit.analysis.verdicts import MISTAKE, Verdict, judge, worst_first
from jexit.analysis.words import aligned, side, signed, status
from jexit.errors import InputError
from jexit.pages import html, stepper
from jexit.policies.interface import largest_return
from jexit.progress import progress_bar
from jexit_envs import BoardGame, Game
from jexit_envs.core.game import State

_WORST = 4  # mistakes, which get a picture each
_MOVES_BESIDE_A_BOARD = 4


@dataclass(frozen=True, repr=False, eq=False)
class Review:
    """Print it, or let a notebook draw it."""

    game: Game
    source: str  # which game this is
    names: list[str]  # of all its moves, chance's included
    moves: list[Verdict]  # on those of the players
    end: Analysis  # of the last position

    @classmethod
    def of(
        cls, ask: Callable[[State], Analysis], game: Game, actions: Sequence[int], source: str
    ) -> Self:
        states = [game.init()]
        for number, action in enumerate(actions, start=1):
            try:
                states.append(game.checked_step(states[-1], action))
            except ValueError as error:
                raise InputError(f"move {number}: {error}") from None
        with progress_bar("analysing", shown=True) as bar:
            verdicts, before = [], ask(states[0])
            for number, action in enumerate(actions, start=1):
                after = ask(states[number])
                if before.moves:
                    verdicts.append(judge(ask, number, action, before, after))
                before = after
                bar.update(number, len(actions), f"{number:,}/{len(actions):,} moves")
        return cls(
            game, source, list(map(game.action_to_string, states, actions)), verdicts, before
        )

    @property
    def mistakes(self) -> list[Verdict]:
        """The worst first."""
        return worst_first(self.moves)

    def as_json(self) -> list[dict[str, Any]]:
        return [verdict.as_json() for verdict in self.moves]

    def __repr__(self) -> str:
        rows = [
            [v.title, signed(v.before.value), signed(v.worth), v.advised.move, "?" * bool(v.better)]
            for v in self.moves
        ]
        table = aligned(["", "before", "after", "best", ""], rows)
        worst = [f"{each.title}. {each.comment()}" for each in self.mistakes[:_WORST]]
        return "\n".join([self._summary(), "", table, "", self._tally(), *worst])

    def _repr_html_(self) -> str:
        return html.fragment("", [], self.sections())

    def sections(self) -> Iterator[str]:
        """For `html.page`. A frame is the position before a player's move, or the last one."""
        marks = " The move that was played has an outline, and the agent's advice a star."
        caption = self._summary() + marks * isinstance(self.game, BoardGame)
        frames = [*map(self._frame, self.moves), self._last_frame()]
        yield html.section("The game", caption, stepper.stepper(frames))

        values = [each.value_for(0) for each in (*(v.before for v in self.moves), self.end)]
        flagged = [frame for frame, verdict in enumerate(self.moves) if verdict.better]
        leaders = tuple(f"{side(self.game, player)} wins" for player in (0, 1))
        chart = stepper.chart(values, largest_return(self.game), flagged, *leaders)
        caption = "Thick lines are mistakes. Choose a point or a move to see its position."
        yield html.section("The value", caption, chart + stepper.index(self._labels()))

        cards = [
            stepper.link(
                self.moves.index(each), html.card(_picture(each), each.title, [each.comment()], -1)
            )
            for each in self.mistakes[:_WORST]
        ]
        yield html.section("The worst mistakes", self._tally(), html.deck(cards), wide=True)

    def _summary(self) -> str:
        ending = f"After move {len(self.names):,}, {status(self.game, self.end.state)}."
        return f"{self.source}. {ending} Values are the mover's."

    def _tally(self) -> str:
        movers = [each.before.player for each in self.mistakes]
        counts = " and ".join(f"{movers.count(p)} by {side(self.game, p)}" for p in (0, 1))
        return f"Mistakes, which lose {MISTAKE * largest_return(self.game):g} or more: {counts}."

    def _frame(self, verdict: Verdict) -> str:
        lines = [f"{verdict.title}. {verdict.comment()}", verdict.before.verdict()]
        table = html.table(*verdict.before.table(_MOVES_BESIDE_A_BOARD))
        return _picture(verdict) + html.paragraphs(lines) + table

    def _last_frame(self) -> str:
        lines = [f"The end of the record: {status(self.game, self.end.state)}."]
        lines += [self.end.verdict()] * bool(self.end.moves)
        return pictures.position_html(self.game, self.end.state) + html.paragraphs(lines)

    def _labels(self) -> Iterator[tuple[str, bool]]:
        """Of each move: its name with what chance did next, and whether it is a mistake."""
        ends = [*(verdict.number - 1 for verdict in self.moves), len(self.names)][1:]
        for verdict, end in zip(self.moves, ends, strict=True):
            luck = "".join(f" ({name})" for name in self.names[verdict.number : end])
            is_mistake = verdict.better is not None
            yield f"{verdict.number}. {verdict.played}{'?' * is_mistake}{luck}", is_mistake


def _picture(verdict: Verdict) -> str:
    before = verdict.before
    return pictures.choice_html(before.game, before.state, verdict.action, verdict.advised.action)
