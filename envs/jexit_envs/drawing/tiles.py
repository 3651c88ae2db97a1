"""Positions without a board, shown as labelled rows of cards, dice or points."""

import html

FACE_DOWN = "?"

_ROW_HEIGHT, _LABEL_WIDTH, _TILE_WIDTH = 40, 90, 50


def rows_text(rows: dict[str, list[str]]) -> str:
    return " | ".join(f"{label}: {' '.join(tiles) or '-'}" for label, tiles in rows.items())


def rows_svg(rows: dict[str, list[str]]) -> str:
    width = _LABEL_WIDTH + _TILE_WIDTH * max(map(len, rows.values()))
    height = _ROW_HEIGHT * len(rows)
    shapes = "".join(_draw_row(index, *row) for index, row in enumerate(rows.items()))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'font-family="sans-serif" font-size="14">'
        f'<rect width="{width}" height="{height}" fill="#e4efe6"/>{shapes}</svg>'
    )


def _draw_row(index: int, label: str, tiles: list[str]) -> str:
    top = index * _ROW_HEIGHT
    shapes = [f'<text x="6" y="{top + 25}">{html.escape(label)}</text>']
    for column, tile in enumerate(tiles):
        left = _LABEL_WIDTH + column * _TILE_WIDTH
        fill = "#9db4d6" if tile == FACE_DOWN else "white"
        shapes.append(
            f'<rect x="{left}" y="{top + 4}" width="46" height="32" rx="5" fill="{fill}" '
            f'stroke="#555"/><text x="{left + 23}" y="{top + 25}" text-anchor="middle">'
            f"{html.escape(tile)}</text>"
        )
    return "".join(shapes)
