"""The options of Expert Iteration."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Literal, Self

from jexit.learning.options import NetworkOptions, ReplayOptions, SelfPlayOptions
from jexit.methods.config import TrainConfig
from jexit.methods.exit.presets import strong_defaults
from jexit.options import Group, names_of, option


@dataclass(frozen=True, kw_only=True)
class PatternOptions(Group):
    rate_per_pattern: bool = option(False, "Divide each step by the player's number of patterns.")

    max_patterns: int = option(256, "The room for each player's patterns.", 1, 10**4)
    long_diagonals: bool = option(False, "On squares, let patterns see four cells diagonally.")
    cues: bool = option(
        False, "Let them see the last move, a half-made turn and a move's kind.", before=False
    )
    games_per_pattern: int = option(1, "Games for each new pattern.", 1, 10**6, before=1)
    discovery_batch: int = option(8, "Patterns that are found together.", 1, 256)
    discovery_positions: int = option(
        480, "Positions searched for them; 0 for no discovery.", 0, 2000
    )
    discovery_instances: int = option(12, "Active instances of a move that are paired.", 2, 200)


@dataclass(frozen=True, kw_only=True)
class TupleOptions(Group):
    playout_weight: float = option(
        0.3, "With a value, the play-out's share of a leaf's worth.", 0, 1, traced=False, before=1.0
    )
    bootstrap: float = option(
        0.2,
        "The share of the search's value in the value target; the rest is the next target.",
        0,
        1,
        before=0.0,
    )
    large_tuples: bool = option(
        False, "Give the value blocks of six cells in place of four.", before=False
    )
    value_rate: float = option(0.001, "The value's step size, with Adam.", 0, 100, before=0.0)
    value_damping: float = option(
        1e-8, "Adam's ε there. A larger one slows the rare entries.", 1e-12, 100, before=1e-8
    )


@dataclass(frozen=True, kw_only=True)
class ExItConfig(
    PatternOptions, TupleOptions, ReplayOptions, SelfPlayOptions, NetworkOptions, TrainConfig
):
    """Expert Iteration with PUCT as the expert.

    Make one by `for_game`, which takes the options as `jexit.train` does, and by default gives the
    preset `strong`. The bare constructor gives `published`.
    """

    preset: Literal["strong", "published"] | None = option(
        None,
        "The source of the other defaults. `published` is the papers' method, which --help "
        "shows. Patterns are by default `strong`: many quick games, with value and solve.",
        before="published",
    )
    policy: Literal["patterns", "resnet"] = option(
        "patterns", "What learns. A game with no grid has no patterns."
    )
    playouts: Literal["ce", "tspg", "double", "uniform"] = option(
        "ce", "The policy of the search's play-outs."
    )
    max_playout_moves: int | None = option(
        None, "A longer play-out is a draw; by default the game's cap.", 1, 10**5
    )
    prior_scale: float = option(
        1.0,
        "The search's prior has the logits of `ce` times this.",
        0,
        1000,
        traced=False,
        before=1.0,
    )
    solve: bool = option(False, "Let the search prove wins, losses and draws.", before=False)
    amaf: bool = option(
        False, "Let it use all-moves-as-first statistics, as GRAVE does.", before=False
    )

    value: bool = option(False, "Beside patterns, learn a value of tuples of cells.", before=False)
    learning_rate: float | None = option(
        None,
        "By default 0.005 for patterns, with RMSProp, and 0.001 for a network, with Adam.",
        0,
        100,
    )
    # A network is too slow for play-outs.
    defaults_without_grid: ClassVar[dict[str, Any]] = {"policy": "resnet", "playouts": "uniform"}
    growing_with_lanes: ClassVar[tuple[str, ...]] = (
        "batch_size",
        "buffer_size",
        "games_per_pattern",
    )

    leading_options: ClassVar[tuple[str, ...]] = (
        "preset",
        "policy",
        "games",
        "simulations",
        "parallel_games",
    )
    defaults_with_own_module: ClassVar[dict[str, Any]] = {"preset": "published"}

    @property
    def agent_simulations(self) -> int:
        """Self-play with a value wants many quick games, and a match few good ones."""
        larger = min(8 * self.simulations, max(self.simulations, 400))
        return larger if self.value else self.simulations

    @classmethod
    def for_game(cls, game_id: str, /, **options: Any) -> Self:
        given = cls.from_mapping(options)
        if given.preset == "published" or (given.preset is None and given.policy != "patterns"):
            return replace(given, preset="published")
        defaults = strong_defaults(game_id, given, set(options))
        config = cls.from_mapping(defaults | options | {"preset": "strong"})
        whole = given.preset is None and defaults.keys() <= options.keys()
        return config._by_nearest_preset(game_id) if whole else config

    def as_recorded(self, game: Any) -> Self:
        config = self if hasattr(game, "grid") else replace(self, policy="resnet")
        return config._by_nearest_preset(game.id)

    def _by_nearest_preset(self, game_id: str) -> Self:
        values = asdict(self)

        def distance(preset: str) -> int:
            basis = {name: values[name] for name in self.leading_options} | {"preset": preset}
            usual = asdict(self.for_game(game_id, **basis))
            return sum(usual[name] != values[name] for name in values if name != "preset")

        nearer = distance("strong") < distance("published")
        return replace(self, preset="strong" if nearer else "published")

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        unused = super().unused_options(own_parts)
        if self.policy == "patterns" and "module" not in own_parts:
            unused |= {"blocks", "channels"} | (set() if self.value else {"augment"})
        else:
            unused |= {*names_of(PatternOptions), *["policy"] * ("module" in own_parts)}
        if not self.value:
            return unused | {*names_of(TupleOptions)}
        return unused if self.playout_weight else unused | {"playouts", "max_playout_moves"}

    def step_size(self, default: float) -> float:
        return default if self.learning_rate is None else self.learning_rate
