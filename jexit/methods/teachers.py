"""Any agent as the one to learn from: in the training step, or if it is not in JAX, beforehand."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents.agent import Agent, SearchAgent
from jexit.agents.host import HostAgent
from jexit.learning.data import Lesson
from jexit.learning.experts import Advice, Expert
from jexit.policies.interface import probabilities
from jexit.search.mcts import tables
from jexit.search.mcts.roots import root_statistics
from jexit_envs.core.game import CHANCE, State

# The options for a teacher that has no values: the value then learns from outcomes alone.
_WITHOUT_VALUES = {"bootstrap": 0.0, "horizon": 1.0, "stagger": 0}
_RANDOM_SHARE = 0.05  # of the moves, or a student would see only what its teacher likes to play


def options_for(teacher: Agent) -> dict[str, Any]:
    return {} if isinstance(teacher, SearchAgent) else _WITHOUT_VALUES


def as_expert(teacher: Agent) -> Expert:
    """It meets each position anew, and its weights are the targets."""
    game = teacher.game

    def advise(key: Array, states: State, student: Any) -> Advice:
        decision, memory = teacher.act(key, states, teacher.start(states))
        legal = jax.vmap(game.legal_action_mask)(states)
        targets = jnp.where(legal, decision.weights, 0).astype(jnp.float32)
        q_values = jnp.zeros_like(targets)
        if isinstance(teacher, SearchAgent):
            roots = jax.tree.map(lambda leaf: leaf[:, :1] if leaf.ndim > 1 else leaf, memory.trees)
            q_values = root_statistics(game, states, tables.for_loop(roots))[1]
        uniform = probabilities(jnp.zeros_like(targets), legal)
        behaviour = targets + _RANDOM_SHARE * (uniform - targets)
        values, overflow = (targets * q_values).sum(axis=1), jnp.zeros(len(legal), jnp.int32)
        return Advice(targets, q_values, values, behaviour, overflow, None)

    return advise


def lessons_of(teacher: HostAgent, seed: int, games: int) -> Iterator[Lesson]:
    """Its games against itself."""
    random = np.random.default_rng(seed)
    try:
        yield from (_lesson(teacher, random) for _ in range(games))
    finally:
        teacher.close()


def _lesson(teacher: HostAgent, random: np.random.Generator) -> Lesson:
    game, actions, advised = teacher.game, list[int](), list[int]()
    state = jax.device_get(game.init())
    while len(actions) < game.max_moves and not game.is_terminal(state):
        if (mover := int(game.current_player(state))) == CHANCE:
            odds = np.asarray(game.chance_probs(state), float)
            played = wanted = random.choice(len(odds), p=odds / odds.sum())
        elif (answer := teacher.move(state, actions)) is None:  # it resigns
            return Lesson(actions, advised, game.return_range[0] * (1 - 2 * mover))
        else:
            strays, wanted = random.random() < _RANDOM_SHARE, answer
            played = random.choice(game.legal_actions(state)) if strays else answer
        actions, advised = [*actions, int(played)], [*advised, int(wanted)]
        state = jax.device_get(game.checked_step(state, played))
    return Lesson(actions, advised)
