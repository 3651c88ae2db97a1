"""`jexit explain`."""

from dataclasses import dataclass
from pathlib import Path

from jexit.cli.backend import GAME_HELP, open_game, start_jax
from jexit.errors import InputError
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Explain(Options):
    """Show the patterns that matter most to a policy, or why it plays a move."""

    game: str = argument(GAME_HELP)
    agent: str = argument("pretrained, FILE.json or a run, FOLDER[@CHECKPOINT]; then [:POLICY].")
    moves: str | None = option(None, 'Explain the position after these moves, such as "d e d".')
    move: str | None = option(None, "The move to take apart there; by default the likeliest.")
    top: int = option(12, "How many patterns to show.", 1, 10**5)
    seed: int = option(0, "The seed of the games that measure the patterns.", 0, MAX_SEED)
    out: Path | None = option(None, "Also write an HTML file.")

    def run(self) -> None:
        game = open_game(self.game)
        if self.out is not None and self.out.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"--out must end in .html, not {self.out}")
        if self.out is not None and not self.out.parent.is_dir():
            raise InputError(f"cannot write {self.out}: there is no folder {self.out.parent}")
        start_jax(cores_as_devices=False)
        from jexit import files
        from jexit.pages import html
        from jexit.runs.explain import explain

        found = explain(game, self.agent, self.moves, move=self.move, top=self.top, seed=self.seed)
        if self.out is not None:
            summary = [f"After {self.moves}."] if self.moves else []
            page = html.page(f"{game.id}: {self.agent}", summary, found.sections())
            files.write_text(self.out, page)
        print(found)
