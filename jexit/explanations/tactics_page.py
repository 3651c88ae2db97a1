"""An agent's tactics, as text for a terminal and as HTML."""

import textwrap
from collections.abc import Iterator

from jexit.explanations import pattern_pictures, portraits
from jexit.explanations.tactics import Findings, Tactic
from jexit.matches.match import MatchResult
from jexit.pages import html
from jexit_envs import diagrams
from jexit_envs.boards.base import NO_CELL, host_moves


class Tactics(Findings):
    """The patterns that best stand for an agent. Print it, or let a notebook draw it."""

    def __repr__(self) -> str:
        game = self.policy.game
        pictures = [
            f"{portraits.pattern_text(game, each.pattern)}\n\n{self._board_text(each)}"
            for each in self.patterns
        ]
        summary = "\n".join(textwrap.fill(line, portraits.COLUMNS) for line in self._summary())
        legend = (
            f"{portraits.TEXT_LEGEND} On the board, x starts and [ ] is where the pattern holds."
        )
        cards = portraits.captioned(pictures, list(map(self._caption, self.patterns)))
        return "\n\n".join([summary, *cards, textwrap.fill(legend, portraits.COLUMNS)])

    def _repr_html_(self) -> str:
        return html.fragment("", [], self.sections())

    def sections(self) -> Iterator[str]:
        """For `html.page`."""
        heading, *lines = self._summary()
        yield html.section(heading, " ".join(lines), "", wide=True)
        legend = (
            f"{pattern_pictures.LEGEND} Under it is a position that the agent met, where x is "
            "dark, o is light, and the bright cells are those that the pattern looks at."
        )
        deck = html.deck(map(self._card, self.patterns))
        yield html.section("Each tactic", legend, deck, wide=True)

    def _summary(self) -> list[str]:
        count = len(self.patterns)
        return [
            f"{count} {'tactic that stands' if count == 1 else 'tactics that stand'} for the agent",
            f"Their agreement with it is {self.agreement:.0%}: with no search, they play its move "
            f"in that share of {self.num_positions:,} positions that had no part in choosing them. "
            f"That of random play is {self.chance:.0%}.",
            f"Against random play they score {_score(self.against_random)}, and the agent "
            f"{_score(self.agent_against_random)}.",
            f"Against the agent they score {_score(self.against_agent)}. Intervals are of 95%.",
        ]

    def _caption(self, tactic: Tactic) -> list[str]:
        game, (moves, state, *both, _) = self.policy.game, tactic.example
        choice, otherwise = (game.action_to_string(state, action) for action in both)
        when = f"After {' '.join(moves)}" if moves else "At the start"
        rank = 1 + [each.pattern for each in self.patterns].index(tactic.pattern)
        sentence = portraits.sentence(game, tactic.pattern, tactic.weight)
        return [
            f"{rank}. {sentence}",
            f"Worth {100 * tactic.agreement:+z.1f} points of agreement and "
            f"{100 * tactic.score:+z.1f} against random play; weight {tactic.weight:+.1f}.",
            f"A choice in {tactic.frequency:.0%} of positions. The agent makes such a move in "
            f"{tactic.played:.0%} of those, and the other tactics in {tactic.played_without:.0%}.",
            f"{when}, the agent plays {choice} for {'xo'[state.player]}, where the other tactics "
            f"might play {otherwise}.",
        ]

    def _card(self, tactic: Tactic) -> str:
        game, example, (title, *lines) = self.policy.game, tactic.example, self._caption(tactic)
        board = pattern_pictures.match_svg(game, example.state, _marked(tactic), example.instance)
        pictures = pattern_pictures.pattern_svg(game, tactic.pattern) + board
        return html.card(pictures, title, lines, 1 if tactic.weight > 0 else -1)

    def _board_text(self, tactic: Tactic) -> str:
        game, state = self.policy.game, tactic.example.state
        moves = host_moves(game, state)
        ends = {moves.origins[_marked(tactic)], moves.targets[_marked(tactic)]} - {NO_CELL}
        return diagrams.diagram(game, state, ends)


def _marked(tactic: Tactic) -> int:
    """The move of its example for which the pattern holds."""
    return tactic.example.choice if tactic.weight > 0 else tactic.example.otherwise


def _score(result: MatchResult) -> str:
    low, high = result.summary()["interval"]
    return f"{result.win_rate:.0%} ({low:.0%} to {high:.0%}, {len(result.scores):,} games)"
