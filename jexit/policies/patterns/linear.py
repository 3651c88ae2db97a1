"""The linear softmax policy over spatial patterns."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jexit.policies import geometry
from jexit.policies.interface import PerPlayer
from jexit.policies.patterns import cell_scores, dense_matcher
from jexit.policies.patterns.move_scores import score_choices, score_moves
from jexit.policies.patterns.pattern import PatternSet, atomic_patterns, pack
from jexit.policies.patterns.schedule import Shape, schedule
from jexit.policies.patterns.subjects import action_kinds, num_kinds, subject_boards
from jexit_envs.boards.base import BoardGame, BoardState
from jexit_envs.core.bitboard import Bitboard
from jexit_envs.xla.backends import backend
from jexit_envs.xla.fusion import materialize


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BoundPatterns(PerPlayer):
    """A `PatternPolicy` with its variables, which it keeps so that it can be explained."""

    game: BoardGame = field(metadata={"static": True})
    patterns: PatternSet
    weights: Array  # float32[2, max_patterns]


class PatternPolicy(nn.Module):
    """The logit of a move is the sum of the weights of the mover's patterns that are active.

    The variables are `params/weights`, float32[2, max_patterns] and at first zero, and `patterns`,
    at first the atomic set. Patterns are data, so new ones need no new compilation.

    Attributes:
      max_patterns: the room for each player's patterns. Unused room costs a CPU next to no time.
      long_diagonals: on squares, whether patterns see along diagonals as far as along rows.
      cues: whether patterns can also see the last move, a half-made turn and the kind of move.

    Example:
      >>> game = jexit.make("hex_3")
      >>> states = jax.vmap(lambda _: game.init())(jax.numpy.arange(8))
      >>> module = jexit.PatternPolicy(game)
      >>> policy = module.policy(module.init(jax.random.key(0), states))
      >>> policy(states).shape
      (8, 9)
    """

    game: BoardGame
    max_patterns: int = 256
    long_diagonals: bool = False
    cues: bool = False

    @nn.compact
    def __call__(self, states: BoardState) -> Array:
        """float32[B, A]: the logits of every action in `states` [B]."""
        weights = self.param("weights", nn.initializers.zeros, (2, self.max_patterns), jnp.float32)
        patterns = self.variable("patterns", "set", self._atomic_set).value
        return self._policy(weights, PatternSet(**patterns))(states)

    @nn.nowrap
    def policy(self, variables: Mapping[str, Any]) -> BoundPatterns:
        """`apply` with these variables, in the form that search runs fastest."""
        return self._policy(variables["params"]["weights"], pattern_set(variables))

    @nn.nowrap
    def _policy(self, weights: Array, patterns: PatternSet) -> BoundPatterns:
        shape = Shape(self.game, geometry.window(self.game, self.long_diagonals), self.cues)
        if backend().accelerated:
            instances = dense_matcher.instances(shape, patterns)
            exact = Partial(_compiled(_logits, dense_matcher.scores, shape), instances, weights)
            return BoundPatterns(self.game, exact, patterns, weights)
        schedules, players = schedule(shape, patterns), jnp.arange(2)[:, None, None]
        by_row = jnp.pad(weights, ((0, 0), (0, 1)))[players, schedules.patterns]
        exact = Partial(_compiled(_logits, cell_scores.exact_scores, shape), schedules, by_row)
        digits = cell_scores.rounded(weights, schedules.patterns)
        quick, choices = (
            Partial(_compiled(form, cell_scores.quick_scores, shape), schedules, digits)
            for form in (_logits, _choices)
        )
        return BoundPatterns(
            self.game, exact, patterns, weights, quick=quick, quick_choices=choices
        )

    @nn.nowrap
    def _atomic_set(self) -> dict[str, Array]:
        atoms = atomic_patterns(self.game, self.long_diagonals, self.cues)
        packed = pack([atoms] * 2, self.max_patterns)
        return {name: jnp.asarray(array) for name, array in packed._asdict().items()}


def pattern_set(variables: Mapping[str, Any]) -> PatternSet:
    """The patterns among the variables of a `PatternPolicy`."""
    return PatternSet(**variables["patterns"]["set"])


@functools.cache
def _compiled(function: Any, scores: Any, shape: Shape) -> Any:
    # One function a shape, so that policies that differ in their arrays share a compilation.
    return jax.jit(functools.partial(function, functools.partial(scores, shape), shape))


def _logits(
    scores: Any, shape: Shape, patterns: Any, weights: Any, player: Array, states: BoardState
) -> Array:
    """float32[B, A] by the patterns of `player`."""
    by_kind = _by_kind(shape, scores(patterns, weights, player, _boards(shape, states)))
    logits = [score_moves(shape.game, own, player, states) for own in by_kind]
    return _of_kinds(action_kinds(shape.game)[None], logits)


def _choices(
    scores: Any, shape: Shape, patterns: Any, weights: Any, states: BoardState, actions: Array
) -> Array:
    """float32[B, K]: the logits of `actions` [B, K], by the patterns of each lane's mover."""
    boards, players = _boards(shape, states), jnp.arange(2, dtype=jnp.int32)
    both = jax.lax.map(lambda player: scores(patterns, weights, player, boards), players)
    movers = jnp.tile(states.player, num_kinds(shape.game, shape.cues))[None, None]
    by_kind = _by_kind(shape, materialize(jnp.where(movers == 0, both[0], both[1])))
    logits = [score_choices(shape.game, own, states, actions) for own in by_kind]
    return _of_kinds(jnp.asarray(action_kinds(shape.game))[actions], logits)


def _boards(shape: Shape, states: BoardState) -> list[Bitboard]:
    """The `subject_boards` of a copy of the batch for each kind of move."""
    count = num_kinds(shape.game, shape.cues)
    copies = jax.tree.map(lambda leaf: jnp.tile(leaf, count), states)
    kinds = np.repeat(np.arange(count, dtype=np.int32), len(states.player))
    return jax.vmap(functools.partial(subject_boards, shape.game, shape.cues))(copies, kinds)


def _by_kind(shape: Shape, scores: Array) -> list[Array]:
    return jnp.split(scores, num_kinds(shape.game, shape.cues), axis=2)


def _of_kinds(kinds: Any, logits: list[Array]) -> Array:
    chosen = logits[0]
    for kind, own in enumerate(logits[1:], start=1):
        chosen = jnp.where(kinds == kind, own, chosen)
    return chosen
