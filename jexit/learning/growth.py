"""Pattern discovery between a trainer's steps, on the host."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array

from jexit.policies import geometry
from jexit.policies.interface import probabilities
from jexit.policies.patterns.discovery import Cases, discover, look_at
from jexit.policies.patterns.linear import PatternPolicy, pattern_set
from jexit.policies.patterns.pattern import Pattern, pack, unpack
from jexit.search.mcts.tree import by_edge, edge_actions, legal_edges
from jexit_envs.core.game import Game, State

# (player, generator) -> positions [S] of that player, with the target policy float32[S, K] by edge;
# or None if there are none yet.
Examples = Callable[[int, np.random.Generator], tuple[State, Any] | None]


def grow_patterns(
    module: PatternPolicy,
    variables: dict[str, Any],
    examples: Examples,
    key: Array,
    *,
    rounds: int,
    count: int,
    max_instances: int,
) -> dict[str, Any]:
    """The `patterns` collection of `variables` with up to `rounds` × `count` more for each player.

    They are those that best explain where the policy differs from the targets of `examples`, which
    is called once a round. `key` is the data of a JAX key.
    """
    on_host = jax.device_get(variables)
    window = geometry.window(module.game, module.long_diagonals)

    def extend(player: int, patterns: list[Pattern], random: np.random.Generator) -> list[Pattern]:
        for _ in range(rounds):
            wanted = min(count, module.max_patterns - len(patterns))
            if not wanted or (drawn := examples(player, random)) is None:
                break
            patterns = patterns + discover(
                module.game,
                window,
                patterns,
                on_host["params"]["weights"][player],
                jax.device_get(_cases(module, on_host, *drawn)),
                count=wanted,
                max_instances=max_instances,
                random=random,
            )
        return patterns

    generators = np.random.default_rng(np.asarray(key)).spawn(2)
    with ThreadPoolExecutor(2) as threads:
        by_player = list(threads.map(extend, (0, 1), unpack(pattern_set(on_host)), generators))
    grown = {"set": pack(by_player, module.max_patterns)._asdict()}
    # Placed as the old ones were, or a jitted step would be traced again.
    return jax.tree.map(_placed_like, variables["patterns"], grown)


@functools.partial(jax.jit, static_argnums=0)
def as_targets(game: Game, states: State, actions: Array) -> Array:
    """float32[S, K]: the policy by edge that plays `actions` int32[S], for `Examples`."""
    return by_edge(game, states, jax.nn.one_hot(actions, game.num_actions, dtype=np.float32))


@functools.partial(jax.jit, static_argnums=0)
def _cases(
    module: PatternPolicy, variables: dict[str, Any], states: State, targets: Array
) -> Cases:
    game = module.game
    legal = legal_edges(game, states)
    policy = probabilities(by_edge(game, states, module.policy(variables)(states)), legal)
    return look_at(game, module.cues, states, edge_actions(game, states), legal, policy - targets)


def _placed_like(old: Any, new: np.ndarray) -> Array:
    return jax.device_put(new, old.sharding if getattr(old, "committed", False) else None)
