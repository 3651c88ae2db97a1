"""`check_game` passes sound games, and names the fault of broken ones."""

from dataclasses import dataclass

import jax.numpy as jnp
import pytest

from jexit_envs import CHANCE, BoardGame, BoardState, Game, Grid, check_game, make
from jexit_envs.check import check_rules
from jexit_envs.core.game import select


@dataclass(frozen=True)
class Countdown(Game):
    """Chance takes 1 or 2 from a pile of seven, and then the players do. The last to take wins."""

    num_actions = 2

    def init(self):
        return jnp.int32(7), jnp.int32(CHANCE)

    def step(self, state, action):
        pile, player = state
        following = jnp.where(pile > 0, jnp.int32(player == 0), player)
        return jnp.maximum(pile - action - 1, 0), following

    def legal_action_mask(self, state):
        return jnp.arange(2) < state[0]

    def current_player(self, state):
        return state[1]

    def is_terminal(self, state):
        return state[0] == 0

    def returns(self, state):
        return jnp.float32([-1, 1]) * (1 - 2 * state[1]) * self.is_terminal(state)

    def chance_probs(self, state):
        return jnp.float32([0.25, 0.75]) * (state[1] == CHANCE)


@dataclass(frozen=True)
class Fill(BoardGame):
    """Fill a row of three cells."""

    grid = Grid(3, 1)

    def play(self, state, action):
        state = state._replace(mine=state.mine | self.grid.single(action))
        return state.decide(drawn=~self.empty(state).any()).next_turn()


sound = Countdown()

# The base, the member to replace, its replacement, and words of the error.
FAULTS = [
    (Countdown, "__hash__", None, "hashable"),
    (Countdown, "max_moves", 0, "`max_moves` is a positive integer"),
    (Countdown, "init", lambda _: (7, CHANCE), "gives every array a dtype"),
    (Countdown, "step", lambda _, s, a: (s[0] - 1.0, s[1]), "keeps the structure"),
    (Countdown, "step", lambda _, s, a: list(sound.step(s, a)), "keeps the structure"),
    (Countdown, "step", lambda _, s, a: (s[0], jnp.where(a > 0, 0, 1)), "weak int32"),
    (Countdown, "step", lambda _, s, a: s if s[0] == 0 else sound.step(s, a), "run under jit"),
    (Countdown, "step", lambda _, s, a: (sound.step(s, a)[0], jnp.int32(s[1] == 0)), "stays"),
    (Countdown, "legal_action_mask", lambda _, s: jnp.ones(2, bool), "exactly when"),
    (Countdown, "legal_action_mask", lambda _, s: jnp.arange(3) < s[0], r"gives bool\[2\]"),
    (Countdown, "current_player", lambda _, s: s[1] + 3, "0, 1 or CHANCE"),
    (Countdown, "returns", lambda _, s: jnp.ones(2), "zero until the end"),
    (Countdown, "returns", lambda _, s: 3 * sound.returns(s), "from -1 to 1: one is -?3"),
    (Countdown, "returns", lambda _, s: jnp.maximum(sound.returns(s), 0), "zero-sum"),
    (Countdown, "return_range", (-0.5, 1), "lie in `return_range`"),
    (Countdown, "return_range", (1, -1), "two numbers"),
    (Countdown, "return_range", (-1, float("inf")), "two numbers"),
    (Countdown, "return_range", 5, "two numbers"),
    (Countdown, "max_moves", 4, "end within `max_moves`, which is 4"),
    (Countdown, "init", lambda _: (jnp.int32(400), jnp.int32(0)), "which is 200: 32 of 32"),
    (Countdown, "chance_probs", lambda _, s: jnp.float32([1.5, -0.5]), "a distribution"),
    (Countdown, "chance_probs", lambda _, s: jnp.float32([1, jnp.nan]), "a distribution"),
    (Countdown, "chance_probs", Game.chance_probs, "has `chance_probs`"),
    (Countdown, "observe", lambda _, s: 1 / jnp.float32(s[0]), "`observe` is finite"),
    (Countdown, "num_legal_actions", lambda _, s: jnp.int32(2), "agrees with the mask"),
    (Countdown, "nth_legal_action", lambda _, s, n: 1 - n, "rising order"),
    (Countdown, "max_legal_actions", 1, "never exceeded"),
    (Countdown, "chance_probs", lambda _, s: jnp.float32([0.5, 0.6]), "a distribution"),
    (Countdown, "action_to_string", lambda _, s, a: "take", "a name of its own"),
    (Countdown, "string_to_action", lambda _, s, text: 5, "undoes"),
    (Countdown, "playout_step", lambda _, s, a: sound.step(s, 0), "offers the moves"),
    (Countdown, "playout_returns", lambda _, s: -sound.returns(s), "give the outcome"),
    (Fill, "piece_types", ("king",), "one name for each"),
    (Fill, "origin", lambda _, s, a: a + 1, "gives cells or NO_CELL"),
    (Fill, "origin", lambda _, s, a: 2 - a, "covers every move"),
    (
        Fill,
        "play",
        lambda _, s, a: BoardState(s.mine, s.theirs, player=s.player - 1),
        "chance_probs",
    ),
]


