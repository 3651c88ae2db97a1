"""What every game provides: pure functions of one position, which `vmap` turns into thousands."""

import abc
import dataclasses
import re
import reprlib
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

CHANCE = -1  # the `current_player` when cards are dealt or dice are rolled

State = Any  # a pytree of arrays, whose form is the game's own
Tree = TypeVar("Tree")


def select(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    """`jnp.where` for pytrees. The axes of `condition` are the leading axes of every leaf."""

    def choose(first: Array, second: Array) -> Array:
        trailing = max(jnp.ndim(first), jnp.ndim(second)) - jnp.ndim(condition)
        return jnp.where(
            jnp.reshape(condition, jnp.shape(condition) + (1,) * trailing), first, second
        )

    return jax.tree.map(choose, if_true, if_false)


def same_positions(first: State, second: State) -> np.ndarray:
    """bool[B], on the host: where two batches hold the same position."""
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return np.all([(a == b).reshape(len(a), -1).all(1) for a, b in pairs], axis=0)


def require_range(
    game: str, name: str, value: object, low: int, high: int, *, even: bool = False
) -> None:
    """Refuse a game's parameter unless it is a whole number from `low` to `high`."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value not in range(low, high + 1, 2 if even else 1):
        what = f"an even {name}" if even else name
        raise ValueError(f"{game} takes {what} from {low} to {high}, not {value!r}")


@dataclasses.dataclass(frozen=True)
class Game(abc.ABC):
    """A game for two players. Subclasses are frozen dataclasses, so `jit` can take them as static.

    The abstract members are enough for search. The others have defaults that a game may replace
    with something faster or more readable.
    """

    hidden_information: ClassVar[bool] = False  # secret cards, dice or moves: no tree search
    can_cycle: ClassVar[bool] = False  # whether play can go on for ever, so that the cap is needed
    plays_on: ClassVar[bool] = False  # whether `playout_step` may go on in a decided game

    @property
    def id(self) -> str:
        """The game's name, then its parameters up to the last that is not the default."""
        fields = list(dataclasses.fields(self))
        while fields and getattr(self, fields[-1].name) == fields[-1].default:
            fields.pop()
        return "_".join([self.family(), *(str(getattr(self, field.name)) for field in fields)])

    @classmethod
    def family(cls) -> str:
        """The name that all sizes share: that of the class, in snake case."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower()

    @property
    @abc.abstractmethod
    def num_actions(self) -> int:
        """A: actions are the integers from 0 to A − 1."""

    @property
    def max_moves(self) -> int:
        """Play-outs, self-play and matches stop as a draw after this many moves.

        It is no part of the rules. A game that cannot cycle gives a length that it never exceeds.
        """
        return 200

    @property
    def max_legal_actions(self) -> int:
        """K: no position has more legal actions. A search tree keeps K edges a node."""
        return self.num_actions

    @property
    def return_range(self) -> tuple[float, float]:
        """The lowest and the highest return that a player can get. Search scales by it."""
        return -1.0, 1.0

    @property
    def has_chance(self) -> bool:
        """Whether `CHANCE` may move: in a hidden game, and in one that defines `chance_probs`."""
        return self.hidden_information or type(self).chance_probs is not Game.chance_probs

    @abc.abstractmethod
    def init(self) -> State:
        """The position before the first move."""

    @abc.abstractmethod
    def step(self, state: State, action: ArrayLike) -> State:
        """The position after a legal action. A finished game stays as it is.

        Traced code cannot raise, so an illegal action gives a meaningless position and no error.
        `checked_step` raises.
        """

    @abc.abstractmethod
    def legal_action_mask(self, state: State) -> Array:
        """bool[A], all False once the game is over."""

    @abc.abstractmethod
    def current_player(self, state: State) -> Array:
        """int32[]: 0, 1 or `CHANCE`."""

    @abc.abstractmethod
    def is_terminal(self, state: State) -> Array:
        """bool[]: whether the game is over."""

    @abc.abstractmethod
    def returns(self, state: State) -> Array:
        """float32[2]: each player's outcome, zeros until the end. They add up to zero."""

    def chance_probs(self, state: State) -> Array:
        """float32[A]: the odds of each action where chance moves, and zeros elsewhere.

        These make the legal actions equally likely. A game with dice and no secrets defines the
        method even so, since searches pay for chance only in games that do.
        """
        possible = self.legal_action_mask(state) & (self.current_player(state) == CHANCE)
        return possible / jnp.maximum(self.num_legal_actions(state), 1).astype(jnp.float32)

    def observe(self, state: State) -> Array:
        """float32[...]: what the mover sees, as the input of a network."""
        raise NotImplementedError(f"{self.id} defines no `observe`, which a network needs")

    def num_legal_actions(self, state: State) -> Array:
        """int32[]: how many actions are legal."""
        return self.legal_action_mask(state).sum(dtype=jnp.int32)

    def nth_legal_action(self, state: State, n: ArrayLike) -> Array:
        """int32[]: the n-th legal action in rising order, counted from 0."""
        return (jnp.cumsum(self.legal_action_mask(state)) <= n).sum(dtype=jnp.int32)

    @property
    def playout_rules(self) -> "Game":
        """The game whose legal moves play-outs choose from, which may leave out senseless ones.

        It has this game's states and actions, and at least one of its moves in every position.
        """
        return self

    def playout_step(self, state: State, action: ArrayLike) -> State:
        """`step` within a play-out. It may play on in a game whose result cannot change."""
        return self.step(state, action)

    def playout_returns(self, state: State) -> Array:
        """`returns` of a position that `playout_step` reached."""
        return self.returns(state)

    # The rest runs on the host, for one position.

    def legal_actions(self, state: State) -> list[int]:
        """The legal actions in rising order."""
        return np.flatnonzero(_legal_action_mask(self, state)).tolist()

    def checked_step(self, state: State, action: ArrayLike) -> State:
        """`step`, but an illegal action raises a ValueError that lists the legal moves."""
        index = np.asarray(action).tolist()
        if index not in self.legal_actions(state):
            raise self._illegal(state, f"action {reprlib.repr(index)}")
        return _step(self, state, np.int32(index))

    def action_to_string(self, state: State, action: ArrayLike) -> str:
        """The move as people write it."""
        return str(action)

    def string_to_action(self, state: State, text: str) -> int:
        """The legal action that `text` names, whatever its case, spaces and separator."""
        typed, shortened = bare_move(str(text)), []
        for action in self.legal_actions(state):
            name = self.action_to_string(state, action)
            if bare_move(name) == typed:
                return action
            if bare_move(self.short_name(name)) == typed:
                shortened.append(action)
        if len(shortened) == 1:
            return shortened[0]
        raise self._illegal(state, reprlib.repr(text))

    def short_name(self, name: str) -> str:
        """What people may type in place of a move's name, if no other legal move shares it."""
        return name

    def to_text(self, state: State) -> str:
        """The position on one line."""
        return str(jax.device_get(state))

    def to_svg(self, state: State) -> str:
        """The position as a picture."""
        raise NotImplementedError(f"{self.id} defines no `to_svg`")

    def _illegal(self, state: State, what: str) -> ValueError:
        legal = ", ".join(self.action_to_string(state, a) for a in self.legal_actions(state))
        advice = f"the legal moves are {legal}" if legal else "the game is over"
        return ValueError(f"{what} is not a legal move in this position of {self.id}: {advice}")


def first_positions(game: Game, count: int) -> State:
    """A batch [count] of the position before the first move."""
    return jax.vmap(lambda _: game.init())(jnp.arange(count))


def rules_summary(game: Game) -> str:
    """The first paragraph of the game's docstring, on one line."""
    return " ".join((type(game).__doc__ or "").split("\n\n")[0].split())


def bare_move(move: str) -> str:
    """A move without case, spaces, or the `-` or `x` between two cells."""
    return re.sub(r"(?<=\d)[-–x:](?=[a-z]\d)", "", "".join(move.lower().split()))


_legal_action_mask = jax.jit(lambda game, state: game.legal_action_mask(state), static_argnums=0)
_step = jax.jit(lambda game, state, action: game.step(state, action), static_argnums=0)
