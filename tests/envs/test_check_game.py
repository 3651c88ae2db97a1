"""`check_game` passes sound games, and names the fault of broken ones."""

from dataclasses import dataclass

import jax.numpy as jnp
import pytest

from jexit_envs import CHANCE, BoardGame, BoardState, Game, Grid, check_game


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


def test_a_class_is_not_a_game():
    with pytest.raises(ValueError, match="takes an instance of Game"):
        check_game(Countdown)
