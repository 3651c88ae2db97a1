"""The options of simulation balancing."""

from dataclasses import dataclass
from typing import Any, ClassVar

from jexit.errors import InputError
from jexit.methods.config import TrainConfig
from jexit.options import option

_AGENT_SIMULATIONS = 400


@dataclass(frozen=True, kw_only=True)
class BalanceConfig(TrainConfig):
    """Four play-out policies learn from one expert. Sizes left at None follow `games` and
    `simulations`, and are then fixed, so a resumed run can learn for longer from the same expert.
    """

    games: int = option(20_000, "Training games of each learner, from stored positions.", 1, 10**9)
    simulations: int = option(2000, "Simulations of the expert for each position.", 1, 2**21)
    exploration: float = option(0.7, "The constant of the expert's UCT.", 0, 1000)

    positions: int | None = option(
        None, "Positions to learn from; by default games / 12, from 16 to 8,192.", 1, 10**7
    )
    held_out_positions: int | None = option(
        None, "Other positions, for the error; by default a quarter as many, or 16.", 1, 10**6
    )
    two_step_positions: int | None = option(
        None, "Those that two-step balancing learns from; by default a sixteenth.", 1, 10**7
    )
    two_step_simulations: int | None = option(
        None, "Simulations after each move and reply; by default simulations / 20.", 1, 2**21
    )
    two_step_width: int = option(36, "The most moves, and replies to each, that it sees.", 1, 1000)

    value_playouts: int = option(16, "Play-outs for a position's mean in balancing.", 1, 10**4)
    gradient_playouts: int = option(16, "Further play-outs for that mean's gradient.", 1, 10**4)
    learning_rate: float = option(0.02, "The step size of Adam for balancing.", 0, 100)
    two_step_rate: float = option(0.0003, "That for two-step balancing.", 0, 100)
    apprentice_rate: float = option(0.01, "That for apprenticeship.", 0, 100)
    reinforce_rate: float = option(0.003, "That for REINFORCE.", 0, 100)

    max_patterns: int = option(256, "The room for each player's patterns.", 1, 10**4)
    discovery_every: int = option(
        1024, "Training games between finds of 8 spatial patterns; 0 for none.", 0, 10**9
    )

    error_playouts: int = option(64, "Play-outs from each held-out position.", 2, 10**5)
    flat_playouts: int | None = option(
        None, "Those of a flat Monte Carlo decision; by default simulations / 16.", 1, 10**6
    )
    flat_per_move: bool = option(False, "Give each legal move that many.")
    final_games: int = option(32, "Games of each closing match; 0 for none.", 0, 10**6)

    growing_with_lanes: ClassVar[tuple[str, ...]] = ("discovery_every",)
    defaults_by_game: ClassVar[dict[str, dict[str, Any]]] = {
        "go_5": {"games": 102_400, "simulations": 8000, "final_games": 128},
        "go_6": {"games": 102_400, "simulations": 4000, "final_games": 64},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        positions = self._settle("positions", min(max(self.games // 12, 16), 8192))
        self._settle("held_out_positions", min(max(positions // 4, 16), 10**6))
        self._settle("two_step_simulations", self.simulations // 20)
        self._settle("flat_playouts", self.simulations // 16)
        if self._settle("two_step_positions", positions // 16) > positions:
            raise InputError(f"two_step_positions must be at most positions, which is {positions}")

    @property
    def agent_simulations(self) -> int:
        return min(self.simulations, _AGENT_SIMULATIONS)

    def _settle(self, name: str, default: int) -> int:
        if getattr(self, name) is None:
            object.__setattr__(self, name, max(default, 1))
        return getattr(self, name)
