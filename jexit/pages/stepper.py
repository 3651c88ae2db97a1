"""Frames to step through, by keys or buttons, and the charts and links that lead to them.

They may be in different sections of one page, which has a single `stepper`.
"""

import html
from collections.abc import Collection, Iterable, Sequence

from jexit.pages.figures import COLOURS

_LINE, _FLAG = COLOURS[:2]
_WIDTH, _HEIGHT, _MARGIN = 400, 170, 8  # of a chart
_STYLE = f"""
.jexit .controls {{ display: flex; gap: .5rem; align-items: center; margin-bottom: .5rem }}
.jexit .controls input {{ flex: 1; min-width: 0 }}
.jexit .controls button {{ font: inherit; min-width: 2.75rem; min-height: 2.75rem }}
.jexit .frames > div > p {{ margin: .4rem 0; color: #222; overflow-wrap: anywhere }}
.jexit a[data-frame] {{ color: inherit; text-decoration: none; min-width: 0 }}
.jexit .index {{ display: flex; flex-wrap: wrap; font-size: .9rem; overflow-wrap: anywhere }}
.jexit .index a {{ padding: .25rem .45rem; border-radius: 4px }}
.jexit .index b {{ color: #b34700 }} .jexit .index .current {{ background: #d6e8f5 }}
.jexit rect[data-frame] {{ fill: transparent; cursor: pointer }}
.jexit rect.current {{ fill: {_LINE}; fill-opacity: .2 }}
"""
# A notebook may hold several, and has its own use for the keys unless the focus is in one.
_SCRIPT = """
for (const controls of document.querySelectorAll(".jexit .controls:not(.ready)")) {
  controls.classList.add("ready");
  const root = controls.closest(".jexit"), slider = controls.querySelector("input");
  const frames = [...root.querySelector(".frames").children];
  const show = wanted => {
    slider.value = wanted;
    frames.forEach((frame, n) => frame.hidden = n != slider.value);
    for (const each of root.querySelectorAll("[data-frame]"))
      each.classList.toggle("current", each.dataset.frame == slider.value);
  };
  slider.addEventListener("input", () => show(slider.value));
  root.addEventListener("click", event => {
    const {frame, step} = event.target.closest("[data-frame], [data-step]")?.dataset ?? {};
    if (!frame && !step) return;
    event.preventDefault();
    show(frame ?? +slider.value + +step);
    controls.scrollIntoView({block: "nearest"});
  });
  (root.parentNode == document.body ? document : root).addEventListener("keydown", event => {
    const now = +slider.value;
    const wanted = {ArrowLeft: now - 1, ArrowRight: now + 1, Home: 0, End: slider.max}[event.key];
    if (wanted === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(wanted);
  });
  show(0);
}
"""


def stepper(frames: Sequence[str]) -> str:
    """One of these parts at a time. A viewer that runs no script shows the first."""
    parts = (f"<div{' hidden' * (n > 0)}>{frame}</div>" for n, frame in enumerate(frames))
    return (
        f'<style>{_STYLE}</style><div class="controls">'
        '<button data-step="-1" aria-label="Back" title="Back (left arrow)">←</button>'
        f'<input type="range" max="{len(frames) - 1}" value="0" aria-label="Position">'
        '<button data-step="1" aria-label="Forward" title="Forward (right arrow)">→</button></div>'
        f'<div class="frames" aria-live="polite">{"".join(parts)}</div>'
        f'<script type="module">{_SCRIPT}</script>'  # a module waits for the rest of the page
    )


def link(frame: int, part: str) -> str:
    return f'<a href="#" data-frame="{frame}">{part}</a>'


def index(labels: Iterable[tuple[str, bool]]) -> str:
    """A link to each frame, from its text and whether it is flagged."""
    texts = (f"<b>{html.escape(text)}</b>" if flag else html.escape(text) for text, flag in labels)
    return f'<div class="index">{"".join(link(*each) for each in enumerate(texts))}</div>'


def chart(
    values: Sequence[float | None], reach: float, flagged: Collection[int], top: str, bottom: str
) -> str:
    """A value within ±`reach` for each frame. The step after a `flagged` one stands out."""
    column, middle = _WIDTH / len(values), _HEIGHT / 2
    points = {
        n: f"{(n + 0.5) * column:.1f},{middle - value / reach * (middle - _MARGIN):.1f}"
        for n, value in enumerate(values)
        if value is not None
    }
    flags = "".join(f"M{points[n]}L{points.get(n + 1, points[n])}" for n in flagged)
    columns = "".join(
        f'<rect data-frame="{n}" x="{n * column:.2f}" width="{column:.2f}" height="{_HEIGHT}"/>'
        for n in range(len(values))
    )
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="The value at each step" '
        'font-size="13" fill="none" stroke-linecap="round" stroke-linejoin="round">'
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#f5f5f5"/>'
        f'<path d="M0,{middle}H{_WIDTH}" stroke="#999" stroke-dasharray="1 3"/>'
        f'<text x="4" y="14" fill="#555">+{reach:g}: {html.escape(top)}</text>'
        f'<text x="4" y="{_HEIGHT - 5}" fill="#555">−{reach:g}: {html.escape(bottom)}</text>'
        f'<polyline points="{" ".join(points.values())}" stroke="{_LINE}" stroke-width="1.5"/>'
        f'<path d="{flags}" stroke="{_FLAG}" stroke-width="3.5"/>{columns}</svg>'
    )
