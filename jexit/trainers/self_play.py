"""The loop that ExIt and AlphaZero share: consult an expert, move, store, and learn."""

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jexit.learning import importance
from jexit.policies.flax_modules import Variables
from jexit.policies.interface import Policy, probabilities
from jexit.search.mcts import SearchResult, new_tree
from jexit.search.playouts import margin
from jexit.search.tree import Tree, by_edge, edge_actions, legal_edges, reroot
from jexit.trainers.interface import Metrics, Trainer
from jexit.trainers.learner import Learner, Learning
from jexit.trainers.records import Move, Records, Sample, empty_records
from jexit_envs.game import State, first_positions, select

_TREE_BUDGETS = 2  # a tree has room for this many searches: the new one and what it kept


class SelfPlayState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B]
    trees: Tree | None  # [B], for an expert that reuses them
    records: Records
    learning: Learning

    @property
    def variables(self) -> Variables:
        return self.learning.variables


class Advice(NamedTuple):
    """What an expert says of B positions."""

    targets: Array  # float32[B, A]: the policy to learn
    q_values: Array  # float32[B, A]: −1 for a move that it did not try
    values: Array  # float32[B], for the mover
    behaviour: Array  # float32[B, A]: the probabilities to move by
    overflow: Array  # int32[B]: simulations that found their tree full
    trees: Tree | None

    @staticmethod
    def of(found: SearchResult, behaviour: Array) -> "Advice":
        values = (found.action_weights * found.q_values).sum(axis=1)
        return Advice(
            found.action_weights, found.q_values, values, behaviour, found.overflow, found.tree
        )


class SelfPlay(Trainer):
    """A step makes one move in every game, and `updates_per_move` updates for each."""

    _split_fields = "positions", "trees"

    def __init__(self, learner: Learner, devices: Sequence[Any] | None, reuse: bool = True) -> None:
        super().__init__(learner.game, learner.config, devices)
        self.module, self.policy_names = learner.module, learner.policy_names
        self._learner, self._reuse = learner, reuse
        self._max_moves = self.config.max_game_moves or self.game.max_moves
        # An expert that keeps no trees still builds them.
        trees = jax.eval_shape(self._new_trees)
        self._require_memory("buffer_size, simulations or parallel_games", None if reuse else trees)

    def init(self, key: Array) -> SelfPlayState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key = jax.random.split(key)
        return SelfPlayState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=first_positions(game, lanes),
            trees=self._new_trees() if self._reuse else None,
            records=empty_records(game, lanes, self._max_moves),
            learning=self._learner.init(module_key),
        )

    @abc.abstractmethod
    def _consult(self, key: Array, state: SelfPlayState) -> Advice:
        """Search this device's positions."""

    def _new_trees(self) -> Tree:
        capacity = _TREE_BUDGETS * self.config.simulations + 1
        return new_tree(self.game, self.config.parallel_games, capacity, priors=True)

    def _policy(self, variables: Variables, name: str) -> Policy:
        return self._learner.policy(variables, name)

    def _step(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        game, config, devices = self.game, self.config, self._devices
        key, move_key, learn_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        positions, trees, moves, overflow = self._move(devices.own_key(move_key), state)

        # Each device has searched its own games. All learn the same from all the games.
        ends = jax.vmap(game.is_terminal)(positions), margin(jax.vmap(game.returns)(positions))
        moves, (over, outcomes), overflow = devices.gather((moves, ends, overflow))
        records = state.records.append(moves)
        finished = over | (records.lengths == self._max_moves)
        learning = self._learner.absorb(state.learning, records, finished, outcomes)
        updates = math.ceil(config.updates_per_move * config.parallel_games)
        learning, metrics = self._learner.train(devices, learning, learn_key, updates)

        restarting = devices.own(finished)
        state = SelfPlayState(
            key=jax.random.key_data(key),
            games=state.games + finished.sum(dtype=jnp.int32),
            positions=select(restarting, first_positions(game, len(restarting)), positions),
            trees=trees,
            records=records._replace(lengths=jnp.where(finished, 0, records.lengths)),
            learning=learning,
        )
        return state, metrics | {
            "games": state.games,
            "game_length": learning.durations.mean.sum(),
            "buffered": learning.buffers.size.sum(),
            "tree_overflow": overflow.mean() / config.simulations,
        }

    def _move(self, key: Array, state: SelfPlayState) -> tuple[State, Tree | None, Move, Array]:
        """Search and play in this device's games; also int32[B], each search's overflow."""
        game, positions = self.game, state.positions
        search_key, move_key = jax.random.split(key)
        advice = self._consult(search_key, state)
        targets, q_values, expert = (
            by_edge(game, positions, part)
            for part in (advice.targets, advice.q_values, advice.behaviour)
        )

        def policy(name: str | None) -> Array:
            logits = by_edge(game, positions, self.policy(state.variables, name)(positions))
            return probabilities(logits, legal_edges(game, positions))

        unknown = jnp.zeros(len(targets))
        behaviour, errors = expert, unknown
        if self.config.cee:
            behaviour = importance.behaviour_policy(expert, policy("explorer"))
            errors = importance.policy_error(targets, policy(None))
        edges = jax.random.categorical(move_key, jnp.log(behaviour))
        played = jnp.arange(len(edges)), edges
        actions = edge_actions(game, positions)[played]

        moves = Move(
            sample=Sample(positions, targets, q_values, advice.values, unknown, unknown, unknown),
            player=jax.vmap(game.current_player)(positions).astype(jnp.int32),
            edge=edges,
            ratio=expert[played] / behaviour[played],
            error=errors,
        )
        trees = None if advice.trees is None else reroot(game, advice.trees, actions)
        return jax.vmap(game.step)(positions, actions), trees, moves, advice.overflow
