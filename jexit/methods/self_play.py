"""The loop that ExIt and AlphaZero share: consult an expert, move, store, and learn."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.hardware.memory import size_in_bytes, unchecked
from jexit.learning import importance
from jexit.learning.experience import Experience
from jexit.learning.experts import Advice, Expert, ask
from jexit.learning.game_records import Move, Records, Sample, as_experience, empty_records
from jexit.learning.keys import as_key
from jexit.learning.rows import take
from jexit.methods.learner import Learner, Learning
from jexit.methods.trainer import Metrics, Trainer
from jexit.policies.interface import Policy, probabilities
from jexit.policies.models import training_bytes
from jexit.policies.networks.flax_modules import Variables
from jexit.search.chance import Dealt, deal
from jexit.search.mcts.search import new_tree, require_perfect_information
from jexit.search.mcts.tree import Tree, by_edge, edge_actions, legal_edges, reroot
from jexit.search.playouts import is_decision, margin
from jexit_envs.core.game import State, first_positions, select
from jexit_envs.xla.backends import backend

_TREE_BUDGETS = 2  # a tree has room for this many searches: the new one and what it kept


class SelfPlayState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B], each with a player to move
    trees: Tree | None  # [B], for an expert that reuses them
    records: Records
    learning: Learning

    @property
    def variables(self) -> Variables:
        return self.learning.for_play


class SelfPlay(Trainer):
    """A step makes one move in every game, and `updates_per_move` updates for each."""

    about: Mapping[str, str] = {
        "tspg": "Adjusts the main policy to play the moves that the search values most, by the "
        "tree-search policy gradient. It is meant for play with no search.",
        "explorer": "Steers self-play towards positions where the main policy errs.",
    }
    charts: Mapping[str, tuple[str, str]] = {
        "tspg_loss": ("TSPG objective", "Minus the search's value of the TSPG policy's moves."),
        "effective_sample_size": (
            "Effective sample size",
            "How many equally weighted positions a batch is worth.",
        ),
    }
    _split_fields = "positions", "trees"
    _sizes = "buffer_size, batch_size, simulations or parallel_games"

    def __init__(
        self,
        learner: Learner,
        devices: Sequence[Any] | None,
        *,
        reuse: bool,
        expert: Expert | None,
        tree_parts: Mapping[str, Any],
        **own_parts: Any,
    ) -> None:
        require_perfect_information(learner.game)
        super().__init__(learner.game, learner.config, devices, **own_parts, expert=expert)
        self.module, self.policy_names = learner.module, learner.policy_names
        self.objective, self._learner = learner.objective, learner
        self._expert, self._reuse = expert, reuse and expert is None
        self._tree_parts = tree_parts  # keywords of `new_tree`
        self._max_moves = self.config.max_game_moves or self.game.max_moves
        self._require_workable(self.module, own_parts["optimizer"])
        if expert is not None:
            with unchecked():
                jax.eval_shape(self._advise, jax.eval_shape(jax.random.key, 0), self.state_shapes())

    @property
    def headlines(self) -> Sequence[tuple[str, str]]:
        """Also each policy with an objective of its own against the main one."""
        main, *others = self._learner.apprentices
        rivals = [name for name in others if name != "double"]
        return (*super().headlines, *((name, main) for name in rivals))

    def init(self, key: Array) -> SelfPlayState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key = jax.random.split(key)
        start = deal(game, jax.random.fold_in(key, 1), first_positions(game, lanes))
        cuts = np.ceil(np.arange(lanes) * (self.config.stagger / lanes))
        return SelfPlayState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=start.states,
            trees=self._new_trees(lanes) if self._reuse else None,
            records=empty_records(game, lanes, self._max_moves)._replace(
                chance_moves=start.moves, cut_at=jnp.asarray(cuts, jnp.int32)
            ),
            learning=self._learner.init(module_key),
        )

    def experience(self, state: SelfPlayState) -> Experience:
        """What the replay buffers hold, as NumPy arrays: player 0's positions, then player 1's."""
        buffers = jax.device_get(state.learning.buffers)
        used = np.arange(self.config.buffer_size)[None] < buffers.size[:, None]
        return jax.device_get(as_experience(self.game, take(buffers.samples, used)))

    @abc.abstractmethod
    def _consult(self, key: Array, state: SelfPlayState) -> Advice:
        """Search this device's positions with the method's own expert."""

    def _guide(self, variables: Variables) -> Any:
        """What the user's expert gets as the current policy."""
        return self.policy(variables)

    def _advise(self, key: Array, state: SelfPlayState) -> Advice:
        if self._expert is None:
            return self._consult(key, state)
        return ask(self._expert, self.game, key, state.positions, self._guide(state.variables))

    def _new_trees(self, lanes: int) -> Tree:
        capacity = _TREE_BUDGETS * self.config.simulations + 1
        with unchecked():  # `memory_needed` counts them
            return new_tree(self.game, lanes, capacity, **self._tree_parts)

    def _working_bytes(self) -> float:
        trees = size_in_bytes(jax.eval_shape(lambda: self._new_trees(self._own_lanes)))
        batch = 2 * self._devices.whole(self.config.batch_size) // self._devices.count
        update = len(self._learner.apprentices) * training_bytes(self.game, self.module, batch)
        return max((backend().table_copies - 1) * trees, update)

    def _policy(self, variables: Variables, name: str) -> Policy:
        return self._learner.policy(variables, name)

    def _step(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        game, config, devices = self.game, self.config, self._devices
        key, move_key, learn_key = jax.random.split(as_key(state.key), 3)
        move_key = devices.own_key(move_key)
        after, trees, moves, overflow = self._move(move_key, state)
        fresh = deal(game, jax.random.fold_in(move_key, 2), first_positions(game, len(overflow)))

        # Each device has searched its own games. All learn the same from all the games.
        made = is_decision(game, state.positions)  # chance alone can end a game at its start
        ends = jax.vmap(game.is_terminal)(after.states), jax.vmap(game.returns)(after.states)
        moves, made, dealt, opening, (over, returns), overflow = devices.gather(
            (moves, made, after.moves, fresh.moves, ends, overflow)
        )
        records = state.records.append(moves, made, dealt)
        finished = over | (records.lengths + records.chance_moves >= self._max_moves)
        cut = ~finished & made & (records.lengths == records.cut_at)
        outcomes = jnp.where(cut, moves.sample.value * (1 - 2 * moves.player), margin(returns))
        learning = self._learner.absorb(devices, state.learning, records, finished, outcomes, cut)
        ended = finished | cut
        updates = math.ceil(config.updates_per_move * config.parallel_games)
        learning, metrics = self._learner.train(devices, learning, learn_key, updates)

        state = SelfPlayState(
            key=jax.random.key_data(key),
            games=state.games + finished.sum(dtype=jnp.int32),
            positions=select(devices.own(ended), fresh.states, after.states),
            trees=trees,
            records=records._replace(
                lengths=jnp.where(ended, 0, records.lengths),
                chance_moves=jnp.where(ended, opening, records.chance_moves),
                cut_at=jnp.where(ended, 0, records.cut_at),
            ),
            learning=learning,
        )
        return state, metrics | {
            "games": state.games,
            "capped": (finished & ~over).sum(dtype=jnp.int32),
            "game_length": learning.durations.mean.sum(),
            "buffered": learning.buffers.size.sum(),
            "search_value": jnp.where(made, moves.sample.value, 0).mean(),
            "tree_overflow": overflow.mean() / config.simulations,
        }

    def _move(self, key: Array, state: SelfPlayState) -> tuple[Dealt, Tree | None, Move, Array]:
        """Search and play in this device's games; also int32[B], each search's overflow."""
        game, positions = self.game, state.positions
        search_key, move_key = jax.random.split(key)
        advice, made = self._advise(search_key, state), is_decision(game, positions)
        targets, q_values, expert = (
            by_edge(game, positions, part)
            for part in (advice.targets, advice.q_values, advice.behaviour)
        )

        def policy(name: str | None) -> Array:
            logits = by_edge(game, positions, self.policy(state.variables, name)(positions))
            return probabilities(logits, legal_edges(game, positions))

        unknown = jnp.zeros(len(targets), jnp.float32)
        behaviour, errors = expert, unknown
        if self.config.cee:
            behaviour = importance.behaviour_policy(expert, policy("explorer"))
            errors = importance.policy_error(targets, policy(None))
        edges = jax.random.categorical(move_key, jnp.log(behaviour))
        played = jnp.arange(len(edges)), edges
        actions = edge_actions(game, positions)[played]

        values = jnp.where(made, advice.values, 0)
        moves = Move(
            sample=Sample(positions, targets, q_values, values, actions, *[unknown] * 4),
            player=jax.vmap(game.current_player)(positions),
            edge=edges,
            ratio=jnp.where(made, expert[played] / behaviour[played], 1),
            error=errors,
        )
        following = jax.vmap(game.step)(positions, actions)
        if game.has_chance:
            following = select(made, following, positions)
        after = deal(game, jax.random.fold_in(move_key, 1), following)
        return after, self._follow(advice.trees, actions, after), moves, advice.overflow

    def _follow(self, trees: Tree | None, actions: Array, after: Dealt) -> Tree | None:
        """The subtrees under a move and chance's answer. After two of chance's, none is kept."""
        if trees is None:
            return None
        trees = reroot(self.game, trees, actions)
        if not self.game.has_chance:
            return trees
        return select(after.moves > 0, reroot(self.game, trees, after.first), trees)
