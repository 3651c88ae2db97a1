"""Games in progress, and the record of each until it ends.

Records and buffers keep an `Experience` packed: `targets` and `q_values` go by edge, entry k being
the k-th legal action's, and `legal` and `players` are left out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.learning.experience import Experience, experience_of
from jexit.search.mcts.tree import edges_per_node
from jexit_envs.core.game import Game


class Move(NamedTuple):
    sample: Experience  # packed; what depends on the end of the game is not known yet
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


class Ended(NamedTuple):
    """The games that a step has brought to an end."""

    records: Records  # of all B games, before any starts again
    finished: Array  # bool[B]: by the rules or at the cap
    cut: Array  # bool[B]: short, by `stagger`
    outcomes: Array  # float32[B]: player 0's

    def lambda_returns(self, bootstrap: Array | float) -> Array:
        """float32[B, T], for the movers: `bootstrap` of a search's value, and the rest the next."""
        records, signs = self.records, 1 - 2 * self.records.moves.player
        shares = jnp.where(records.by_player.any(axis=0), bootstrap, 0).astype(jnp.float32)
        values = records.moves.sample.values * signs

        def go_back(later: Array, move: tuple[Array, Array]) -> tuple[Array, Array]:
            share, value = move
            target = later + share * (value - later)
            return target, target

        return jax.lax.scan(go_back, self.outcomes, (shares.T, values.T), reverse=True)[1].T * signs


def unpacked(game: Game, samples: Experience) -> Experience:
    legal, players = (found := experience_of(game, samples.states)).legal, found.players
    edges = jnp.cumsum(legal, axis=1, dtype=jnp.int32) - 1

    def by_action(entries: Array, illegal: float) -> Array:
        own = jnp.take_along_axis(entries, jnp.maximum(edges, 0), axis=1, mode="clip")
        return jnp.where(legal, own, illegal)

    return samples._replace(
        legal=legal,
        players=players,
        targets=by_action(samples.targets, 0),
        q_values=by_action(samples.q_values, float(game.return_range[0])),
    )


def blank_sample(game: Game) -> Experience:
    """A packed one that any loss can take: the first position, and its first move as the target."""
    edges, zero, one = jnp.zeros(edges_per_node(game), jnp.float32), jnp.float32(0), jnp.float32(1)
    sample = Experience(game.init(), None, edges.at[0].set(1), edges, zero, zero, jnp.int32(0))
    return sample._replace(durations=one, corrections=one, value_targets=zero)


def empty_records(game: Game, num_lanes: int, max_moves: int) -> Records:
    move = Move(blank_sample(game), jnp.int32(0), jnp.int32(0), jnp.float32(1), jnp.float32(0))
    moves = jax.tree.map(
        lambda leaf: jnp.broadcast_to(leaf, (num_lanes, max_moves, *leaf.shape)), move
    )
    return Records(moves, *(jnp.zeros(num_lanes, jnp.int32) for _ in range(3)))
