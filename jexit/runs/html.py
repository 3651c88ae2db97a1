"""The frame of a self-contained HTML page. Every `str` but a chart or a part is escaped."""

import html
from collections.abc import Iterable, Sequence

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 66rem;
       margin: 2rem auto; padding: 0 1rem }
h1 { margin-bottom: 0 } h2 { font-size: 1.05rem; margin: 0 } p { margin: .25rem 0 .75rem }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
       gap: 2rem; margin-top: 1.5rem }
section p { color: #555; font-size: .9rem } svg { width: 100%; height: auto }
.wide { grid-column: 1 / -1 } .wide svg { width: auto; max-width: 100% }
table { border-collapse: collapse; font-size: .9rem } th { text-align: left }
td, th { padding: .15rem 1rem .15rem 0; border-bottom: 1px solid #e4e4e4 }
td:first-child { overflow-wrap: anywhere }
"""


def page(title: str, summary: Iterable[str], sections: Iterable[str]) -> str:
    lines = "".join(f"<p>{html.escape(line)}</p>" for line in summary)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{html.escape(title)}</h1>{lines}\n<main>{''.join(sections)}</main></body></html>\n"
    )


def section(heading: str, caption: str, part: str, *, wide: bool = False) -> str:
    """`part` is a chart or a `table`."""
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
