"""The options of the parts that several methods use. A config joins them. This imports no JAX."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from jexit.options import Group, option

UPDATES_HELP = "Updates for each move of self-play."


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(Group):
    blocks: int = option(2, "Residual blocks of the network.", 0, 100)
    channels: int = option(32, "Channels of its convolutions.", 1, 4096)
    augment: bool = option(True, "Train a network on random symmetries of each position.")

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        replaced = {"blocks", "channels"} if "module" in own_parts else set()
        return super().unused_options(own_parts) | replaced


@dataclass(frozen=True, kw_only=True)
class SelfPlayOptions(Group):
    exploration: float = option(2.5, "The constant of PUCT.", 0, 1000)
    max_game_moves: int | None = option(
        None, "A longer self-play game ends; by default the game's cap.", 1, 10**5
    )
    stagger: int = option(
        0,
        "Cut the first games short at up to this many moves, so that they end one by one.",
        0,
        10**5,
        before=0,
    )


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(Group):
    buffer_size: int = option(2500, "Positions in each player's replay buffer.", 1, 10**8)
    batch_size: int = option(30, "Positions of each player in an update.", 1, 10**6)
    updates_per_move: float = option(1.0, UPDATES_HELP, 1e-6, 1000, traced=False)

    wed: bool = option(False, "Weight by episode duration: count each game alike, however long.")
    per: bool = option(False, "Prioritised experience replay: favour positions of large error.")
    cee: bool = option(False, "Cross-entropy exploration: play towards such positions.")
    cee_correction: bool = option(True, "With cee, correct for it by importance sampling.")
    importance_sampling: Literal["weighted", "ordinary"] = option(
        "weighted", "Divide a batch's loss by the sum of its weights, or by its size."
    )

    def unused_options(self, own_parts: Collection[str]) -> set[str]:
        wanted = {
            "cee_correction": self.cee,
            "importance_sampling": self.wed or self.per or self.cee or "weights" in own_parts,
            "learning_rate": "optimizer" not in own_parts,
        }
        return super().unused_options(own_parts) | {name for name in wanted if not wanted[name]}
