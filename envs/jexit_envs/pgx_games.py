"""pgx's games behind our interface. pgx is imported only when one is asked for."""

import dataclasses
import difflib
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jexit_envs.core.bitboard import WORD_BITS, nth_bit, words_for
from jexit_envs.core.game import Game, select
from jexit_envs.drawing.display import Label, drawn

PREFIX = "pgx:"


class _Bounds(NamedTuple):
    moves: int | None = None  # in a game; None if it follows from the board's size
    legal: int | None = None  # in a position; None for all the actions
    has_stones: bool = False  # whether the first two planes are the mover's and the opponent's


_SUPPORTED = {
    # Three kinds of drop on ten cells, and the moves of the lion and of one more of each kind.
    "animal_shogi": _Bounds(256, 52),
    "chess": _Bounds(512, 218),
    "connect_four": _Bounds(42, has_stones=True),
    "gardner_chess": _Bounds(256, 128),  # six queens with 16 moves, and four pieces with 8
    "go": _Bounds(has_stones=True),
    "hex": _Bounds(122, has_stones=True),
    "othello": _Bounds(128, has_stones=True),
    "shogi": _Bounds(512, 593),
    "tic_tac_toe": _Bounds(9, has_stones=True),
}
_REFUSED = {
    "2048": "has one player",
    "backgammon": "rolls its dice inside `step`, where search cannot see their odds",
    "bridge_bidding": "has four players",
    "kuhn_poker": "has hidden cards; jexit has a kuhn_poker of its own",
    "leduc_holdem": "has hidden cards; jexit has a leduc_poker of its own",
    "minatar": "has one player",
    "sparrow_mahjong": "has three players",
}


@drawn
class PgxState(NamedTuple):
    """A search stores one for each node, so it leaves out what is large and can be derived."""

    core: Any  # pgx's state without its observation and mask, and with the rewards so far
    legal: Array  # uint32[W]: the legal actions, as bits
    label: Label = Label()


def from_pgx(env: Any) -> Game:
    """A pgx environment for two players, with no chance and nothing hidden, as a `Game`.

    Actions and observations are pgx's. Player 0 starts, where pgx draws lots.

    Raises:
      ValueError: for any other environment, with the reason.
    """
    pgx = _import_pgx()
    if not isinstance(env, pgx.Env):
        raise ValueError(f"from_pgx takes an environment, as from pgx.make('chess'), not {env!r}")
    _require_supported(env.id)
    name, settings = PREFIX + env.id, _settings(env)
    if env.id not in pgx.available_envs() or settings != _settings(pgx.make(env.id)):
        name = "_".join([name, *map(str, settings)])  # so that `make` gives no other game for it
    game = PgxGame(name, type(env), env)
    try:
        jax.eval_shape(lambda: game.step(game.init(), 0))
    except (TypeError, ValueError) as error:
        raise ValueError(f"pgx itself cannot step {name}: {str(error).splitlines()[0]}") from error
    return game


def make_pgx(name: str) -> Game:
    """The game that pgx makes for `name`."""
    _require_supported(name)
    pgx = _import_pgx()
    if name not in pgx.available_envs():
        raise ValueError(f"pgx has no game {name!r}: {_choices(name)}")
    return from_pgx(pgx.make(name))


