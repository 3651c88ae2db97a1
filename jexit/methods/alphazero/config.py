"""The options of AlphaZero."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from jexit.learning.options import UPDATES_HELP, NetworkOptions, ReplayOptions, SelfPlayOptions
from jexit.methods.config import PARALLEL_HELP, TrainConfig
from jexit.options import option


@dataclass(frozen=True, kw_only=True)
class AlphaZeroConfig(ReplayOptions, SelfPlayOptions, NetworkOptions, TrainConfig):
    """Self-play in which a network gives the search both its priors and its values."""

    games: int = option(4000, "Self-play games to train on.", 1, 10**9)
    simulations: int = option(50, "Simulations of the search for each move.", 1, 2**21)
    parallel_games: int = option(128, PARALLEL_HELP, 1, 2**20)

    expert: Literal["puct", "gumbel"] = option("puct", "Our PUCT, or mctx's Gumbel search.")
    root_noise: float = option(0.25, "With puct, the share of noise in the root's priors.", 0, 1)
    noise_concentration: float = option(10.0, "The sum of that Dirichlet noise's α.", 0.01, 10**6)
    temperature: float = option(1.0, "With puct, moves are drawn by visits^(1 / this).", 0, 10**6)
    temperature_moves: int = option(
        12, "After this many moves the temperature is 0.", 0, 10**5, traced=True
    )

    buffer_size: int = option(20_000, "Positions in each player's replay buffer.", 1, 10**8)
    batch_size: int = option(64, "Positions of each player in an update.", 1, 10**6)
    updates_per_move: float = option(0.0625, UPDATES_HELP, 1e-6, 1000, traced=False)
    learning_rate: float = option(0.002, "The step size of Adam.", 0, 100)
    weight_decay: float = option(0.05, "Of AdamW, as a multiple of the step size.", 0, 100)
    value_weight: float = option(1.0, "Of the value's squared error, in the loss.", 0, 1000)
    bootstrap: float = option(
        0.5, "The share of the search's value in the value target; the rest is the outcome.", 0, 1
    )
    tspg: bool = option(False, "Also train offsets by TSPG, as the policy `tspg`.")

    growing_with_lanes: ClassVar[tuple[str, ...]] = ("batch_size", "buffer_size")
    accelerator_defaults: ClassVar[dict[str, Any]] = {
        "games": 32_000,
        "buffer_size": 160_000,
        "batch_size": 512,
        "updates_per_move": 2**-7,
    }

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        of_puct = {"root_noise", "noise_concentration", "temperature", "temperature_moves"}
        replaced = self.expert != "puct" or "expert" in own_parts
        return super().unused_options(own_parts) | (of_puct if replaced else set())

    @property
    def agent_simulations(self) -> int:
        """Self-play wants many quick games, and a match few good ones."""
        return 4 * self.simulations
