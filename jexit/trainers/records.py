"""Games in progress, and the record of each until it ends."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.search.tree import edges_per_node
from jexit_envs.game import Game, State


class Sample(NamedTuple):
    """A searched position. Its K entries go by edge: entry k is the k-th legal action's."""

    state: State
    targets: Array  # float32[K]: the share of the search's visits
    q_values: Array  # float32[K]
    value: Array  # float32[]: the search's, for the mover
    outcome: Array  # float32[]: the mover's, known once the game has ended
    duration: Array  # float32[]: the mover's samples in that game, likewise
    correction: Array  # float32[]: for exploration, likewise


class Move(NamedTuple):
    sample: Sample
    player: Array  # int32[]
    edge: Array  # int32[]: the one that was played
    ratio: Array  # float32[]: its probability under the expert, over that under the behaviour
    error: Array  # float32[]: how far the policy was from the targets


class Records(NamedTuple):
    """The moves of B unfinished games."""

    moves: Move  # [B, T]
    lengths: Array  # int32[B]

    @property
    def by_player(self) -> Array:
        """bool[2, B, T]: which entries are moves of each player."""
        played = jnp.arange(self.moves.player.shape[1])[None] < self.lengths[:, None]
        return jnp.stack([played & (self.moves.player == player) for player in (0, 1)])

    def append(self, moves: Move) -> "Records":
        """With one more move [B] in each game."""
        places = jnp.arange(len(self.lengths)), self.lengths
        longer = jax.tree.map(lambda record, move: record.at[places].set(move), self.moves, moves)
        return Records(longer, self.lengths + 1)


def blank_sample(game: Game) -> Sample:
    edges = jnp.zeros(edges_per_node(game))
    zero = jnp.float32(0)
    return Sample(game.init(), edges, edges, zero, zero, zero, jnp.float32(1))


def empty_records(game: Game, num_lanes: int, max_moves: int) -> Records:
    move = Move(blank_sample(game), jnp.int32(0), jnp.int32(0), jnp.float32(1), jnp.float32(0))
    moves = jax.tree.map(
        lambda leaf: jnp.broadcast_to(leaf, (num_lanes, max_moves, *leaf.shape)), move
    )
    return Records(moves, jnp.zeros(num_lanes, jnp.int32))
