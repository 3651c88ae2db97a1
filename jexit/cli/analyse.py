"""`jexit analyse`."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from jexit.cli.backend import GAME_HELP, MODULE_HELP, open_game, open_module, start_jax
from jexit.cli.match import AGENT_HELP
from jexit.errors import InputError
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Analyse(Options):
    """Ask an agent about a position, or have it find the mistakes in a game."""

    game: str = argument(GAME_HELP)
    agent: str = argument(AGENT_HELP)
    moves: str | None = option(None, 'The position after these moves, such as "d d c".')
    record: Path | None = option(None, "Review the game in this move list, SGF or PDN file.")
    number: int | None = option(None, "Which game of the record; by default the first.", 1, 10**8)
    simulations: int | None = option(
        None, "For each search; by default 10,000, or 2,000 in a review.", 1, 2**21
    )
    seed: int = option(0, "The seed of a search.", 0, MAX_SEED)
    json: bool = option(False, "Print one JSON object, or for a review a list with one a move.")
    out: Path | None = option(
        None, "Write an HTML page. A review always does: by default NAME-review.html, here."
    )
    module: str | None = option(None, MODULE_HELP)

    def run(self) -> None:
        from jexit.pages import html
        from jexit.pages.page_files import require_page_name, write_page

        if self.record is not None and self.moves is not None:
            raise InputError("give --moves or --record, not both")
        if self.record is None and self.number is not None:
            raise InputError("--number chooses a game of a --record, and there is none")
        game, page = open_game(self.game), self._page()
        if page is not None:
            require_page_name(page)
        start_jax(cores_as_devices=False)
        from jexit.analysis.analysis import analyse
        from jexit.runs.agent_names import make_agent

        simulations = self.simulations or (10_000 if self.record is None else 2_000)
        agent = make_agent(game, self.agent, simulations, module=open_module(self.module, game))
        number = self.number or 1
        found = analyse(agent, self.moves, record=self.record, number=number, seed=self.seed)
        try:  # neither a closed pipe nor a full disk may cost both the text and the page
            print(json.dumps(found.as_json()) if self.json else found)
        finally:
            if page is not None:
                title, summary = f"{game.id}: {self.agent}", [f"After {self.moves}."]
                write_page(page, html.page(title, summary * bool(self.moves), found.sections()))
                print(f"Saved {page}", file=sys.stderr if self.json else sys.stdout)

    def _page(self) -> Path | None:
        if self.out is not None or self.record is None:
            return self.out
        number = "" if self.number is None else f"-{self.number}"
        return Path(f"{self.record.stem}{number}-review.html")
