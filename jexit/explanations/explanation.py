"""An explanation of a policy, as text for a terminal and as HTML."""

import functools
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from jexit.explanations import pattern_pictures, portraits
from jexit.explanations.effects import Effect, matching_instances, pattern_effects
from jexit.explanations.shares import Position, examine
from jexit.explanations.strategy import Strategy, movers_view, whole_strategy
from jexit.pages import html
from jexit.policies.interface import Policy
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.pattern import Pattern
from jexit_envs import CHANCE, BoardGame, Game, diagrams
from jexit_envs.core.game import State
from jexit_envs.hidden.base import HiddenGame

TOP = 12
_MOVES_LISTED = 8


class _Card(NamedTuple):
    pattern: Pattern
    title: str
    lines: list[str]
    sign: int  # 1 for good, −1 for bad, 0 for neither


@dataclass(frozen=True, repr=False)
class Explanation:
    """Either a policy's patterns or one position. Print it, or let a notebook draw it."""

    game: Game
    patterns: list[Effect]  # the greatest effect first
    num_positions: int  # of self-play, on which the effects were measured
    position: Position | None
    top: int  # how many patterns or shares are shown
    strategy: Strategy | None = None  # in a small game of hidden information

    @classmethod
    def of(
        cls,
        game: Game,
        policy: Policy,
        state: State | None = None,
        move: str | None = None,
        top: int = TOP,
        seed: int = 0,
    ) -> Self:
        """With no `state`: the patterns, or else the first decision and any table of them all."""
        as_a_whole = state is None and move is None
        if as_a_whole and isinstance(policy, BoundPatterns):
            return cls(game, *pattern_effects(policy, seed), None, top)
        state = _first_decision(game) if state is None else state
        position = examine(game, policy, state, move)
        return cls(game, [], 0, position, top, whole_strategy(game, policy) if as_a_whole else None)

    def __repr__(self) -> str:
        blocks = []
        if self.position is not None:
            blocks += [self._position_text(self.position), self._likeliest(self.position)]
        if self.strategy is not None:
            blocks.append(self.strategy.text())
        if isinstance(self.game, BoardGame) and (cards := self._cards()):
            heading, caption = self._introduction()
            blocks.append(f"{heading}\n{textwrap.fill(caption, portraits.COLUMNS)}")
            mover = None if self.position is None else int(self.position.state.player)
            pictures = [portraits.pattern_text(self.game, card.pattern, mover) for card in cards]
            blocks += portraits.captioned(pictures, [[card.title, *card.lines] for card in cards])
            legend = portraits.TEXT_LEGEND if mover is None else portraits.BOARD_LEGEND
            blocks.append(textwrap.fill(legend, portraits.COLUMNS))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        return html.fragment("", [], self.sections())

    def sections(self, name: str = "the policy") -> Iterator[str]:
        """For `html.page`."""
        if self.position is not None:
            picture = self._position_svg(self.position)
            caption = self._likeliest(self.position)
            yield html.section(f"What {name} plays", caption, picture, wide=True)
        if self.strategy is not None:
            yield self.strategy.section(name)
        if isinstance(self.game, BoardGame) and (cards := self._cards()):
            heading, caption = self._introduction(name)
            if self.position is None:
                legend = pattern_pictures.LEGEND
                draw = functools.partial(pattern_pictures.pattern_svg, self.game)
            else:
                legend, move = (
                    pattern_pictures.BOARD_LEGEND,
                    (self.position.state, self.position.action),
                )
                draw = functools.partial(pattern_pictures.match_svg, self.game, *move)
            drawn = (html.card(draw(card.pattern), *card[1:]) for card in cards)
            yield html.section(
                heading,
                f"{caption} {legend}",
                html.deck(drawn, large=self.position is not None),
                wide=True,
            )

    def _introduction(self, name: str = "the policy") -> tuple[str, str]:
        if self.position is None:
            return f"The patterns that matter most to {name}", (
                f"The players, x who starts and o, have {len(self.patterns)} different patterns. "
                "A pattern's effect is how much the policy would change without it (the mean KL "
                f"divergence over {self.num_positions:,} positions of its own play, with slips)."
            )
        state, odds, action, logit, shares = self.position
        rest = shares[self.top :]
        others = f"; the {len(rest)} not shown give {sum(s.weight for s in rest):+.2f}" * bool(rest)
        return f"Why {self.game.action_to_string(state, action)} gets {odds[action]:.1%}", (
            f"Its logit of {logit:+.2f} is the sum of the weights of {len(shares)} active "
            f"patterns{others}. Those that set it apart from the other moves come first."
        )

    def _cards(self) -> list[_Card]:
        assert isinstance(self.game, BoardGame)
        if self.position is None:
            ranked = enumerate(self.patterns[: self.top], start=1)
            return [_effect_card(self.game, rank, effect) for rank, effect in ranked]
        state, _, action, _, shares = self.position
        legal, shown = len(self.game.legal_actions(state)), shares[: self.top]
        placed = matching_instances(self.game, state, action, [share.pattern for share in shown])
        return [
            _Card(
                pattern,
                f"{weight:+.2f}  {portraits.describe(self.game, pattern, as_it_lies=True)}",
                [f"Active for {moves} of the {legal} legal moves."],
                int(np.sign(weight)) * (moves < legal),
            )
            for pattern, (_, weight, moves) in zip(placed, shown, strict=True)
        ]

    def _likeliest(self, position: Position) -> str:
        odds, legal = position.probabilities, self.game.legal_actions(position.state)
        best = sorted(legal, key=lambda action: -odds[action])[:_MOVES_LISTED]
        moves = (f"{self.game.action_to_string(position.state, a)} {odds[a]:.1%}" for a in best)
        return f"The likeliest moves: {', '.join(moves)}."

    def _position_text(self, position: Position) -> str:
        game, state = self.game, position.state
        if isinstance(game, BoardGame):
            board = diagrams.heat_diagram(game, state, position.probabilities)
            return f"{game.caption(state)}. Per cent of the moves that end in each cell:\n\n{board}"
        if isinstance(game, HiddenGame):
            player = int(game.current_player(state))
            return f"{game.id}, as player {player} sees it:\n{movers_view(game, state)}"
        return game.to_text(state)

    def _position_svg(self, position: Position) -> str:
        game, state = self.game, position.state
        if isinstance(game, BoardGame):
            return diagrams.heat_svg(game, state, position.probabilities)
        try:
            if isinstance(game, HiddenGame):
                return game.to_svg(state, int(game.current_player(state)))
            return game.to_svg(state)
        except NotImplementedError:
            return ""


def _effect_card(game: BoardGame, rank: int, effect: Effect) -> _Card:
    signs = set(np.sign(list(effect.weights.values())).tolist())
    sign = int(min(signs)) if len(signs) == 1 else 0
    weights = " and ".join(f"{w:+.1f} for {'xo'[player]}" for player, w in effect.weights.items())
    lines = [
        f"Effect {effect.effect:.3f}; weight {weights}.",
        f"A choice in {effect.frequency:.0%} of positions; played in {effect.played:.0%} of those, "
        f"{effect.played_without:.0%} without the weight.",
    ]
    # Where the players disagree, the first of them speaks.
    title = portraits.sentence(game, effect.pattern, next(iter(effect.weights.values())))
    disagree = " This holds for x, and not for o." * (len(signs) > 1)
    return _Card(effect.pattern, f"{rank}. {title}{disagree}", lines, sign)


def _first_decision(game: Game) -> State:
    state = game.init()
    while game.current_player(state) == CHANCE:
        state = game.checked_step(state, game.legal_actions(state)[0])
    return state
