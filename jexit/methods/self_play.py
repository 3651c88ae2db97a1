"""What ExIt and AlphaZero have in common around their steps: the state, its size, and its parts."""

import abc
import copy
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.hardware.memory import size_in_bytes, unchecked
from jexit.learning import explorer
from jexit.learning.apprentices import Apprentices
from jexit.learning.buffers import Learning, repeat
from jexit.learning.data import Data
from jexit.learning.descent import Metrics, new_model
from jexit.learning.experience import Experience
from jexit.learning.experts import Advice, Expert, ask
from jexit.learning.game_records import Ended, unpacked
from jexit.learning.objective import VALUE
from jexit.learning.rows import take
from jexit.learning.self_play import Keys, SelfPlay, SelfPlayState
from jexit.methods.states import require_one_run
from jexit.methods.trainer import Stage, Trainer
from jexit.policies.interface import Policy
from jexit.policies.models import training_bytes
from jexit.policies.networks.flax_modules import Variables
from jexit.search.mcts.search import new_tree, require_perfect_information
from jexit.search.mcts.tree import Tree
from jexit_envs.xla.backends import backend

_TREE_BUDGETS = 2  # a tree has room for this many searches: the new one and what it kept


class SelfPlayTrainer(Trainer):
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
    _plays = True

    def __init__(
        self,
        config: Any,
        apprentices: Apprentices,
        devices: Sequence[Any] | None,
        own_parts: Mapping[str, Any],
        expert: Expert | None,
        *,
        reuse: bool,
        **tree_parts: Any,  # keywords of `new_tree`
    ) -> None:
        self.objective, self.module = apprentices.buffers.objective, apprentices.form.module
        require_perfect_information(game := self.objective.game)
        super().__init__(game, config, devices, **own_parts, expert=expert)
        self._apprentices, self._buffers = apprentices, apprentices.buffers
        self._explorers = (explorer.EXPLORER,) * config.cee
        self.policy_names = *apprentices.names, *self._explorers
        self._self_play = SelfPlay(game, config, self._devices)
        self._expert, self._reuse, self._tree_parts = expert, reuse and expert is None, tree_parts
        self._require_workable(self.module, own_parts["optimizer"])
        if expert is not None:
            with unchecked():
                jax.eval_shape(self._advise, jax.eval_shape(jax.random.key, 0), self.state_shapes())

    @property
    def headlines(self) -> Sequence[tuple[str, str]]:
        """Also each policy with an objective of its own against the main one."""
        main, *others = self._apprentices.names
        return (*super().headlines, *((name, main) for name in others if name != "double"))

    @property
    def stages(self) -> tuple[Stage, ...]:
        return super().stages if self._plays else (Stage("stored games", self.config.games),)

    def init(self, key: Array) -> SelfPlayState:
        (key, module_key), lanes = jax.random.split(key), self.config.parallel_games
        positions, records = self._self_play.start(jax.random.fold_in(key, 1), lanes)
        trees = self._new_trees(lanes) if self._reuse else None
        learning = self._apprentices.init(module_key, *self._explorers)
        words = jax.random.key_data(key)
        return SelfPlayState(words, jnp.int32(0), positions, trees, records, learning)

    def experience(self, state: SelfPlayState) -> Experience:
        """What the replay buffers hold, as NumPy arrays: player 0's positions, then player 1's."""
        require_one_run(state, "`experience`")
        buffers = jax.device_get(state.learning.buffers)
        used = np.arange(self.config.buffer_size)[None] < buffers.size[:, None]
        return jax.device_get(unpacked(self.game, take(buffers.samples, used)))

    def with_weights(self, state: SelfPlayState, variables: Variables, value: Any) -> SelfPlayState:
        """A first state whose module has these `variables`, and whose tuples those of `value`."""
        params = state.learning.variables["params"]
        params = params | ({VALUE: params[VALUE] | value} if value else {})
        learning = state.learning._replace(variables=variables | {"params": params})
        model = new_model(self._apprentices.form.optimizer(variables), variables)
        for name in self.policy_names[0], *self._explorers:
            learning = learning.with_model(name, model)
        return state._replace(learning=learning)

    def with_data(self, state: SelfPlayState, data: Data) -> SelfPlayState:
        return state._replace(learning=state.learning._replace(**data._asdict()))

    def without_self_play(self) -> Self:
        """A trainer whose steps only update, from what the buffers hold."""
        trainer = copy.copy(self)
        trainer._plays = trainer._reuse = False
        return trainer

    def _revise(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        """A step with no self-play. Games count at the rate at which the stored ones would end."""
        keys, length = Keys.of(state, self._devices), state.learning.durations.mean.sum()
        following, end_key = jax.random.split(keys.following)
        ended = jax.random.bernoulli(end_key, 1 / length, (self.config.parallel_games,))
        learning, learnt = self._update(keys.update, state.learning, None)
        games, words = state.games + ended.sum(dtype=jnp.int32), jax.random.key_data(following)
        return state._replace(key=words, games=games, learning=learning), learnt | {"games": games}

    @abc.abstractmethod
    def _search(self, key: Array, state: SelfPlayState) -> Advice:
        """The method's own expert, on this device's positions."""

    @abc.abstractmethod
    def _guide(self, variables: Variables) -> Any:
        """What guides an expert."""

    def _advise(self, key: Array, state: SelfPlayState) -> Advice:
        if self._expert is None:
            return self._search(key, state)
        return ask(self._expert, self.game, key, state.positions, self._guide(state.variables))

    def _play(
        self, keys: Keys, state: SelfPlayState, advice: Advice
    ) -> tuple[SelfPlayState, Ended, Metrics]:
        steer = functools.partial(explorer.steer, self._apprentices, state.variables)
        state, ended, metrics = self._self_play.play(
            keys, state, advice, steer if self.config.cee else None
        )
        metrics["tree_overflow"] /= self.config.simulations
        return state, ended, metrics

    @property
    def _updates(self) -> int:
        return math.ceil(self.config.updates_per_move * self.config.parallel_games)

    def _update(
        self, key: Array, learning: Learning, ended: Ended | None
    ) -> tuple[Learning, Metrics]:
        if self.config.cee and ended is not None:
            learning = explorer.reinforce(self._apprentices, self._devices, learning, ended)
        update = functools.partial(self._apprentices.update, self._devices)
        learning, metrics = repeat(update, learning, jax.random.split(key, self._updates))
        length, size = learning.durations.mean.sum(), learning.buffers.size.sum()
        return learning, metrics | {"game_length": length, "buffered": size}

    def _new_trees(self, lanes: int) -> Tree:
        capacity = _TREE_BUDGETS * self.config.simulations + 1
        with unchecked():  # `memory_needed` counts them
            return new_tree(self.game, lanes, capacity, **self._tree_parts)

    def _working_bytes(self) -> float:
        trees = size_in_bytes(jax.eval_shape(lambda: self._new_trees(self._own_lanes)))
        batch = 2 * self._devices.whole(self.config.batch_size) // self._devices.count
        update = len(self._apprentices.names) * training_bytes(self.game, self.module, batch)
        return max((backend().table_copies - 1) * trees, update)

    def _policy(self, variables: Variables, name: str) -> Policy:
        return self._apprentices.policy(variables, name)
