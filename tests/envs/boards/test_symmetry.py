"""A symmetry that a game declares must commute with its rules, which `check_game` tests."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from jexit_envs import BoardGame, Grid, check_game
from jexit_envs.boards.hex import Hex
from jexit_envs.boards.symmetry import action_images, symmetries, turn_planes
from jexit_envs.check import check_rules
from positions import BOARD_IDS

COUNTS = {"connect_four": 2, "english_draughts": 1, "fanorona": 4, "go_5": 8, "yavalath": 12}


@dataclasses.dataclass(frozen=True)
class Line(BoardGame):
    """Three in a line win."""

    grid = Grid(3, 3)
    symmetry = "all"

    def wins(self, stones):
        return self.grid.has_run(stones, 3)

    def play(self, state, action):
        state = state.placed(self.grid.single(action))
        return state.decide(won=self.wins(state.mine), drawn=~self.empty(state).any()).next_turn()


@dataclasses.dataclass(frozen=True)
class Capture(BoardGame):
    """A stone takes a neighbour. Its kinds are directions, which only `origin` tells."""

    grid = Grid(3, 3)
    symmetry = "all"
    steps = (1, 0), (-1, 0), (0, 1), (0, -1)
    num_kinds = 4

    def setup(self):
        even = self.grid.region(lambda column, row: (column + row) % 2 == 0)
        return jexit.BoardState(even, self.grid.full - even)

    def moves(self, state):
        return [self.grid.shift(state.mine, step) & state.theirs for step in self.steps]

    def displacements(self, player):
        return tuple(sorted(self.steps))

    def origin(self, state, action):
        strides = jnp.int32([self.grid.distance(step) for step in self.steps])
        return self.target(state, action) - strides[self.kind(action)]

    def play(self, state, action):
        ends = self.origin(state, action), self.target(state, action)
        state = state.moved(*map(self.grid.single, ends))
        return state.decide(won=~(self.grid.spread(state.mine) & state.theirs).any()).next_turn()


def one_diagonal(game, stones):
    ends = [game.grid.run_ends(stones, axis, 3) for axis in game.grid.axes[:3]]
    return (ends[0] | ends[1] | ends[2]).any()


def clears_rightwards(game, state, action):
    victim = game.grid.shift(game.grid.single(action), (1, 0)).when(state.player == 0)
    return Line.play(game, state.without(victim), action)


def no_corner_first(game, state):
    return [game.empty(state) - game.grid.single(0).when(~state.theirs.any())]


@pytest.mark.parametrize("name", BOARD_IDS)
def test_the_number_of_symmetries(name):
    count = len(symmetries(jexit.make(name)).cells)
    assert count == COUNTS[name] if name in COUNTS else count > 1


def test_planes_turn_as_actions_do():
    game, which = Line(), np.arange(8)
    planes = np.tile(np.arange(9).reshape(3, 3, 1), (8, 1, 1, 1))
    turned = np.asarray(turn_planes(game, which, planes)).reshape(8, 9)
    images = np.asarray(action_images(game, which, game.init()))
    assert (np.take_along_axis(turned, images, axis=1) == np.arange(9)).all()


def test_kinds_that_are_directions_turn_with_the_board_even_if_first_asked_under_jit():
    game = Capture()
    jax.jit(lambda which: action_images(game, which, game.init()))(np.arange(8))
    check_game(game)


@pytest.mark.parametrize(
    ("base", "members", "cause"),
    [
        (Line, {"wins": one_diagonal}, "takes a1 to .. and .* changes who wins"),
        (Line, {"play": clears_rightwards, "symmetry": "mirror"}, "a1 to c1 .* what a move does"),
        (Line, {"moves": no_corner_first, "symmetry": "half_turn"}, "a1 to c3 .* legal moves"),
        (Line, {"symmetry": "rotate"}, "it is 'rotate'"),
        (Capture, {"steps": Capture.steps[:3], "num_kinds": 3}, "legal moves"),
        (Hex, {"symmetry": "all"}, "who wins"),
    ],
)
def test_even_the_quick_check_names_a_false_symmetry(base, members, cause):
    false = type("False", (base,), members)
    with pytest.raises(ValueError, match=f"`symmetry.*{cause}"):
        check_rules(false(3) if base is Hex else false())


def test_an_observation_must_turn_with_the_board():
    def columns_first(game, state):
        return Line.observe(game, state).swapaxes(0, 1)

    with pytest.raises(ValueError, match="changes `observe`"):
        check_game(type("False", (Line,), {"observe": columns_first})())
