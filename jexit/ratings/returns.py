"""A match's mean return, which says more than its games won where returns have a size."""

import math
from collections.abc import Mapping
from typing import Any


def has_size(summary: Mapping[str, Any]) -> bool:
    """Whether a match had returns other than 1, 0 and −1. Old runs stored no interval for them."""
    games = summary["wins"] + summary["draws"] + summary["losses"]
    margin = (summary["wins"] - summary["losses"]) / games
    return "return_interval" in summary or not math.isclose(
        summary["mean_return"], margin, abs_tol=1e-6
    )


def return_text(mean: float, interval: Any = None) -> str:
    ends = " (95% interval {:+z.3f} to {:+z.3f})".format(*interval) if interval else ""
    return f"{mean:+z.3f}{ends}"


def lead(summary: Mapping[str, Any], decimals: int = 1) -> str:
    """The one figure by which a match is told."""
    if has_size(summary):
        return f"mean return {return_text(summary['mean_return'], summary.get('return_interval'))}"
    return f"{summary['win_rate']:.{decimals}%}"
