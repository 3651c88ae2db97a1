"""The options of Expert Iteration with hidden information."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from jexit.learning.options import UPDATES_HELP
from jexit.methods.config import TrainConfig
from jexit.options import option


@dataclass(frozen=True, kw_only=True)
class ExItOOSConfig(TrainConfig):
    """Expert Iteration with Online Outcome Sampling as the expert, for card and dice games."""

    games: int = option(2000, "Self-play games to train on.", 1, 10**9)
    simulations: int = option(4000, "Trajectories of the search for each move.", 1, 2**21)

    targeting: Literal["infoset", "public", "none"] = option(
        "infoset", "What the search steers to: all that the mover knows, or its public part."
    )
    targeted: float = option(
        0.9, "The share of trajectories that are steered.", 0, 0.999, traced=False
    )
    exploration: float = option(
        0.4, "How often the updated player tries a uniform action.", 0, 1, traced=False
    )
    playouts: Literal["net", "uniform"] = option("net", "The policy of the search's play-outs.")
    capacity: int | None = option(
        None, "Information sets in a player's table; by default it cannot fill.", 1, 2**29
    )

    width: int = option(128, "Units in each hidden layer but the last, which has half.", 2, 2**14)
    layers: int = option(2, "Hidden layers of the network.", 1, 64)

    buffer_size: int = option(100_000, "Decisions in the reservoir.", 1, 10**8)
    acceptance: float = option(0.5, "The chance that a decision enters a full reservoir.", 0, 1)
    batch_size: int = option(128, "Decisions in an update.", 1, 10**6)
    updates_per_move: float = option(0.5, UPDATES_HELP, 1e-6, 1000, traced=False)
    learning_rate: float = option(0.001, "The step size of Adam.", 0, 100)

    growing_with_lanes: ClassVar[tuple[str, ...]] = ("batch_size", "buffer_size")
    # The defaults suit the pokers. These replace them in longer games, to keep a run to minutes.
    defaults_by_game: ClassVar[dict[str, dict[str, Any]]] = {
        "goofspiel_6": {"games": 256, "simulations": 1000},
        "goofspiel_13": {"games": 128, "simulations": 1000, "width": 32},
        "liars_dice_1": {"games": 600, "simulations": 2000, "targeting": "public"},
        "liars_dice_2": {"games": 600, "simulations": 1000},
    }