@dataclasses.dataclass(frozen=True)
class PgxGame(Game):
    """A game of pgx's, whose moves go by their numbers there."""

    name: str
    env_type: type
    env: Any = dataclasses.field(compare=False, repr=False)

    @property
    def id(self) -> str:
        return self.name

    @property
    def num_actions(self) -> int:
        return len(self._start.legal_action_mask)

    @property
    def max_moves(self) -> int:
        return self._bounds.moves or self.env._game.max_termination_steps

    @property
    def max_legal_actions(self) -> int:
        return self._bounds.legal or self.num_actions

    def init(self) -> PgxState:
        return self._packed(jax.tree.map(jnp.asarray, self._start))

    def step(self, state: PgxState, action: ArrayLike) -> PgxState:
        after = _step(self, state, jnp.asarray(action, jnp.int32))
        return select(self.is_terminal(state), state, after)._replace(label=Label(self))

    def legal_action_mask(self, state: PgxState) -> Array:
        bits = state.legal[:, None] >> np.arange(WORD_BITS, dtype=np.uint32)[None]
        return jnp.ravel(bits & 1 == 1)[: self.num_actions]

    def num_legal_actions(self, state: PgxState) -> Array:
        return lax.population_count(state.legal).sum(dtype=jnp.int32)

    def nth_legal_action(self, state: PgxState, n: ArrayLike) -> Array:
        words = jnp.asarray(state.legal)
        counts = lax.population_count(words).astype(jnp.int32)
        ends = jnp.cumsum(counts, dtype=jnp.int32)
        index = (ends[:-1] <= n).sum(dtype=jnp.int32)
        return index * WORD_BITS + nth_bit(words[index], n - (ends - counts)[index])

    def current_player(self, state: PgxState) -> Array:
        return jnp.asarray(state.core.current_player, jnp.int32)

    def is_terminal(self, state: PgxState) -> Array:
        return jnp.asarray(state.core.terminated | state.core.truncated)

    def returns(self, state: PgxState) -> Array:
        return jnp.where(self.is_terminal(state), state.core.rewards, 0).astype(jnp.float32)

    def observe(self, state: PgxState) -> Array:
        with jax.numpy_rank_promotion("allow"):
            return self.env.observe(self._unpacked(state)).astype(jnp.float32)

    def to_text(self, state: PgxState) -> str:
        """Who is to move or has won, after the stones if the game has no other pieces."""
        player, first = int(state.core.current_player), float(self.returns(state)[0])
        status = f"player {player} to move"
        if self.is_terminal(state):
            status = f"player {int(first < 0)} wins" if first else "draw"
        if not self._bounds.has_stones:
            return f"{int(state.core._step_count)} moves, {status}"
        planes = np.asarray(self.observe(state), int)
        symbols = np.array(list(".ox" if player else ".xo"))[planes[..., 0] + 2 * planes[..., 1]]
        return f"{'/'.join(map(''.join, symbols))} {status}"

    def to_svg(self, state: PgxState) -> str:
        return self._unpacked(state).to_svg()

    @property
    def _bounds(self) -> _Bounds:
        return _SUPPORTED[_family(self.env.id)]

    @functools.cached_property
    def _start(self) -> Any:
        """pgx's first state, from a key that lets player 0 begin."""
        with jax.ensure_compile_time_eval(), jax.numpy_rank_promotion("allow"):
            init = jax.jit(self.env.init)
            starts = (jax.device_get(init(jax.random.key(seed))) for seed in range(64))
            return next(start for start in starts if start.current_player == 0)

    def _packed(self, full: Any) -> PgxState:
        # pgx calls every action legal in a finished game.
        mask = full.legal_action_mask & ~(full.terminated | full.truncated)
        bits = jnp.pad(mask, (0, words_for(len(mask)) * WORD_BITS - len(mask))).astype(jnp.uint32)
        shifted = bits.reshape(-1, WORD_BITS) << np.arange(WORD_BITS, dtype=np.uint32)[None]
        core = full.replace(observation=None, legal_action_mask=None)
        return PgxState(core, shifted.sum(1, dtype=jnp.uint32), Label(self))

    def _unpacked(self, state: PgxState) -> Any:
        core = jax.tree.map(jnp.asarray, state.core)
        return core.replace(legal_action_mask=self.legal_action_mask(state))


@functools.partial(jax.jit, static_argnums=0)
def _step(game: PgxGame, state: PgxState, action: Array) -> PgxState:
    """For an unfinished game. Told so, pgx's own care for finished ones compiles to nothing."""
    going = game._unpacked(state).replace(terminated=np.False_, truncated=np.False_)
    with jax.numpy_rank_promotion("allow"):
        full = game.env.step(going, action)
    after = game._packed(full.replace(rewards=state.core.rewards + full.rewards))
    return jax.tree.map(lambda new, old: new.astype(old.dtype), after, state)


def _import_pgx() -> Any:
    try:
        import pgx
    except ImportError as error:
        raise ValueError(f"pgx's games need pgx ({error}): run `pip install pgx`") from None
    return pgx


def _family(name: str) -> str:
    return "go" if name.startswith("go_") else name.partition("-")[0]


def _require_supported(name: str) -> None:
    if reason := _REFUSED.get(_family(name)):
        raise ValueError(f"pgx's {name} is not supported: it {reason}")
    if _family(name) not in _SUPPORTED:
        raise ValueError(
            f"{name!r} is not known as a game of pgx's for two players, with no chance and nothing "
            f"hidden: {_choices(name)}"
        )


def _choices(name: str) -> str:
    known = sorted(_SUPPORTED.keys() - {"go"} | {"go_9x9", "go_19x19"})
    nearest = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {PREFIX}{nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def _settings(env: Any) -> tuple[Any, ...]:
    """What tells an environment from others with its id, such as Go's komi."""
    members = vars(env) | getattr(getattr(env, "_game", None), "__dict__", {})
    numbers = (value for value in members.values() if isinstance(value, int | float | np.number))
    return type(env).__name__.lower(), *numbers
