"""Stored experience and recorded games, in the form of the buffers that self-play would fill."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jexit.errors import InputError
from jexit.hardware.memory import require_memory
from jexit.learning.experience import Experience, experience_of
from jexit.learning.importance import MeanDuration
from jexit.learning.replay import Replay
from jexit.learning.rows import joined, take
from jexit.search.mcts.tree import edges_per_node
from jexit.search.playouts import is_decision, margin
from jexit_envs.core.game import Game, State, first_positions, select

_LANES = 256  # games that are replayed together
_BYTES_AN_ACTION = 40  # of a position, in all the copies on the way to the buffers


class Lesson(NamedTuple):
    """A game to learn from."""

    actions: Sequence[int]
    advised: Sequence[int]  # the moves to learn, which need not be those that were played
    outcome: float = 0.0  # player 0's, if the moves do not end the game


class Data(NamedTuple):
    """Each player's positions, as `Learning` holds them."""

    buffers: Replay  # [2]
    durations: MeanDuration  # [2]

    @property
    def games(self) -> int:
        """About how many they make."""
        return max(round(float(self.buffers.size.sum() / self.durations.mean.sum())), 1)


def replayed(game: Game, lessons: Sequence[Lesson]) -> tuple[Experience, int]:
    """Their positions, and how many of the games the rules did not end."""
    moves = sum(len(lesson.actions) for lesson in lessons)
    needed = moves * game.num_actions * _BYTES_AN_ACTION
    require_memory(needed, f"learning from {moves:,} moves", "give fewer games")
    starts = range(0, len(lessons), _LANES)
    parts, unfinished = zip(
        *(_replayed(game, lessons[n : n + _LANES]) for n in starts), strict=True
    )
    return joined(parts), sum(unfinished)


def as_data(game: Game, given: Experience) -> Data:
    whole = _completed(game, given)
    edges = np.arange(edges_per_node(game))[None] < whole.legal.sum(axis=1, keepdims=True)

    def by_edge(by_action: np.ndarray) -> np.ndarray:
        entries = np.zeros(edges.shape, np.float32)
        entries[edges] = by_action[whole.legal]
        return entries

    packed = whole._replace(targets=by_edge(whole.targets), q_values=by_edge(whole.q_values))
    rows = [np.flatnonzero(whole.players == player) for player in (0, 1)]
    sizes = np.array(list(map(len, rows)), np.int32)
    slots = np.stack([np.resize(own, sizes.max()) for own in rows])
    used = (np.arange(sizes.max())[None] < sizes[:, None]).astype(np.float32)
    samples = take(packed._replace(legal=None, players=None, game_numbers=None), slots)
    games = (used / samples.durations).sum(axis=1)
    buffers = Replay._make([samples, sizes, sizes % sizes.max(), used, np.ones(2, np.float32)])
    return Data(buffers, MeanDuration((sizes / np.maximum(games, 1e-9)).astype(np.float32), games))


def _completed(game: Game, given: Experience) -> Experience:
    """Checked, and with a stand-in for each field that is None."""
    states = _states_of(game, given.states)
    found, deciding = jax.device_get(_describe(game, states))
    legal, lowest, size = found.legal, game.return_range[0], len(found.legal)

    def field(name: str, usual: Any, dtype: type = np.float32) -> np.ndarray:
        shape = legal.shape if name in ("legal", "targets", "q_values") else (size,)
        if (value := getattr(given, name)) is None:
            return np.broadcast_to(usual, shape).astype(dtype)
        if (array := np.asarray(value)).shape != shape or array.dtype.kind not in "biuf":
            raise InputError(f"`data.{name}` must be numbers {list(shape)} for {game.id}")
        array = np.where(legal, array, lowest) if name == "q_values" else array
        _refuse(~np.isfinite(array), f"`data.{name}` holds NaN or infinity")
        return array.astype(dtype)

    _refuse(field("legal", legal, bool) != legal, f"`data.legal` is not what {game.id} allows")
    _refuse(~deciding, "`data.states` has no player to move")
    if given.targets is None and given.actions is None:
        raise InputError("`data` needs `targets` or `actions`, to say what to learn")
    actions = field("actions", -1, np.int32)
    targets = field("targets", actions[:, None] == np.arange(game.num_actions)[None])
    _refuse(targets < 0, "`data.targets` is negative")
    totals = (targets * legal).sum(axis=1, keepdims=True)
    _refuse(totals == 0, "`data` has no legal move to learn")
    q_values = field("q_values", lowest)
    outcomes = field("outcomes", field("values", 0))
    # An agent with no search gives the lowest return for every value, which would mislead.
    unsearched = given.q_values is not None and (q_values == lowest).all()
    return found._replace(
        states=states,
        targets=targets / totals,
        q_values=q_values,
        outcomes=outcomes,
        values=outcomes if unsearched else field("values", outcomes),
        actions=actions,
        durations=np.maximum(field("durations", game.max_moves / 4), 1),
        corrections=field("corrections", 1),
        value_targets=field("value_targets", outcomes),
    )


def _states_of(game: Game, states: State) -> State:
    """As NumPy arrays of the game's own types."""
    shapes, structure = jax.tree.flatten(jax.eval_shape(game.init))
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(states)]
    lanes = leaves[0].shape[:1] if leaves else ()
    if not lanes or [leaf.shape for leaf in leaves] != [lanes + each.shape for each in shapes]:
        raise InputError(f"`data.states` must be a batch of positions of {game.id}")
    if lanes == (0,):
        raise InputError("`data` holds no position")
    typed = [leaf.astype(each.dtype) for leaf, each in zip(leaves, shapes, strict=True)]
    return jax.tree.unflatten(structure, typed)


def _refuse(faults: np.ndarray, cause: str) -> None:
    """`faults` is bool[n, ...]."""
    if faults.any():
        raise InputError(f"{cause}, at position {np.nonzero(faults)[0][0]}")


def _replayed(game: Game, lessons: Sequence[Lesson]) -> tuple[Experience, int]:
    actions, advised = np.full((2, max(len(x.actions) for x in lessons), _LANES), -1, np.int32)
    for lane, lesson in enumerate(lessons):
        length = len(lesson.actions)
        actions[:length, lane], advised[:length, lane] = lesson.actions, lesson.advised
    states, moves = first_positions(game, _LANES), []
    for played, wanted in zip(actions, advised, strict=True):
        batch, deciding = jax.device_get(_describe(game, states))
        batch = batch._replace(actions=wanted, game_numbers=np.arange(_LANES))
        moves.append(take(batch, deciding & (played >= 0)))
        states, *ends = _advance(game, states, played)
    over, returns = (np.asarray(end)[: len(lessons)] for end in ends)
    first_players = np.where(over, returns, [lesson.outcome for lesson in lessons])
    data = joined(moves)
    seats = 2 * data.game_numbers + data.players
    outcomes = first_players[data.game_numbers] * (1 - 2 * data.players)
    return data._replace(outcomes=outcomes, durations=np.bincount(seats)[seats]), int((~over).sum())


@functools.partial(jax.jit, static_argnums=0)
def _describe(game: Game, states: State) -> tuple[Experience, jax.Array]:
    return experience_of(game, states), is_decision(game, states)


@functools.partial(jax.jit, static_argnums=0)
def _advance(game: Game, states: State, actions: jax.Array) -> tuple[State, jax.Array, jax.Array]:
    """Also which games are over, and player 0's returns. An action of −1 is no move."""
    states = select(actions >= 0, jax.vmap(game.step)(states, abs(actions)), states)
    return states, jax.vmap(game.is_terminal)(states), margin(jax.vmap(game.returns)(states))