@pytest.mark.parametrize("game", [Countdown(), Fill()])
def test_a_sound_game_passes(game):
    check_game(game)


@pytest.mark.parametrize(("base", "member", "replacement", "message"), FAULTS)
def test_a_fault_is_named(base, member, replacement, message):
    broken = type("Broken", (base,), {member: replacement})
    with pytest.raises(ValueError, match=f"^Broken breaks the promise that .*{message}"):
        check_game(broken())


def test_the_error_gives_a_way_to_the_position():
    def returns(self, state):
        return sound.returns(state) + (state[0] == 3)

    with pytest.raises(ValueError, match=r"after the actions \[1, 1\]$"):
        check_game(type("Broken", (Countdown,), {"returns": returns})())


@pytest.mark.parametrize(
    "members",
    [
        {"returns": lambda _, s: 3 * sound.returns(s), "return_range": (-3, 3)},
        {"max_moves": 4, "can_cycle": True},
        {"chance_probs": lambda _, s: jnp.float32([0.25, 0.75])},
        # Taking two takes nothing, so positions repeat, and the cap is seen to be needed.
        {"step": lambda _, s, a: select(a == 0, sound.step(s, a), s), "max_moves": 12},
    ],
)
def test_a_game_that_states_its_ways_passes(members):
    check_game(type("Unusual", (Countdown,), members)())


def test_one_action_that_changes_a_finished_game_is_found():
    @dataclass(frozen=True)
    class Leaky(Countdown):
        num_actions = 50

        def legal_action_mask(self, state):
            return jnp.pad(sound.legal_action_mask(state), (0, 48))

        def chance_probs(self, state):
            return jnp.pad(sound.chance_probs(state), (0, 48))

        def step(self, state, action):
            return select(action == 49, self.init(), sound.step(state, action))

    with pytest.raises(ValueError, match="a finished game stays as it is"):
        check_game(Leaky(), num_games=1)


def test_the_default_cap_lets_a_large_board_fill():
    game = type("Large", (Fill,), {"grid": Grid(15, 15)})()
    assert (Fill().max_moves, game.max_moves) == (200, 450)
    check_game(game, num_games=2)


def test_only_games_that_give_odds_have_chance():
    assert (sound.has_chance, Fill().has_chance, make("goofspiel_6").has_chance) == (1, 0, 1)


def test_the_check_before_training_minds_only_what_makes_it_wrong():
    loose = {
        "init": lambda _: (7, CHANCE),
        "observe": lambda _, s: s[0],
        "returns": lambda _, s: sound.returns(s).astype(int),
        "action_to_string": lambda _, s, a: "take",
    }
    check_rules(type("Loose", (Countdown,), loose)())
    with pytest.raises(ValueError, match="return_range"):
        check_rules(type("Wrong", (Countdown,), loose | {"return_range": (0, 1)})())


def test_a_class_is_not_a_game():
    with pytest.raises(ValueError, match="takes an instance of Game"):
        check_game(Countdown)


def test_a_cap_that_was_chosen_stops_no_training():
    check_rules(type("Short", (Countdown,), {"max_moves": 4})())
    with pytest.raises(ValueError, match="which is 200"):
        check_rules(
            type("Long", (Countdown,), {"init": lambda _: (jnp.int32(400), jnp.int32(0))})()
        )
