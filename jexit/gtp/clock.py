"""A player's time, as a GTP controller sets it and reports it."""

from dataclasses import dataclass


@dataclass
class Clock:
    """Main time, and then periods of `period` seconds for `stones` moves each."""

    left: float  # seconds of main time, or of this period
    period: float = 0
    stones: int = 0
    counts_periods: bool = False  # in byo-yomi a report has the periods left, and not the stones
    stones_left: int = 0  # 0 in main time

    def allowance(self, moves_left: int) -> float:
        """The seconds that the next move can have."""
        if self.stones_left:
            return self.left / self.stones_left
        return self.left / moves_left + (self.period / self.stones if self.stones else 0)

    def correct(self, seconds: float, stones: int) -> None:
        """Take the controller's word for what is left."""
        self.left = max(seconds, 0)
        self.stones_left = min(stones, 1) if self.counts_periods else stones

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        if self.left <= 0 and self.stones and not self.stones_left:
            self.left, self.stones_left = self.left + self.period, self.stones
        if self.stones_left == 1:
            self.left, self.stones_left = self.period, self.stones
        elif self.stones_left:
            self.stones_left -= 1
