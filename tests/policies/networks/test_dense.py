import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit.policies.models import bind_network, init_variables
from jexit.policies.networks import board_planes
from toy_games import TreeGame, after, lane, random_positions, stack

KEY = jax.random.key(0)


def planes_of(game, states):
    return jax.vmap(game.observe)(states).transpose(0, 3, 1, 2)


def test_it_fits_every_game_of_perfect_information():
    games = [*map(jexit.make, [*jexit.games(), "hex_4_swap"]), TreeGame()]
    for game in (each for each in games if not each.hidden_information):
        # This refuses any other outputs than a logit for each action, and a value.
        shapes = jax.eval_shape(
            lambda game=game: init_variables(game, jexit.DenseNet(game), KEY, values=True)
        )
        outputs = shapes["params"]["output"]["bias"].size
        assert outputs <= 4 * game.grid.num_cells + 2 if hasattr(game, "grid") else outputs > 1


def test_a_slides_logit_is_its_origins_plus_its_targets_plus_its_directions():
    game = jexit.make("tablut")
    states, cells = stack(random_positions(game, 4)), game.grid.num_cells
    outputs = np.random.default_rng(0).normal(size=(4, 2 * cells + 5)).astype(np.float32)
    mine = planes_of(game, states)[:, 0].reshape(4, -1) > 0
    found = np.asarray(jax.jit(board_planes.by_ends, static_argnums=0)(game, mine, outputs))
    names = list(map(game.grid.name, range(cells)))
    for number, own in enumerate(outputs):
        state = lane(states, number)
        for action in game.legal_actions(state):
            origin, target = map(names.index, game.action_to_string(state, action).split("-"))
            expected = own[origin] + own[cells + target] + own[2 * cells + action // cells]
            assert found[number, action] == pytest.approx(expected, abs=1e-5)


def test_neighbourhoods_are_numbered_alike_only_where_they_are_alike():
    game = jexit.make("hex_4")
    states, grid, seen = stack(random_positions(game, 8, most_moves=8)), game.grid, set()
    numbers = np.asarray(board_planes.neighbourhoods(grid, planes_of(game, states))[0])
    for number in range(8):
        state = lane(states, number)
        holds = dict.fromkeys(state.mine.cells(), "m") | dict.fromkeys(state.theirs.cells(), "t")
        for cell in range(16):
            column, row = grid.coordinates(cell)
            around = [(column + right, row + up) for right, up in grid.adjacent]
            text = [holds.get(x + 4 * y, ".") if grid.contains(x, y) else "#" for x, y in around]
            seen.add(("".join(text), numbers[number, cell]))
    assert len(seen) == len({text for text, _ in seen}) == len({n for _, n in seen}) > 30


@pytest.mark.parametrize(("name", "moves"), [("hex_4", "a2 c1"), ("breakthrough_5", "a2-a3 c4-c3")])
def test_the_second_player_sees_the_board_as_the_first_would(name, moves):
    game = jexit.make(name)
    first, side = after(game, moves), game.grid.width

    def turned(by_cell):
        squares = np.asarray(by_cell).reshape(-1, side, side)
        return (squares.swapaxes(1, 2) if name == "hex_4" else squares[:, ::-1]).ravel()

    def image(board):
        held = turned(board.to_mask(side * side))
        return game.grid.region(lambda column, row: held[column + side * row])

    second = first._replace(mine=image(first.mine), theirs=image(first.theirs), player=jnp.int32(1))
    module, random = jexit.DenseNet(game, 1, 8), np.random.default_rng(0)
    shapes = jax.eval_shape(lambda: init_variables(game, module, KEY))
    variables = jax.tree.map(lambda x: random.normal(0, 0.1, x.shape).astype(x.dtype), shapes)
    variables["params"]["hidden_0"]["kernel"][2 * side * side] = 0  # the input that tells the seat
    network = jax.jit(bind_network(game, module, variables))
    logits, values = jax.device_get(network(stack([first, second])))
    np.testing.assert_allclose(logits[1], turned(logits[0]), atol=1e-5)
    assert values[0] == pytest.approx(values[1], abs=1e-5) and logits[0].std() > 0.02


def test_in_go_it_is_shown_the_stones_with_one_liberty():
    game = jexit.make("go_7")
    states = stack([after(game, "a1 b1 g7 g6 f7 f6 c3"), after(game, "d4")])
    shown = jax.jit(board_planes.only_endangered, static_argnums=0)(game, planes_of(game, states))
    mine, theirs = (np.flatnonzero(shown[0, side]).tolist() for side in (0, 1))
    assert (mine, list(map(game.grid.name, theirs))) == ([], ["a1", "f7", "g7"])
    assert not shown[1, :2].any()
