"""ExIt-OOS (Kitchen and Benedetti, 2018): a network plays out for the search, and imitates it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.learning.descent import Model, minimize, new_model
from jexit.learning.losses import cross_entropy_loss
from jexit.learning.reservoir import Reservoir, draw, empty_reservoir, offer
from jexit.policies.flax_modules import Module, Variables
from jexit.policies.interface import Policy
from jexit.policies.mlp import MLP
from jexit.policies.models import bind, init_variables, predict
from jexit.search import noise
from jexit.search.infoset_table import InfosetTable, empty_table
from jexit.search.oos import OOSResult, capacity_for, oos, require_hidden, resolve
from jexit.search.oos_sampling import Sampling
from jexit.search.playouts import batch_size, sample_actions
from jexit.trainers.exit_oos_config import ExItOOSConfig
from jexit.trainers.interface import Metrics, Trainer
from jexit_envs.game import CHANCE, Game, State, first_positions, select
from jexit_envs.hidden import HiddenGame


class ExItOOSState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B], each with a player to move
    tables: tuple[InfosetTable, ...]  # [B] for each seat: its statistics in the game so far
    reservoir: Reservoir  # of `_Example`
    model: Model

    @property
    def variables(self) -> Variables:
        return self.model.variables


class _Example(NamedTuple):
    state: State
    targets: Array  # float32[A]: the search's average strategy


class ExItOOS(Trainer):
    """Self-play in a card or dice game that trains one policy for both seats, `net`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds.

    Args:
      module: a Flax module from observations [B, ...] to logits [B, A]; by default an `MLP`.
      optimizer: any optax optimiser; by default Adam at `config.learning_rate`.
      devices: the games are divided among these.
    """

    game: HiddenGame
    policy_names = ("net",)
    _split_fields = "positions", "tables"

    def __init__(
        self,
        game: Game,
        config: ExItOOSConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        game = require_hidden(game)
        config = config or ExItOOSConfig.for_game(game.id)
        hidden_sizes = (config.width,) * (config.layers - 1) + (config.width // 2,)
        super().__init__(game, config, devices)
        self.module = MLP(game.num_actions, hidden_sizes) if module is None else module
        self._optimizer = optimizer or optax.adam(config.learning_rate)
        sampling = Sampling(config.targeting, config.targeted, config.exploration)
        self._sampling = resolve(game, sampling)
        self._capacity = config.capacity or capacity_for(
            game, config.simulations * game.max_decisions
        )
        # A step also holds the tables of the players who move.
        tables = jax.eval_shape(lambda: empty_table(game, config.parallel_games, self._capacity))
        self._require_memory("simulations, capacity, parallel_games, buffer_size or width", tables)

    def init(self, key: Array) -> ExItOOSState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key, deal_key = jax.random.split(key, 3)
        variables = init_variables(game, self.module, module_key)
        example = _Example(game.init(), jnp.zeros(game.num_actions))
        return ExItOOSState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=self._deal(deal_key, first_positions(game, lanes)),
            tables=tuple(empty_table(game, lanes, self._capacity) for _ in range(2)),
            reservoir=empty_reservoir(example, self.config.buffer_size),
            model=new_model(self._optimizer, variables),
        )

    def search_options(self, variables: Variables) -> dict[str, Any]:
        """The keywords that make `oos`, or an `OOSAgent`, this trainer's expert."""
        policy = self.policy(variables) if self.config.playouts == "net" else None
        return {"sampling": self._sampling, "playout_policy": policy}

    def _policy(self, variables: Variables, name: str) -> Policy:
        return bind(self.game, self.module, variables)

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
        fresh = self._deal(restart_key, first_positions(game, len(movers)))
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
            seeds = noise.lane_seeds(own_key, batch_size(game, states))
            actions = sample_actions(game, seeds, states, policy=None)
            return key, select(dealing(states), jax.vmap(game.step)(states, actions), states)

        return lax.while_loop(lambda carry: dealing(carry[1]).any(), deal, (key, states))[1]

    def _learn(self, key: Array, state: ExItOOSState) -> tuple[ExItOOSState, Array]:
        """Updates from the reservoir, and their mean KL divergence from the search's strategy."""
        game, config, devices = self.game, self.config, self._devices

        def update(model: Model, key: Array) -> tuple[Model, Array]:
            draw_key, module_key = jax.random.split(devices.own_key(key))
            batch = draw(
                state.reservoir, draw_key, devices.whole(config.batch_size) // devices.count
            )
            legal = jax.vmap(game.legal_action_mask)(batch.state)
            entropy = jax.scipy.special.entr(batch.targets).sum(axis=1).mean()

            def divergence(variables: Variables) -> tuple[Array, Variables]:
                said = predict(game, self.module, variables, module_key, batch.state, augment=False)
                loss = cross_entropy_loss(said.logits, batch.targets, legal)
                return loss - entropy, said.variables

            return minimize(self._optimizer, devices, model, divergence)

        keys = jax.random.split(key, math.ceil(config.updates_per_move * config.parallel_games))
        trained, losses = lax.scan(update, state.model, keys)
        model = select(state.reservoir.size > 0, trained, state.model)
        return state._replace(model=model), losses.mean()
