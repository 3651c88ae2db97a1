"""Expert Iteration: a policy guides the search, and learns from what the search finds."""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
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
from jexit.policies import geometry
from jexit.policies.discovery import Cases, discover, look_at
from jexit.policies.interface import Policy, probabilities
from jexit.policies.linear import PatternPolicy, pattern_set
from jexit.policies.patterns import Pattern, pack, unpack
from jexit.search.devices import SHARED, SPLIT, DeviceGroup
from jexit.search.mcts import mcts, new_tree, require_perfect_information
from jexit.search.memory import require_memory, size_in_bytes
from jexit.search.rules import PUCT
from jexit.search.tree import ROOT, Tree, edge_actions, reroot
from jexit.trainers.exit_config import ExItConfig
from jexit.trainers.exit_learner import APPRENTICES, Learner, Learning
from jexit.trainers.interface import Metrics
from jexit.trainers.self_play import Move, Records, Sample, by_edge, empty_records, legal_edges
from jexit_envs.board import BoardGame
from jexit_envs.game import Game, State, select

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


class ExIt:
    """Self-play that trains three policies side by side: `ce`, `tspg` and `double`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds. `grow` runs
    on the host between steps and discovers patterns.

    Args:
      module: a Flax Linen module from observations to logits; by default a `PatternPolicy`.
      optimizer: any optax optimiser; by default centred RMSProp at `config.learning_rate`.
      devices: the games are divided among these.
    """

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
        self.game, self.config, self.module = game, config, module
        self.policy_names = (*APPRENTICES, "explorer") if config.cee else APPRENTICES
        self._learner = Learner(
            game, config, module, optimizer or centered_rmsprop(config.learning_rate)
        )
        self._devices = DeviceGroup.of(devices, config.parallel_games)
        self._max_moves = config.max_game_moves or game.max_moves
        shapes = jax.eval_shape(lambda: self.init(jax.random.key(0)))
        shared = size_in_bytes((shapes.records, shapes.learning)) * self._devices.count
        require_memory(
            2 * (size_in_bytes(shapes.trees) + shared),
            f"training {game.id} with these options",
            "lower buffer_size, simulations or parallel_games",
        )

    def init(self, key: Array) -> ExItState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key = jax.random.split(key)
        capacity = _TREE_BUDGETS * self.config.simulations + 1
        return ExItState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=jax.vmap(lambda _: game.init())(jnp.arange(lanes)),
            trees=new_tree(game, lanes, capacity, rule=None, priors=True),
            records=empty_records(game, lanes, self._max_moves),
            learning=self._learner.init(module_key),
        )

    def step(self, state: ExItState) -> tuple[ExItState, Metrics]:
        """One move in every game, and as many updates as moves."""
        # Each device searches its own games. All learn the same from all the games.
        layout = ExItState(SHARED, SHARED, SPLIT, SPLIT, SHARED, SHARED)  # type: ignore[arg-type]
        return self._devices.map(self._step, (layout,), (layout, SHARED))(state)

    def policy(self, variables: dict[str, Any], name: str) -> Policy:
        """The policy of this name, from a state's `variables`."""
        if name not in self.policy_names:
            raise InputError(f"no policy {name!r}: choose from {', '.join(self.policy_names)}")
        return self._learner.policy(variables, name)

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

    def _step(self, state: ExItState) -> tuple[ExItState, Metrics]:
        game, devices = self.game, self._devices
        key, move_key, learn_key = jax.random.split(jax.random.wrap_key_data(state.key), 3)
        positions, trees, moves, overflow = self._move(devices.own_key(move_key), state)

        records = state.records.append(devices.gather(moves))
        over = devices.gather(jax.vmap(game.is_terminal)(positions))
        finished = over | (records.lengths == self._max_moves)
        learning = self._learner.absorb(state.learning, records, finished)
        learning, metrics = self._learner.train(learning, learn_key, self.config.parallel_games)

        fresh = jax.vmap(lambda _: game.init())(overflow)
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
        variables, buffers = jax.device_get((state.variables, state.learning.buffers))
        window = geometry.window(module.game, module.long_diagonals)
        seeds = np.random.default_rng(np.asarray(state.key)).spawn(2)

        def extend(
            player: int, patterns: list[Pattern], random: np.random.Generator
        ) -> list[Pattern]:
            for _ in range(batches):
                count = min(config.discovery_batch, module.max_patterns - len(patterns))
                if not (count and buffers.size[player]):
                    break
                slots = random.integers(buffers.size[player], size=config.discovery_positions)
                samples = jax.tree.map(
                    lambda leaf, slots=slots: leaf[player, slots], buffers.samples
                )
                patterns = patterns + discover(
                    module.game,
                    window,
                    patterns,
                    variables["params"]["ce"]["weights"][player],
                    jax.device_get(self._cases(variables, samples)),
                    count=count,
                    max_instances=config.discovery_instances,
                    random=random,
                )
            return patterns

        with ThreadPoolExecutor(2) as threads:
            by_player = list(threads.map(extend, (0, 1), unpack(pattern_set(variables)), seeds))
        grown = {"set": pack(by_player, module.max_patterns)._asdict()}
        # Placed as the old ones were, or a jitted step would be traced again.
        grown = jax.tree.map(_placed_like, state.variables["patterns"], grown)
        return state._replace(
            learning=state.learning._replace(variables=state.variables | {"patterns": grown})
        )

    @functools.partial(jax.jit, static_argnums=0)
    def _cases(self, variables: dict[str, Any], samples: Sample) -> Cases:
        game, states = self.game, samples.state
        assert isinstance(game, BoardGame)
        legal = legal_edges(game, states)
        policy = probabilities(by_edge(game, states, self.policy(variables, "ce")(states)), legal)
        return look_at(game, states, edge_actions(game, states), legal, policy - samples.targets)


def _placed_like(old: Any, new: np.ndarray) -> Array:
    return jax.device_put(new, old.sharding if getattr(old, "committed", False) else None)
