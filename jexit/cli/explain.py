"""`jexit explain`."""

from dataclasses import dataclass
from pathlib import Path

from jexit.cli.backend import GAME_HELP, MODULE_HELP, open_game, open_module, start_jax
from jexit.methods.config import MAX_SEED
from jexit.options import Options, argument, option


@dataclass(frozen=True)
class Explain(Options):
    """Show what a policy has learnt, why it plays a move, or any agent's tactics."""

    game: str = argument(GAME_HELP)
    agent: str = argument(
        "pretrained, FILE.json or a run, FOLDER[@CHECKPOINT]; then [:POLICY]. With --tactics, any."
    )
    moves: str | None = option(None, 'Explain the position after these moves, such as "d e d".')
    move: str | None = option(None, "The move to take apart there; by default the likeliest.")
    top: int = option(12, "How many patterns to show.", 1, 10**5)
    seed: int = option(0, "The seed of the games that measure the patterns.", 0, MAX_SEED)
    out: Path | None = option(None, "Also write an HTML file.")
    module: str | None = option(None, MODULE_HELP)
    tactics: int | None = option(None, "Find this many patterns that stand for the agent.", 1, 64)
    save: Path | None = option(None, "Write those tactics to a new FILE.json, as the policy ce.")

    def run(self) -> None:
        from jexit.pages import html
        from jexit.pages.page_files import require_page_name, write_page

        game = open_game(self.game)
        if self.out is not None:
            require_page_name(self.out)
        start_jax(cores_as_devices=False)
        from jexit.runs.explain import explain, named_policy, require_one_purpose, tactics_of

        require_one_purpose(self.tactics, self.save, self.moves, self.move)
        module = open_module(self.module, game)
        if self.tactics is None:
            policy = named_policy(game, self.agent, module, self.seed)
            found = explain(game, policy, self.moves, move=self.move, top=self.top, seed=self.seed)
        else:
            found = tactics_of(
                game, self.agent, self.tactics, self.seed, self.save, module, progress=True
            )
        if self.out is not None:
            summary = [f"After {self.moves}."] if self.moves else []
            write_page(self.out, html.page(f"{game.id}: {self.agent}", summary, found.sections()))
        print(found)
        if self.save is not None:
            print(f"\nSaved. The agent {self.save}:ce plays by these tactics alone.")
