"""Pig: a game of dice in which nothing is hidden."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jexit_envs.core.game import CHANCE, Game, require_range, select
from jexit_envs.drawing.display import Label, drawn
from jexit_envs.drawing.tiles import rows_svg, rows_text

ROLL, HOLD = range(2)

_MOVES, _FACES = ("roll", "hold"), 6
_ACTIONS = np.arange(_FACES, dtype=np.int32)


@drawn
class PigState(NamedTuple):
    mine: Array  # int32[]: the points that the player whose turn it is has banked
    theirs: Array  # int32[]
    stake: Array  # int32[]: the points of this turn
    player: Array  # int32[]: whose turn it is, also while the die rolls
    rolling: Array  # int32[]: 1 while it does
    label: Label = Label()


@dataclass(frozen=True)
class Pig(Game):
    """Roll a die to add to the turn's points, or hold to bank them. A 1 loses them and ends the
    turn. Reaching `goal`, by default 100, wins at once.

    Players roll (0) or hold (1), and must roll while they have nothing to bank. Chance rolls
    face − 1.
    """

    goal: int = 100

    can_cycle = True
    num_actions = _FACES

    def __post_init__(self) -> None:
        require_range("pig", "goal", self.goal, 2, 1000)

    @property
    def max_moves(self) -> int:
        return 100 + 5 * self.goal  # random play takes about two moves for each point of the goal

    def init(self) -> PigState:
        return PigState(*map(jnp.int32, (0, 0, 0, 0, 0)))._replace(label=Label(self))

    def step(self, state: PigState, action: ArrayLike) -> PigState:
        action, rolling, zero = jnp.asarray(action, jnp.int32), state.rolling == 1, jnp.int32(0)
        stays = state._replace(
            stake=state.stake + state.rolling * (action + 1), rolling=1 - state.rolling
        )
        banked = state.mine + jnp.where(rolling, 0, state.stake)
        passes = PigState(state.theirs, banked, zero, 1 - state.player, zero)
        turn_ends = jnp.where(rolling, action == 0, action == HOLD)
        return select(self.is_terminal(state), state, select(turn_ends, passes, stays))

    def legal_action_mask(self, state: PigState) -> Array:
        count = jnp.where(state.rolling == 1, _FACES, 1 + (state.stake > 0))
        return (count > _ACTIONS) & ~self.is_terminal(state)

    def current_player(self, state: PigState) -> Array:
        return jnp.where(state.rolling == 1, CHANCE, state.player)

    def chance_probs(self, state: PigState) -> Array:
        return jnp.full(_FACES, 1 / _FACES, jnp.float32) * (state.rolling == 1)

    def is_terminal(self, state: PigState) -> Array:
        return state.mine + state.stake >= self.goal

    def returns(self, state: PigState) -> Array:
        first = (1 - 2 * state.player) * self.is_terminal(state)
        return jnp.stack([first, -first]).astype(jnp.float32)

    def observe(self, state: PigState) -> Array:
        """float32[5]: both banks and the turn's points as shares of the goal, whether the die is
        rolling, and whose turn it is.
        """
        points = jnp.stack([state.mine, state.theirs, state.stake]).astype(jnp.float32) / self.goal
        return jnp.append(points, jnp.stack([state.rolling, state.player]).astype(jnp.float32))

    def action_to_string(self, state: PigState, action: ArrayLike) -> str:
        index = int(np.asarray(action))
        return str(index + 1) if int(state.rolling) else _MOVES[index]

    def to_text(self, state: PigState) -> str:
        return rows_text(_rows(state))

    def to_svg(self, state: PigState) -> str:
        return rows_svg(_rows(state))


def _rows(state: PigState) -> dict[str, list[str]]:
    state = jax.device_get(state)
    banked = {int(state.player): [str(state.mine), f"+{state.stake}"]}
    return {f"player {player}": banked.get(player, [str(state.theirs)]) for player in (0, 1)}
