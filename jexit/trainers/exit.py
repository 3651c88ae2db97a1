"""Expert Iteration: a policy guides the search, and learns from what the search finds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jexit.errors import InputError
from jexit.learning import importance
from jexit.learning.optimizers import centered_rmsprop
from jexit.policies.interface import Policy, probabilities
from jexit.policies.linear import PatternPolicy, pattern_set
from jexit.search.mcts import mcts, new_tree, require_perfect_information
from jexit.search.rules import PUCT
from jexit.search.tree import ROOT, Tree, by_edge, edge_actions, legal_edges, reroot
from jexit.trainers.exit_config import ExItConfig
from jexit.trainers.exit_learner import APPRENTICES, Learner, Learning
from jexit.trainers.growth import grow_patterns
from jexit.trainers.interface import Metrics, Trainer
from jexit.trainers.self_play import Move, Records, Sample, empty_records
from jexit_envs.board import BoardGame
from jexit_envs.game import Game, State, first_positions, select

_TREE_BUDGETS = 2  # a tree has room for this many searches: the new one and what it kept


class ExItState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B]
    trees: Tree  # [B]
    records: Records
    learning: Learning

    @property
    def variables(self) -> dict[str, Any]:
        return self.learning.variables


class ExIt(Trainer):
    """Self-play that trains three policies side by side: `ce`, `tspg` and `double`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds. `grow` runs
    on the host between steps and discovers patterns.

    Args:
      module: a Flax Linen module from observations to logits; by default a `PatternPolicy`.
      optimizer: any optax optimiser; by default centred RMSProp at `config.learning_rate`.
      devices: the games are divided among these.
    """

    _split_fields = "positions", "trees"

    def __init__(
        self,
        game: Game,
        config: ExItConfig | None = None,
        *,
        module: nn.Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        config = config or ExItConfig()
        require_perfect_information(game)
        if module is None:
            if not isinstance(game, BoardGame):
                raise InputError(f"patterns need a BoardGame: pass a Flax `module` for {game.id}")
            module = PatternPolicy(game, config.max_patterns, config.long_diagonals)
        super().__init__(game, config, devices)
        self.module = module
        self.policy_names = (*APPRENTICES, "explorer") if config.cee else APPRENTICES
        self._learner = Learner(
            game, config, module, optimizer or centered_rmsprop(config.learning_rate)
        )
        self._max_moves = config.max_game_moves or game.max_moves
        self._require_memory("buffer_size, simulations or parallel_games")

    def init(self, key: Array) -> ExItState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key = jax.random.split(key)
        capacity = _TREE_BUDGETS * self.config.simulations + 1
        return ExItState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=first_positions(game, lanes),
            trees=new_tree(game, lanes, capacity, priors=True),
            records=empty_records(game, lanes, self._max_moves),
            learning=self._learner.init(module_key),
        )

    def search_options(self, variables: dict[str, Any]) -> dict[str, Any]:
        """The keywords that make `mcts` this trainer's expert."""
        config = self.config
        uniform = config.playouts == "uniform"
        return {
            "rule": PUCT(config.exploration),
            "prior": self.policy(variables, "ce"),
            "playout_policy": None if uniform else self.policy(variables, config.playouts),
            "max_playout_moves": config.max_playout_moves,
        }

    def _policy(self, variables: dict[str, Any], name: str) -> Policy:
        return self._learner.policy(variables, name)

    def _step(self, state: ExItState) -> tuple[ExItState, Metrics]:
        game, devices = self.game, self._devices
        key, move_key, learn_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        positions, trees, moves, overflow = self._move(devices.own_key(move_key), state)

        records = state.records.append(devices.gather(moves))
        over = devices.gather(jax.vmap(game.is_terminal)(positions))
        finished = over | (records.lengths == self._max_moves)
        learning = self._learner.absorb(state.learning, records, finished)
        learning, metrics = self._learner.train(learning, learn_key, self.config.parallel_games)

        fresh = first_positions(game, len(overflow))
        state = ExItState(
            key=jax.random.key_data(key),
            games=state.games + finished.sum(dtype=jnp.int32),
            positions=select(devices.own(finished), fresh, positions),
            trees=trees,
            records=records._replace(lengths=jnp.where(finished, 0, records.lengths)),
            learning=learning,
        )
        metrics |= {
            "games": state.games,
            "game_length": learning.durations.mean.sum(),
            "buffered": learning.buffers.size.sum(),
            "tree_overflow": devices.gather(overflow).mean() / self.config.simulations,
        }
        if isinstance(self.module, PatternPolicy):
            metrics["patterns"] = pattern_set(learning.variables).counts.mean()
        return state, metrics

    def _move(self, key: Array, state: ExItState) -> tuple[State, Tree, Move, Array]:
        """Search and play in this device's games; also int32[B], each search's overflow."""
        game, positions = self.game, state.positions
        search_key, move_key = jax.random.split(key)
        options = self.search_options(state.variables)
        found = mcts(
            game, search_key, positions, self.config.simulations, tree=state.trees, **options
        )
        assert found.tree.priors is not None

        behaviour = targets = by_edge(game, positions, found.action_weights)
        if self.config.cee:
            logits = by_edge(game, positions, self.policy(state.variables, "explorer")(positions))
            explorer = probabilities(logits, legal_edges(game, positions))
            behaviour = importance.behaviour_policy(targets, explorer)
        edges = jax.random.categorical(move_key, jnp.log(behaviour))
        played = jnp.arange(len(edges)), edges
        actions = edge_actions(game, positions)[played]

        unknown = jnp.zeros(len(edges))
        moves = Move(
            sample=Sample(
                positions, targets, by_edge(game, positions, found.q_values), unknown, unknown
            ),
            player=jax.vmap(game.current_player)(positions).astype(jnp.int32),
            edge=edges,
            ratio=targets[played] / behaviour[played],
            error=importance.policy_error(targets, found.tree.priors[:, ROOT]),
        )
        following = jax.vmap(game.step)(positions, actions)
        return following, reroot(game, found.tree, actions), moves, found.overflow

    def grow(self, state: ExItState, new_games: int) -> ExItState:
        """Discover a pattern for each player and each game, `discovery_batch` games at a time."""
        module, config, games = self.module, self.config, int(state.games)
        batches = games // config.discovery_batch - (games - new_games) // config.discovery_batch
        if not (isinstance(module, PatternPolicy) and config.discovery_positions and batches):
            return state
        buffers = jax.device_get(state.learning.buffers)

        def examples(player: int, random: np.random.Generator) -> tuple[State, Any] | None:
            if not buffers.size[player]:
                return None
            slots = random.integers(buffers.size[player], size=config.discovery_positions)
            return jax.tree.map(lambda leaf: leaf[player, slots], buffers.samples)[:2]

        grown = grow_patterns(
            module,
            state.variables | {"params": state.variables["params"]["ce"]},
            examples,
            state.key,
            rounds=batches,
            count=config.discovery_batch,
            max_instances=config.discovery_instances,
        )
        return state._replace(
            learning=state.learning._replace(variables=state.variables | {"patterns": grown})
        )
