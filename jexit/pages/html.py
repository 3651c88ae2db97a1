"""Self-contained HTML, as a page or within a notebook. Every `str` but a part is escaped."""

import html
from collections.abc import Iterable, Sequence

# All rules are under one class, so that they leave the rest of a notebook as it is.
_STYLE = """
.jexit { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 66rem;
         padding: .5rem 1rem; box-sizing: border-box }
body > .jexit { margin: 1.5rem auto }
.jexit h1 { margin: .5rem 0; font-size: 1.7rem; line-height: 1.2; overflow-wrap: anywhere }
.jexit section { min-width: 0 } .jexit h2 { font-size: 1.05rem; margin: 0 }
.jexit p { margin: .25rem 0 .75rem } .jexit section p { color: #555; font-size: .9rem }
.jexit .parts { display: grid; gap: 2rem; margin-top: 1rem;
                grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)) }
.jexit svg { width: 100%; height: auto }
.jexit .wide { grid-column: 1 / -1 } .jexit .wide svg { width: auto; max-width: 100% }
.jexit .figure svg { width: auto; max-width: 100% }
.jexit pre { white-space: pre-wrap; overflow-wrap: anywhere }
.jexit table { border-collapse: collapse; font-size: .9rem; color: #222 }
.jexit td, .jexit th { padding: .15rem 1rem .15rem 0; border-bottom: 1px solid #e4e4e4;
                       text-align: left; background: white }
.jexit td:first-child { overflow-wrap: anywhere; min-width: 5rem }
.jexit .deck { display: grid; gap: .75rem;
               grid-template-columns: repeat(auto-fill, minmax(min(15rem, 100%), 1fr)) }
.jexit .large { grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr)) }
.jexit .card { border: 1px solid #e4e4e4; border-top: 4px solid #999; border-radius: 4px;
               padding: .5rem .7rem; font-size: .9rem; line-height: 1.3 }
.jexit .good { border-top-color: #0072b2 } .jexit .bad { border-top-color: #d55e00 }
.jexit .card svg { display: block; margin: 0 auto .5rem }
.jexit .swatch { display: inline-block; width: .9em; height: .9em; border-radius: 2px;
                 margin-right: .4em; vertical-align: -.1em }
.jexit .key td { vertical-align: top } .jexit .key td:first-child { white-space: nowrap }
.jexit .columns { columns: 14rem; font-size: .9rem; overflow-wrap: anywhere }
.jexit .columns span { color: #555 }
.jexit .card p { font-size: .8rem; margin: .3rem 0 0 }
"""


def page(title: str, summary: Iterable[str], sections: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title></head>\n"
        f"<body>{fragment(title, summary, sections)}</body></html>\n"
    )


def fragment(title: str, summary: Iterable[str], sections: Iterable[str]) -> str:
    """What a `page` shows, for a `_repr_html_`."""
    heading = f"<h1>{html.escape(title)}</h1>" if title else ""
    return (
        f'<div class="jexit"><style>{_STYLE}</style>{heading}{paragraphs(summary)}\n'
        f'<div class="parts">{"".join(sections)}</div></div>'
    )


def section(heading: str, caption: str, part: str, *, wide: bool = False) -> str:
    """`part` is a picture, a `table` or a `deck`."""
    opening = '<section class="wide">' if wide else "<section>"
    return (
        f"{opening}<h2>{html.escape(heading)}</h2><p>{html.escape(caption)}</p>{part}</section>\n"
    )


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
        )

    return f"<table>{line('th', headings)}{''.join(line('td', row) for row in rows)}</table>"


def key(rows: Iterable[tuple[str, str, str]]) -> str:
    """A table of (colour, name, what it stands for)."""
    lines = (
        f'<tr><td><span class="swatch" style="background: {colour}"></span>{name}</td>'
        f"<td>{text}</td></tr>"
        for colour, name, text in (map(html.escape, row) for row in rows)
    )
    return f'<table class="key">{"".join(lines)}</table>'


def columns(pairs: Iterable[tuple[str, object]]) -> str:
    """Names and their values, in as many columns as fit."""
    lines = (f"<div><span>{html.escape(n)}</span> {html.escape(str(x))}</div>" for n, x in pairs)
    return f'<div class="columns">{"".join(lines)}</div>'


def figure(svg: str) -> str:
    """A picture at its own size, if there is room."""
    return f'<div class="figure">{svg}</div>'


def preformatted(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"


def card(part: str, title: str, lines: Iterable[str], sign: int) -> str:
    """A picture over its text, coloured as good for a `sign` of 1 and as bad for −1."""
    kind = {1: "card good", -1: "card bad", 0: "card"}[sign]
    return f'<div class="{kind}">{part}<b>{html.escape(title)}</b>{paragraphs(lines)}</div>'


def deck(cards: Iterable[str], large: bool = False) -> str:
    return f'<div class="deck{" large" * large}">{"".join(cards)}</div>'


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)
