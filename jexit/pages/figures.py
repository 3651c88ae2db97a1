"""The few kinds of chart that reports use, as inline SVG."""

import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a name with dollar signs is still a name
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
# Okabe and Ito's, which the colour-blind can tell apart, and two more.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c510a"
GREY = "#777777"
_LABEL_LENGTH = 32


class Curve(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    band: tuple[ArrayLike, ArrayLike] | None = None


def line_chart(
    curves: Mapping[str, Curve],
    x_label: str,
    y_label: str,
    *,
    rates: bool = False,
    colours: Mapping[str, str] | None = None,
) -> str:
    """With `rates`, the y axis is in per cent and marks an even score."""

    def draw(axes: Axes) -> None:
        lines = []
        for curve, colour in zip(curves.values(), _coloured(curves, colours or {}), strict=True):
            lines += axes.plot(
                curve.x,
                curve.y,
                marker="o" if np.size(curve.x) < 30 else "",
                markersize=3,
                color=colour,
            )
            if curve.band is not None:
                axes.fill_between(curve.x, *curve.band, color=colour, alpha=0.15, linewidth=0)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))  # long numbers fit
        if rates:
            axes.axhline(0.5, color="#999999", linewidth=0.8, linestyle=":")
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set(xlabel=x_label, ylabel=y_label)
        labels = list(map(_label, curves))
        columns = 4 if max(map(len, labels)) < 12 else 1
        axes.legend(lines, labels, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns)

    return _svg(draw)


def histogram(samples: Mapping[str, np.ndarray], x_label: str, colours: Mapping[str, str]) -> str:
    def draw(axes: Axes) -> None:
        bins = np.histogram_bin_edges(np.concatenate(list(samples.values())), 40).tolist()
        for name, colour in zip(samples, _coloured(samples, colours), strict=True):
            axes.hist(samples[name], bins, histtype="step", linewidth=1.5, label=name, color=colour)
        axes.set(xlabel=x_label, ylabel="count")
        axes.legend()

    return _svg(draw)


def heat_map(names: Sequence[str], rates: np.ndarray) -> str:
    """`rates` [K, K]: each row's score against each column, NaN where they did not meet."""

    def draw(axes: Axes) -> None:
        axes.pcolormesh(np.ma.masked_invalid(rates), cmap="RdBu", vmin=0, vmax=1, edgecolor="white")
        middles, labels = np.arange(len(names)) + 0.5, list(map(_label, names))
        axes.set_xticks(middles, labels, rotation=45, ha="right")
        axes.set_yticks(middles, labels)
        axes.invert_yaxis()
        for row, column in zip(*np.nonzero(~np.isnan(rates)), strict=True):
            rate = rates[row, column]
            color = "white" if abs(rate - 0.5) > 0.3 else "black"
            axes.text(
                column + 0.5, row + 0.5, f"{100 * rate:.0f}", ha="center", va="center", color=color
            )

    return _svg(draw, scale=max(1, len(names) / 6))


def _coloured(names: Iterable[str], colours: Mapping[str, str]) -> list[str]:
    """A name that has no colour gets one that nobody has, while there are any."""
    spare = itertools.cycle([each for each in COLOURS if each not in colours.values()] or COLOURS)
    return [colours.get(name) or next(spare) for name in names]


def _label(name: str) -> str:
    visible = "".join(each if each.isprintable() else "?" for each in name)
    return visible if len(visible) <= _LABEL_LENGTH else "…" + visible[1 - _LABEL_LENGTH :]


def _svg(draw: Callable[[Axes], None], scale: float = 1) -> str:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        figure = Figure(figsize=(5.2 * scale**0.8, 3.4 * scale), layout="constrained")
        draw(figure.subplots())
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]
