"""Games in progress, and the record of each until it ends."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.learning import importance, replay
from jexit.learning.experience import Experience, experience_of
from jexit.learning.rows import take
from jexit.search.mcts.tree import edges_per_node
from jexit_envs.core.game import Game, State
from jexit_envs.xla.backends import backend


class Sample(NamedTuple):
    """A searched position. Its K entries go by edge: entry k is the k-th legal action's."""

    state: State
    targets: Array  # float32[K]: the share of the search's visits
    q_values: Array  # float32[K]
    value: Array  # float32[]: the search's, for the mover
    action: Array  # int32[]: the one that was played
    outcome: Array  # float32[]: the mover's, known once the game has ended
    duration: Array  # float32[]: the mover's samples in that game, likewise
    correction: Array  # float32[]: for exploration, likewise
    aim: Array  # float32[]: the value's target less the outcome, likewise


class Move(NamedTuple):
    sample: Sample
    player: Array  # int32[]
    edge: Array  # int32[]: the one that was played
    ratio: Array  # float32[]: its probability under the expert, over that under the behaviour
    error: Array  # float32[]: how far the policy was from the targets


class Records(NamedTuple):
    """The players' moves in B unfinished games."""

    moves: Move  # [B, T]
    lengths: Array  # int32[B]
    chance_moves: Array  # int32[B]: they count towards the cap, and are not recorded
    cut_at: Array  # int32[B]: the length at which a first game is cut short, or 0

    @property
    def by_player(self) -> Array:
        """bool[2, B, T]: which entries are moves of each player."""
        played = jnp.arange(self.moves.player.shape[1])[None] < self.lengths[:, None]
        return jnp.stack([played & (self.moves.player == player) for player in (0, 1)])

    @property
    def counts(self) -> Array:
        """float32[B, 2]: each player's moves."""
        return self.by_player.sum(axis=2).T.astype(jnp.float32)

    def append(self, moves: Move, made: Array, chance_moves: Array) -> "Records":
        """With one more of `moves` [B] where it was `made` bool[B], and chance's after it."""
        places = jnp.arange(len(self.lengths)), self.lengths
        longer = jax.tree.map(
            lambda record, move: record.at[places].set(move.astype(record.dtype)), self.moves, moves
        )
        return self._replace(
            moves=longer, lengths=self.lengths + made, chance_moves=self.chance_moves + chance_moves
        )

    def closed(self, outcomes: Array, least_durations: Array, bootstrap: Any) -> Sample:
        """The samples [B, T], as if each game ended now with player 0's `outcomes` [B].

        With no `bootstrap`, the value's target is the outcome.
        """
        players, durations = self.moves.player, jnp.maximum(self.counts, least_durations[:, None])
        samples = self.moves.sample._replace(
            outcome=(outcomes[:, None] * (1 - 2 * players)).astype(jnp.float32),
            duration=jnp.take_along_axis(durations.astype(jnp.float32), players, axis=1),
            correction=importance.exploration_weights(self.moves.ratio),
        )
        if bootstrap is None:
            return samples
        targets = self._value_targets(outcomes, bootstrap) * (1 - 2 * players)
        return samples._replace(aim=targets - samples.outcome)

    def stored_in(self, buffers: replay.Replay, samples: Sample, ended: Array) -> replay.Replay:
        """The players' `buffers` [2], with the `closed` samples of the games that `ended` [B]."""
        store, own = jax.vmap(replay.store, (0, None, 0)), self.by_player
        if backend().accelerated:
            rows = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), samples)
            return store(buffers, rows, (own & ended[None, :, None]).reshape(2, -1))
        # Few games end in a step, and a CPU would copy the records of all the others.
        lanes = jnp.flatnonzero(ended, size=len(ended))

        def store_one(index: Array, buffers: replay.Replay) -> replay.Replay:
            return store(buffers, take(samples, lanes[index]), own[:, lanes[index]])

        return jax.lax.fori_loop(0, ended.sum(), store_one, buffers)

    def _value_targets(self, outcomes: Array, bootstrap: Any) -> Array:
        """float32[B, T], for player 0, who gets `outcomes` [B]: the λ-return of the searches.

        Each is the share `bootstrap` of that move's search value, and the rest the next target.
        """
        shares = jnp.where(self.by_player.any(axis=0), bootstrap, 0).astype(jnp.float32)
        values = self.moves.sample.value * (1 - 2 * self.moves.player)

        def go_back(later: Array, move: tuple[Array, Array]) -> tuple[Array, Array]:
            share, value = move
            target = later + share * (value - later)
            return target, target

        return jax.lax.scan(go_back, outcomes, (shares.T, values.T), reverse=True)[1].T


def as_experience(game: Game, samples: Sample) -> Experience:
    """`samples` [n], by action."""
    batch = experience_of(
        game,
        samples.state,
        outcomes=samples.outcome,
        values=samples.value,
        actions=samples.action,
        durations=samples.duration,
        corrections=samples.correction,
        value_targets=samples.outcome + samples.aim,
    )
    edges = jnp.cumsum(batch.legal, axis=1, dtype=jnp.int32) - 1

    def by_action(entries: Array, illegal: float) -> Array:
        own = jnp.take_along_axis(entries, jnp.maximum(edges, 0), axis=1, mode="clip")
        return jnp.where(batch.legal, own, illegal)

    return batch._replace(
        targets=by_action(samples.targets, 0),
        q_values=by_action(samples.q_values, float(game.return_range[0])),
    )


def blank_sample(game: Game) -> Sample:
    """One that any loss can take: the first position, with its first move as the target."""
    edges, zero, one = jnp.zeros(edges_per_node(game), jnp.float32), jnp.float32(0), jnp.float32(1)
    return Sample(game.init(), edges.at[0].set(1), edges, zero, jnp.int32(0), zero, one, one, zero)


def empty_records(game: Game, num_lanes: int, max_moves: int) -> Records:
    move = Move(blank_sample(game), jnp.int32(0), jnp.int32(0), jnp.float32(1), jnp.float32(0))
    moves = jax.tree.map(
        lambda leaf: jnp.broadcast_to(leaf, (num_lanes, max_moves, *leaf.shape)), move
    )
    return Records(moves, *(jnp.zeros(num_lanes, jnp.int32) for _ in range(3)))
