"""ExIt-OOS (Kitchen and Benedetti, 2018): a network plays out for the search, and imitates it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.errors import InputError
from jexit.learning.losses import cross_entropy_loss
from jexit.learning.reservoir import Reservoir, draw, empty_reservoir, offer
from jexit.policies.interface import Policy
from jexit.policies.mlp import MLP
from jexit.policies.models import bind, init_variables
from jexit.search.devices import SHARED, SPLIT, DeviceGroup
from jexit.search.infoset_table import InfosetTable, empty_table
from jexit.search.memory import require_memory, size_in_bytes
from jexit.search.oos import OOSResult, capacity_for, oos, require_hidden, resolve
from jexit.search.oos_sampling import Sampling
from jexit.search.oos_trajectory import initial_states
from jexit.trainers.exit_oos_config import ExItOOSConfig
from jexit.trainers.interface import Metrics
from jexit_envs.game import CHANCE, Game, State, select


class ExItOOSState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B], each with a player to move
    tables: tuple[InfosetTable, ...]  # [B] for each seat: its statistics in the game so far
    reservoir: Reservoir  # of `_Example`
    variables: dict[str, Any]
    optimizer_state: optax.OptState


class _Example(NamedTuple):
    state: State
    targets: Array  # float32[A]: the search's average strategy


class ExItOOS:
    """Self-play in a card or dice game that trains one policy for both seats, `net`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds.

    Args:
      module: a Flax Linen module from observations [B, ...] to logits [B, A]; by default an `MLP`.
      optimizer: any optax optimiser; by default Adam at `config.learning_rate`.
      devices: the games are divided among these.
    """

    policy_names = ("net",)

    def __init__(
        self,
        game: Game,
        config: ExItOOSConfig | None = None,
        *,
        module: nn.Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        game = require_hidden(game)
        config = config or ExItOOSConfig.for_game(game.id)
        hidden_sizes = (config.width,) * (config.layers - 1) + (config.width // 2,)
        self.game, self.config = game, config
        self.module = MLP(game.num_actions, hidden_sizes) if module is None else module
        self._optimizer = optimizer or optax.adam(config.learning_rate)
        self._devices = DeviceGroup.of(devices, config.parallel_games)
        sampling = Sampling(config.targeting, config.targeted, config.exploration)
        self._sampling = resolve(game, sampling)
        self._capacity = config.capacity or capacity_for(
            game, config.simulations * game.max_decisions
        )
        shapes = jax.eval_shape(lambda: self.init(jax.random.key(0)))
        shared = size_in_bytes((shapes.reservoir, shapes.variables, shapes.optimizer_state))
        # A step holds the old state, the new one, and the tables of the players who move.
        require_memory(
            5 * size_in_bytes(shapes.tables[0]) + 2 * shared * self._devices.count,
            f"training {game.id} with these options",
            "lower simulations, capacity, parallel_games, buffer_size or width",
        )

    def init(self, key: Array) -> ExItOOSState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key, deal_key = jax.random.split(key, 3)
        variables = init_variables(game, self.module, module_key)
        example = _Example(game.init(), jnp.zeros(game.num_actions))
        return ExItOOSState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=self._deal(deal_key, initial_states(game, lanes)),
            tables=tuple(empty_table(game, lanes, self._capacity) for _ in range(2)),
            reservoir=empty_reservoir(example, self.config.buffer_size),
            variables=variables,
            optimizer_state=self._optimizer.init(variables["params"]),
        )

    def step(self, state: ExItOOSState) -> tuple[ExItOOSState, Metrics]:
        """One searched move in every game, and the updates that go with them."""
        # Each device searches its own games. All learn the same from all the games.
        layout: Any = ExItOOSState._make([SHARED, SHARED, SPLIT, SPLIT, SHARED, SHARED, SHARED])
        return self._devices.map(self._step, (layout,), (layout, SHARED))(state)

    def grow(self, state: ExItOOSState, new_games: int) -> ExItOOSState:
        """This method has no work to do on the host."""
        return state

    def policy(self, variables: dict[str, Any], name: str = "net") -> Policy:
        """The network as a policy, from a state's `variables`."""
        if name not in self.policy_names:
            raise InputError(f"no policy {name!r}: choose from {', '.join(self.policy_names)}")
        return bind(self.game, self.module, variables)

    def search_options(self, variables: dict[str, Any]) -> dict[str, Any]:
        """The keywords that make `oos`, or an `OOSAgent`, this trainer's expert."""
        policy = self.policy(variables) if self.config.playouts == "net" else None
        return {"sampling": self._sampling, "playout_policy": policy}

    def _step(self, state: ExItOOSState) -> tuple[ExItOOSState, Metrics]:
        config, devices = self.config, self._devices
        keys = jax.random.split(jax.random.wrap_key_data(state.key), 4)
        key, move_key, store_key, learn_key = keys
        positions, tables, found, finished = self._move(devices.own_key(move_key), state)
        examples = devices.gather(_Example(state.positions, found.action_weights))
        reached, overflow, finished = devices.gather((found.reached, found.overflow, finished))
        # Where the search did not get, its strategy is the network's own and teaches nothing.
        reservoir = offer(state.reservoir, store_key, examples, reached, config.acceptance)
        state = state._replace(
            key=jax.random.key_data(key),
            games=state.games + finished.sum(dtype=jnp.int32),
            positions=positions,
            tables=tables,
            reservoir=reservoir,
        )
        state, loss = self._learn(learn_key, state)
        return state, {
            "games": state.games,
            "loss": loss,
            "buffered": reservoir.size,
            "reached": reached.mean(),
            "table_overflow": overflow.mean() / config.simulations,
        }

    def _move(
        self, key: Array, state: ExItOOSState
    ) -> tuple[State, tuple[InfosetTable, ...], OOSResult, Array]:
        """Search and play in this device's games; also bool[B], those that ended and restarted."""
        game, positions = self.game, state.positions
        search_key, deal_key, restart_key = jax.random.split(key, 3)
        movers = jax.vmap(game.current_player)(positions)
        table, options = select(movers == 0, *state.tables), self.search_options(state.variables)
        found = oos(game, search_key, positions, self.config.simulations, table=table, **options)

        following = self._deal(deal_key, jax.vmap(game.step)(positions, found.action))
        finished = jax.vmap(game.is_terminal)(following)
        fresh = self._deal(restart_key, initial_states(game, len(movers)))
        empty = empty_table(game, len(movers), self._capacity)
        tables = tuple(
            select(finished, empty, select(movers == seat, found.table, table))
            for seat, table in enumerate(state.tables)
        )
        return select(finished, fresh, following), tables, found, finished

    def _deal(self, key: Array, states: State) -> State:
        """Let chance move in every game until it is a player's turn, or the game is over."""
        game = self.game

        def dealing(states: State) -> Array:
            by_chance = jax.vmap(game.current_player)(states) == CHANCE
            return by_chance & ~jax.vmap(game.is_terminal)(states)

        def deal(carry: tuple[Array, State]) -> tuple[Array, State]:
            (key, own_key), states = jax.random.split(carry[0]), carry[1]
            actions = jax.random.categorical(own_key, jnp.log(jax.vmap(game.chance_probs)(states)))
            return key, select(dealing(states), jax.vmap(game.step)(states, actions), states)

        return lax.while_loop(lambda carry: dealing(carry[1]).any(), deal, (key, states))[1]

    def _learn(self, key: Array, state: ExItOOSState) -> tuple[ExItOOSState, Array]:
        """Updates from the reservoir, and their mean KL divergence from the search's strategy."""
        config = self.config

        def divergence(params: Any, batch: _Example) -> Array:
            logits = self.policy(state.variables | {"params": params})(batch.state)
            legal = jax.vmap(self.game.legal_action_mask)(batch.state)
            entropy = jax.scipy.special.entr(batch.targets).sum(axis=1).mean()
            return cross_entropy_loss(logits, batch.targets, legal) - entropy

        def update(carry: tuple[Any, Any], key: Array) -> tuple[tuple[Any, Any], Array]:
            params, optimizer_state = carry
            batch = draw(state.reservoir, key, config.batch_size)
            loss, gradients = jax.value_and_grad(divergence)(params, batch)
            change, optimizer_state = self._optimizer.update(gradients, optimizer_state, params)
            return (optax.apply_updates(params, change), optimizer_state), loss

        keys = jax.random.split(key, math.ceil(config.updates_per_move * config.parallel_games))
        before = state.variables["params"], state.optimizer_state
        after, losses = lax.scan(update, before, keys)
        params, optimizer_state = select(state.reservoir.size > 0, after, before)
        variables = state.variables | {"params": params}
        return state._replace(variables=variables, optimizer_state=optimizer_state), losses.mean()
