"""The settings that decide which trajectories Online Outcome Sampling draws."""

import numbers
from dataclasses import dataclass

from jexit.errors import InputError

TARGETINGS = ("usual", "infoset", "public", "none")


@dataclass(frozen=True)
class Sampling:
    """The defaults are those of Lisý, Lanctot and Bowling (2015)."""

    targeting: str = "usual"  # the mover's "infoset", its "public" part, "none", or the game's
    targeted: float = 0.9  # δ: the share of trajectories that are steered to the target
    exploration: float = 0.4  # ε: how often the player who is updated tries a uniform action
    mistakes: float = 0.01  # γ: how often any player does, so that all positions have a chance
    reweighting: float = 0.01  # the step of the moving average that scales updates; 0 is off

    def __post_init__(self) -> None:
        if self.targeting not in TARGETINGS:
            choices = ", ".join(TARGETINGS)
            raise InputError(f"targeting must be one of {choices}, not {self.targeting!r}")
        # Estimates are unbiased only if every trajectory can be drawn.
        ranges = {
            "targeted": (0, 0.999),
            "exploration": (0, 1),
            "mistakes": (1e-6, 1),
            "reweighting": (0, 1),
        }
        for name, (low, high) in ranges.items():
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not low <= float(value) <= high:
                raise InputError(f"{name} must be a number from {low} to {high}, not {value!r}")
