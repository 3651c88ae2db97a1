"""The options of AlphaGo's pipeline."""

from dataclasses import dataclass
from typing import Any, ClassVar

from jexit.learning.options import NetworkOptions
from jexit.methods.config import PARALLEL_HELP, TrainConfig
from jexit.options import option


@dataclass(frozen=True, kw_only=True)
class AlphaGoConfig(NetworkOptions, TrainConfig):
    """The length of every stage follows from `games`."""

    games: int = option(
        3000, "Expert games. A games_file gives all of its, unless this is set.", 1, 10**7
    )
    games_file: str | None = option(None, "A file of move lists, in place of games by UCT.")
    simulations: int = option(800, "Of UCT for each expert move.", 1, 2**21)
    parallel_games: int = option(128, PARALLEL_HELP, 1, 2**20)
    final_games: int = option(32, "Games of each closing match; 0 for none.", 0, 10**6)
    expert_temperature: float = option(0.2, "The expert moves by visits^(1 / this).", 0, 10**6)

    supervised_epochs: int = option(8, "Passes over the expert games.", 1, 10**4)
    rl_games: int | None = option(None, "Games of REINFORCE; by default 4 × games.", 1, 10**8)
    value_games: int | None = option(
        None, "Games that each give one position of known outcome; by default 20 × games.", 1, 10**8
    )
    value_epochs: int = option(4, "Passes over those positions.", 1, 10**4)

    batch_size: int = option(128, "Positions in an update.", 1, 10**6)
    learning_rate: float = option(0.002, "The step size of Adam.", 0, 100)
    rl_learning_rate: float = option(0.0003, "Its step size in REINFORCE.", 0, 100)
    pool_size: int = option(8, "Past selves that REINFORCE plays against.", 1, 1000)
    max_patterns: int = option(192, "The room for each player's patterns.", 1, 10**4)

    exploration: float = option(5.0, "The constant of PUCT.", 0, 1000)
    prior_scale: float = option(0.67, "The search's prior has the logits times this.", 0, 1000)
    playout_weight: float = option(0.5, "λ: the play-out's share of a leaf's worth.", 0, 1)
    expansion_threshold: int = option(1, "A position with more visits gets a node.", 0, 10**6)
    resign_below: float = option(
        -0.8, "The search resigns under this share of a win; -1 for never.", -1, 1
    )
    time_allocation: bool = option(
        False, "Search longest in mid-game, and half as long again when visits and values disagree."
    )

    loop_options: ClassVar[tuple[str, ...]] = tuple(
        name for name in TrainConfig.loop_options if name != "games"
    )
    accelerator_defaults: ClassVar[dict[str, Any]] = {"games": 24_000, "batch_size": 1024}
    growing_with_lanes: ClassVar[tuple[str, ...]] = ("batch_size",)

    @property
    def agent_simulations(self) -> int:
        """A simulation with two networks takes far longer than one of the expert's."""
        return max(self.simulations // 4, 1)
