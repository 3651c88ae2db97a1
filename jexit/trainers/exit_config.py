"""The options of Expert Iteration."""

from dataclasses import dataclass
from typing import Literal

from jexit.options import option
from jexit.trainers.config import TrainConfig


@dataclass(frozen=True, kw_only=True)
class ExItConfig(TrainConfig):
    """Expert Iteration with PUCT as the expert."""

    exploration: float = option(2.5, "The constant of PUCT.", 0, 1000)
    playouts: Literal["ce", "tspg", "double", "uniform"] = option(
        "ce", "The policy of the search's play-outs."
    )
    max_playout_moves: int | None = option(
        None, "A longer play-out is a draw; by default the game's cap.", 1, 10**5
    )
    max_game_moves: int | None = option(
        None, "A longer self-play game ends; by default the game's cap.", 1, 10**5
    )

    buffer_size: int = option(2500, "Positions in each player's replay buffer.", 1, 10**8)
    batch_size: int = option(30, "Positions of each player in an update.", 1, 10**6)
    learning_rate: float = option(0.005, "The step size of centred RMSProp.", 0, 100)
    rate_per_pattern: bool = option(False, "Divide each step by the player's number of patterns.")

    max_patterns: int = option(256, "The room for each player's patterns.", 1, 10**4)
    long_diagonals: bool = option(False, "On squares, let patterns see four cells diagonally.")
    discovery_batch: int = option(8, "Patterns found together, after as many games.", 1, 256)
    discovery_positions: int = option(
        480, "Positions searched for them; 0 for no discovery.", 0, 2000
    )
    discovery_instances: int = option(12, "Active instances of a move that are paired.", 2, 200)

    wed: bool = option(False, "Weight positions by the inverse length of their game.")
    per: bool = option(False, "Prioritised replay.")
    cee: bool = option(False, "Cross-entropy exploration.")
    cee_correction: bool = option(True, "With cee, correct for it by importance sampling.")
    importance_sampling: Literal["weighted", "ordinary"] = option(
        "weighted", "Divide a batch's loss by the sum of its weights, or by its size."
    )
