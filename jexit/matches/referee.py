"""The games of a match. A lane is a place in the batch, and holds one game at a time."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.search import noise
from jexit.search.playouts import margin, sample_actions
from jexit_envs.core.game import CHANCE, Game, State, first_positions, select

REFEREE, NOBODY = 2, 3  # who acts in a lane, besides agents 0 and 1
STAGES = 10  # of a game, in which entropy is averaged


class Finished(NamedTuple):
    """Some games that have ended."""

    numbers: np.ndarray  # int[n]
    returns: np.ndarray  # float[n]: agent 0's
    capped: np.ndarray  # bool[n]: stopped at the game's `max_moves`
    lengths: np.ndarray  # int[n]
    actions: np.ndarray  # int[sum(lengths)]: one game after another


class Referee:
    """Plays chance and the openings, keeps the record, and gives a free lane the next game.

    Agent 0 has the first seat in the games with even numbers. Games 2n and 2n + 1 have one luck.

    Attributes:
      states: the positions [B], on the host.
      actors: int[B], who is to act in each lane.
      forced: int32[B], the move where that is the referee.
      entropy: float[2, 2, 10], the sum of the entropies and their number, by agent and stage.
    """

    def __init__(
        self, game: Game, key: Array, numbers: range, lanes: int, opening_moves: int | None
    ) -> None:
        if opening_moves is None:  # chance makes games differ by itself
            opening_moves = 0 if game.has_chance else 2
        self.game, self._key, self._opening_moves = game, key, opening_moves
        self.states: State = jax.device_get(_first_positions(game, lanes))
        self.finished: list[Finished] = []
        self.num_finished = 0
        self.entropy = np.zeros((2, 2, STAGES))
        self._numbers = np.arange(numbers.start, numbers.start + lanes)
        self._playing = self._numbers < numbers.stop
        self._waiting = numbers[lanes:]
        self._luck = np.asarray(_pair_seeds(key, self._numbers // 2))
        self._lengths = np.zeros(lanes, np.int32)
        kinds = [("action", np.min_scalar_type(game.num_actions)), ("by", "i1"), ("entropy", "f4")]
        self._record = np.zeros((lanes, 64), kinds)  # it grows with the longest game
        self._settle(np.zeros(lanes))

    def position(self, lane: int) -> State:
        return jax.tree.map(lambda leaf: np.array(leaf[lane]), self.states)

    def moves(self, lane: int) -> list[int]:
        return self._record["action"][lane, : self._lengths[lane]].tolist()

    def play(
        self,
        actor: int,
        actions: np.ndarray,
        entropy: np.ndarray | None = None,
        resign: np.ndarray | None = None,
    ) -> np.ndarray:
        """Move or resign in all of `actor`'s lanes, and return bool[B]: where a new game began."""
        moving, conceded = self.actors == actor, np.zeros(len(actions))
        if resign is not None:
            conceded[moving & resign] = 1 if actor else -1
            moving &= ~resign
        if self._lengths.max() == self._record.shape[1]:
            self._record = np.hstack([self._record, np.zeros_like(self._record)])
        places = np.flatnonzero(moving), self._lengths[moving]
        self._record["action"][places] = actions[moving]
        self._record["by"][places] = actor
        self._record["entropy"][places] = 0 if entropy is None else entropy[moving]
        self._lengths = self._lengths + moving
        self.states = jax.device_get(_move(self.game, self.states, actions, moving))
        return self._settle(conceded)

    def _settle(self, conceded: np.ndarray) -> np.ndarray:
        """End the games that are over, begin others, and find who acts.

        `conceded` float[B] is 1 where agent 1 has resigned, and −1 where agent 0 has.
        """
        game, begun = self.game, np.zeros(len(conceded), bool)
        while True:
            players, over, returns, self.forced = jax.device_get(
                _look(game, self.states, self._luck, self._lengths)
            )
            seats, resigned = self._numbers % 2, (conceded != 0) & ~begun
            capped = ~over & ~resigned & (self._lengths >= game.max_moves)
            ended = np.flatnonzero(self._playing & (over | resigned | capped))
            if ended.size:
                returns = np.where(seats == 0, returns, -returns) * over
                returns = np.where(resigned, conceded * _stake(game), returns)
                self._close(ended, returns[ended], capped[ended])
            if not (ended.size and self._waiting):
                break
            begun |= self._begin(ended[: len(self._waiting)])
        by_referee = (players == CHANCE) | (self._lengths < self._opening_moves)
        self.actors = np.where(by_referee, REFEREE, players ^ seats)
        self.actors[~self._playing] = NOBODY
        return begun

    def _close(self, lanes: np.ndarray, returns: np.ndarray, capped: np.ndarray) -> None:
        lengths = self._lengths[lanes]
        rows, plies = np.nonzero(np.arange(self._record.shape[1]) < lengths[:, None])
        moves, stages = self._record[lanes[rows], plies], plies * STAGES // lengths[rows]
        for side in 0, 1:
            own = moves["by"] == side
            for tally, weights in zip(self.entropy, (moves["entropy"][own], None), strict=True):
                tally[side] += np.bincount(stages[own], weights, STAGES)
        actions = moves["action"].copy()
        self.finished.append(Finished(self._numbers[lanes], returns, capped, lengths, actions))
        self.num_finished += len(lanes)
        self._playing[lanes] = False

    def _begin(self, lanes: np.ndarray) -> np.ndarray:
        fresh = np.zeros(len(self._playing), bool)
        fresh[lanes] = self._playing[lanes] = True
        self._numbers[lanes] = self._waiting[: len(lanes)]
        self._waiting = self._waiting[len(lanes) :]
        self._lengths = self._lengths * ~fresh
        self._luck = np.asarray(_pair_seeds(self._key, self._numbers // 2))
        self.states = jax.device_get(_restart(self.game, self.states, fresh))
        return fresh


def _stake(game: Game) -> float:
    """What resigning costs: the most that can be lost, or with hidden information one unit."""
    low, high = game.return_range
    return 1.0 if game.hidden_information else (high - low) / 2


_first_positions = jax.jit(first_positions, static_argnums=(0, 1))


@jax.jit
def _pair_seeds(key: Array, pairs: Array) -> Array:
    if jax.random.key_data(key).shape != (2,):
        # Under vmap, `rbg` draws from the first key alone, which would part a pair's luck.
        bits = jax.random.bits(key, (2,), jnp.uint32)
        key = jax.random.wrap_key_data(bits, impl="threefry2x32")
    return jax.vmap(lambda n: jax.random.bits(jax.random.fold_in(key, n), (), jnp.uint32))(pairs)


@functools.partial(jax.jit, static_argnums=0)
def _look(game: Game, states: State, luck: Array, lengths: Array) -> tuple[Array, ...]:
    """Who moves, whether it is over, player 0's return, and chance's or the opening's move."""
    players = jax.vmap(game.current_player)(states)
    forced = sample_actions(game, noise.draw(luck, lengths), states, policy=None)
    returns = margin(jax.vmap(game.returns)(states))
    return players, jax.vmap(game.is_terminal)(states), returns, forced.astype(jnp.int32)


@functools.partial(jax.jit, static_argnums=0)
def _move(game: Game, states: State, actions: Array, moving: Array) -> State:
    return select(moving, jax.vmap(game.step)(states, actions), states)


@functools.partial(jax.jit, static_argnums=0)
def _restart(game: Game, states: State, fresh: Array) -> State:
    return select(fresh, first_positions(game, len(fresh)), states)
