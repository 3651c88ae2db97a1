"""The options of AlphaZero."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from jexit.learning.options import UPDATES_HELP, NetworkOptions, ReplayOptions, SelfPlayOptions
from jexit.methods.alphazero.recipe import recipe
from jexit.methods.config import PARALLEL_HELP, TrainConfig
from jexit.options import option


@dataclass(frozen=True, kw_only=True)
class AlphaZeroConfig(ReplayOptions, SelfPlayOptions, NetworkOptions, TrainConfig):
    """Self-play in which a network gives the search both its priors and its values."""

    games: int = option(4000, "Self-play games to train on.", 1, 10**9)
    simulations: int = option(50, "Simulations of the search for each move.", 1, 2**21)
    parallel_games: int = option(128, PARALLEL_HELP, 1, 2**20)

    network: Literal["resnet", "dense"] = option(
        "resnet", "A ResNet or a DenseNet.", before="resnet"
    )
    width: int = option(128, "Units of each layer of a DenseNet.", 1, 2**14, before=128)
    tuples: int = option(2, "Its inputs for each cell from tables of neighbours.", 0, 64, before=2)

    expert: Literal["puct", "gumbel"] = option("puct", "The search: PUCT, or Gumbel search.")
    gumbel_by: Literal["jexit", "mctx"] = option("jexit", "Whose Gumbel search.", before="mctx")
    considered: int = option(16, "With gumbel, the moves that the root draws.", 1, 2**16, before=16)
    solve: bool = option(False, "Let the search prove wins, losses and draws.", before=False)
    sensible: bool = option(False, "Keep self-play to the game's `playout_rules`.", before=False)
    random_share: float = option(
        0.0, "The share of random moves among the first `temperature_moves`.", 0, 1, before=0.0
    )
    prior_floor: float = option(
        0.0,
        "The share of the agent's priors that is spread evenly. Self-play has none.",
        0,
        1,
        traced=False,
        before=0.0,
    )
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
    muon_rate: float = option(
        0.0, "Muon's, for a DenseNet's hidden layers; 0 for Adam.", 0, 100, traced=False, before=0.0
    )
    weight_decay: float = option(0.05, "Of AdamW, as a multiple of the step size.", 0, 100)
    value_weight: float = option(1.0, "Of the value's squared error, in the loss.", 0, 1000)
    bootstrap: float = option(
        0.5, "The share of the search's value in the value target; the rest is the outcome.", 0, 1
    )
    horizon: float = option(
        1.0,
        "λ: that outcome is a λ-return, which under 1 mixes in later searches' values.",
        0,
        1,
        before=1.0,
    )
    recency: float = option(
        0.0,
        "Play by the mean weights of the last 1 / this of the run; 0 for the latest.",
        0,
        10**6,
        traced=False,
        before=0.0,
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
        expert = None if "expert" in own_parts else self.expert
        network = None if "module" in own_parts else self.network
        ours = expert == "puct" or (expert == "gumbel" and self.gumbel_by == "jexit")
        used = {
            ("root_noise", "noise_concentration", "temperature"): expert == "puct",
            ("gumbel_by", "considered"): expert == "gumbel",
            ("temperature_moves", "random_share", "sensible"): ours,
            ("network",): network is not None,
            ("width", "tuples"): network == "dense",
            ("channels",): network == "resnet",
            ("muon_rate",): "optimizer" not in own_parts,
        }
        unused = {name for names, wanted in used.items() if not wanted for name in names}
        return super().unused_options(own_parts) | unused

    @classmethod
    def for_minutes(cls, game: Any, minutes: float, *machine: Any) -> dict[str, Any]:
        return super().for_minutes(game, minutes, *machine) | recipe(game, minutes, *machine)

    @property
    def agent_simulations(self) -> int:
        """Self-play wants many quick games, and a match few good ones."""
        return max(4 * self.simulations, 400 * (self.network == "dense"))
