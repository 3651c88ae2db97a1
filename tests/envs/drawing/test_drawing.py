import math
from xml.etree import ElementTree

import pytest

from jexit_envs import Grid, make
from jexit_envs.drawing.svg import PLAYER_COLOURS, Scenery, board_svg, cell_centre, cell_outline
from positions import BOARD_IDS, lanes, play, random_positions


def elements(svg, tag):
    return ElementTree.fromstring(svg).findall(f"{{http://www.w3.org/2000/svg}}{tag}")


@pytest.mark.parametrize("name", BOARD_IDS)
def test_every_piece_is_drawn_on_its_cell(name):
    game = make(name)
    *_, (states, _) = random_positions(game, 9)
    state, grid = lanes(states, 0), game.grid
    svg = game.to_svg(state)
    for colour, symbols in zip(PLAYER_COLOURS, ("xX", "oO"), strict=True):
        discs = [disc for disc in elements(svg, "circle") if disc.get("fill") == colour]
        cells = grid.read(game.to_text(state), symbols).cells()
        drawn = [float(disc.get(axis)) for disc in discs for axis in ("cx", "cy")]
        centres = [value for cell in cells for value in cell_centre(grid, *grid.coordinates(cell))]
        assert drawn == pytest.approx(centres, abs=1e-3)
    assert len(elements(svg, "text")) == grid.width + grid.height + 1


@pytest.mark.parametrize("hexagonal", [False, True])
def test_neighbours_share_the_stated_side(hexagonal):
    grid = Grid(3, 3, hexagonal)
    corners = cell_outline(grid, 1, 1)
    for side, (right, up) in enumerate(grid.adjacent):
        others = cell_outline(grid, 1 + right, 1 + up)
        shared = [min(math.dist(corner, other) for other in others) < 1e-9 for corner in corners]
        assert {i for i, both in enumerate(shared) if both} == {side, (side + 1) % len(corners)}


def test_lines_and_loops():
    fanorona, surakarta = make("fanorona"), make("surakarta")
    assert len(elements(fanorona.to_svg(fanorona.setup()), "path")) == 108
    paths = elements(surakarta.to_svg(surakarta.setup()), "path")
    assert sum("A" in path.get("d") for path in paths) == 8


def test_the_caption_tells_the_outcome():
    game = make("connect_four")
    svg = game.to_svg(play(game, game.setup(), "a b a b a b c b"))
    assert elements(svg, "title")[0].text == "connect_four: o (light) wins"


def test_text_stays_text():
    caption = '</text><script>alert("&")</script>'
    svg = board_svg(Grid(2, 2), Scenery(), ["<", "x", ".", "o"], caption=caption)
    assert "<script" not in svg
    assert elements(svg, "text")[-1].text == elements(svg, "title")[0].text == caption
