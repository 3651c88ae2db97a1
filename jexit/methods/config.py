"""The options that every training method has."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from jexit.hardware.lanes import busy_lanes
from jexit.options import Group, option

MAX_SEED, MAX_GAMES = 2**32 - 1, 10**9
_ROUNDS = 8  # lanes are added only while each still plays this many games, learning in between
PARALLEL_HELP = "Games played side by side; more on a larger machine."


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Group):
    """The options that every method has. Its own config adds to them, and may change defaults."""

    # A run stores every option, so a default may change. What None stands for may not, and a new
    # option says what held `before` it.
    games: int = option(100, "Self-play games to train on.", 1, MAX_GAMES)
    simulations: int = option(400, "Simulations of the search for each move.", 1, 2**21)
    parallel_games: int = option(64, PARALLEL_HELP, 1, 2**20)
    minutes: float | None = option(
        None,
        "Train this long in all, compiling included. With no --method, jexit chooses the options.",
        0.01,
        10**6,
        traced=False,
        before=None,
    )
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
    equal_time_match: bool = option(
        True, "Also play the closing match with as much time for both searches.", before=False
    )
    rating_games: int = option(
        0,
        "Games of each match that rates the search agent as it learns; 0 for none.",
        0,
        2**14,
        before=0,
    )

    defaults_by_game: ClassVar[dict[str, dict[str, Any]]] = {}
    # What one accelerator gets in any game. `for_machine` works it out, unless a subclass sets it.
    accelerator_defaults: ClassVar[dict[str, Any]] = {}
    defaults_without_grid: ClassVar[dict[str, Any]] = {}  # for the built-in module of such a game
    defaults_with_own_module: ClassVar[dict[str, Any]] = {}  # for the user's own module
    # Other defaults follow from these, so a command that repeats a run always gives them.
    leading_options: ClassVar[tuple[str, ...]] = ("parallel_games",)
    # On an accelerator these grow with the games side by side, and `updates_per_move` shrinks.
    growing_with_lanes: ClassVar[tuple[str, ...]] = ()
    # A resumed run may change these, since no training step depends on them.
    loop_options: ClassVar[tuple[str, ...]] = (
        "games",
        "minutes",
        "rating_games",
        "checkpoint_every",
        "curve_games",
        "final_games",
        "equal_time_match",
    )

    @property
    def agent_simulations(self) -> int:
        """The budget of the run's search agent in the closing matches, and by default later."""
        return self.simulations

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        return set() if self.final_games else {"equal_time_match"}

    def as_recorded(self, game: Any) -> Self:
        """For a config that came whole: with the labels that say what its values really are."""
        return self

    @classmethod
    def for_game(cls, game_id: str, /, **options: Any) -> Self:
        """These `options`, and for the others the defaults that suit the game."""
        return cls.from_mapping(cls.defaults_by_game.get(game_id, {}) | options)

    @classmethod
    def for_minutes(cls, game: Any, minutes: float, *machine: Any) -> dict[str, Any]:
        """The defaults of a run that the clock ends. It has no time for closing matches.

        `machine` is the number of devices, and whether they are accelerators.
        """
        length = min(game.max_moves, 200)
        rating_games = min(max(int(3200 * minutes / length) // 32 * 32, 32), 256)
        return {"final_games": 0, "curve_games": 0, "rating_games": rating_games}

    @classmethod
    def for_machine(
        cls,
        game_id: str,
        devices: int,
        accelerated: bool,
        all_used: bool,
        options: dict[str, Any],
        lanes_each: int | None = None,
    ) -> Self:
        """`for_game`, with batches that suit the devices unless the `options` give their sizes.

        Accelerators play more games, side by side, and make as many updates a step, but larger.
        """
        if accelerated and _sets_own(cls, "accelerator_defaults"):
            options = cls.accelerator_defaults | options
        asked = cls.for_game(game_id, **options)
        usual = cls.for_game(game_id, **{n: x for n, x in options.items() if n != "parallel_games"})
        busy = devices * (lanes_each or busy_lanes(accelerated, learning=True))
        lanes = asked.parallel_games if "parallel_games" in options else busy
        chosen: dict[str, Any] = {"games": asked.games}
        if accelerated and "games" not in options and lanes > usual.parallel_games:
            games = max(usual.games * lanes // usual.parallel_games, _ROUNDS * lanes)
            chosen["games"] = cls._within_range("games", games)
        if "parallel_games" not in options:
            whole_vectors = min(busy, chosen["games"] // _ROUNDS) // (8 * devices) * 8 * devices
            lanes = max(usual.parallel_games, whole_vectors)
            lanes += -lanes % devices if all_used else 0
        if accelerated and (factor := lanes // usual.parallel_games) > 1:
            for name in cls.growing_with_lanes:
                chosen[name] = cls._within_range(name, getattr(usual, name) * factor)
            if rate := getattr(usual, "updates_per_move", None):
                chosen["updates_per_move"] = cls._within_range("updates_per_move", rate / factor)
        return cls.for_game(game_id, **chosen | {"parallel_games": lanes} | options)

    @classmethod
    def _within_range(cls, name: str, value: float) -> float:
        (limits,) = (field.metadata for field in fields(cls) if field.name == name)
        return min(max(value, limits["low"]), limits["high"])


def _sets_own(kind: type, name: str) -> bool:
    """Whether the attribute comes from a class of the user's."""
    owner = next(base for base in kind.__mro__ if name in vars(base))
    return not owner.__module__.startswith("jexit.")
