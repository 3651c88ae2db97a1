"""The options that every training method has."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

from jexit.options import Options, option

MAX_SEED = 2**32 - 1


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Options):
    """A method's own config adds to these, and may declare them again with other defaults."""

    games: int = option(100, "Self-play games to train on.", 1, 10**9)
    simulations: int = option(400, "Simulations of the search for each move.", 1, 2**21)
    parallel_games: int = option(64, "Games played side by side.", 1, 2**20)
    seed: int = option(0, "The seed of every random choice.", 0, MAX_SEED)
    checkpoint_every: int | None = option(
        None, "Games between checkpoints; by default an eighth of the run or stage.", 1, 10**9
    )
    curve_games: int = option(
        256, "Games of each match between policies at a checkpoint; 0 for none.", 0, 10**6
    )
    final_games: int = option(
        64, "Games of each closing match of the search agents; 0 for none.", 0, 10**6
    )

    defaults_by_game: ClassVar[dict[str, dict[str, Any]]] = {}
    # A resumed run may change these, since no training step depends on them.
    loop_options: ClassVar[tuple[str, ...]] = (
        "games",
        "checkpoint_every",
        "curve_games",
        "final_games",
    )

    @property
    def agent_simulations(self) -> int:
        """The budget of the run's search agent in the closing matches, and by default later."""
        return self.simulations

    @classmethod
    def for_game(cls, game_id: str, /, **options: Any) -> Self:
        """These `options`, and for the others the defaults that suit the game."""
        return cls.from_mapping(cls.defaults_by_game.get(game_id, {}) | options)
