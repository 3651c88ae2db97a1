"""The options that every training method has."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from jexit.options import Options, option

MAX_SEED = 2**32 - 1
_CPU_LANES, _ACCELERATOR_LANES = 32, 1024  # keep one device busy
_ROUNDS = 8  # lanes are added only while each still plays this many games, learning in between
PARALLEL_HELP = "Games played side by side; more on a larger machine."


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Options):
    """A method's own config adds to these, and may declare them again with other defaults."""

    games: int = option(100, "Self-play games to train on.", 1, 10**9)
    simulations: int = option(400, "Simulations of the search for each move.", 1, 2**21)
    parallel_games: int = option(64, PARALLEL_HELP, 1, 2**20)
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
    accelerator_defaults: ClassVar[dict[str, Any]] = {}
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

    @classmethod
    def for_machine(
        cls, game_id: str, devices: int, accelerated: bool, all_used: bool, options: dict[str, Any]
    ) -> Self:
        """`for_game`, with batches that suit the devices unless the `options` give their sizes."""
        config = cls.for_game(
            game_id, **(cls.accelerator_defaults if accelerated else {}) | options
        )
        if "parallel_games" in options:
            return config
        busy = devices * (_ACCELERATOR_LANES if accelerated else _CPU_LANES)
        lanes = max(
            config.parallel_games, min(busy, config.games // _ROUNDS) // (8 * devices) * 8 * devices
        )
        return replace(config, parallel_games=lanes + (-lanes % devices if all_used else 0))
