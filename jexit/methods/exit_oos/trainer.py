"""ExIt-OOS (Kitchen and Benedetti 2018). Over and over:

search   each game's position by Online Outcome Sampling, with play-outs by the network;
play     a move drawn from the search's average strategy;
store    that strategy in a reservoir;
update   the network towards the strategies there.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jexit.hardware.memory import size_in_bytes
from jexit.learning.descent import Metrics, Model, minimize, new_model
from jexit.learning.experience import Experience, experience_of
from jexit.learning.keys import as_key
from jexit.learning.losses import cross_entropy_loss, weighted_mean
from jexit.learning.objective import Loss, Objective, Weights
from jexit.learning.reservoir import Reservoir, draw, empty_reservoir, offer
from jexit.learning.rows import take
from jexit.methods.exit_oos.config import ExItOOSConfig
from jexit.methods.states import require_one_run
from jexit.methods.trainer import Trainer, config_for
from jexit.policies.interface import Policy
from jexit.policies.models import bind, init_variables, predict, training_bytes
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.mlp import MLP
from jexit.search.oos.infoset_table import InfosetTable, empty_table
from jexit.search.oos.sampling import Sampling
from jexit.search.oos.search import OOSResult, capacity_for, oos, require_hidden, resolve
from jexit.search.playouts import deal
from jexit_envs.core.game import Game, State, first_positions, select
from jexit_envs.hidden import HiddenGame


class ExItOOSState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B], each with a player to move
    move_counts: Array  # int32[B]: of the players and of chance, in the game so far
    tables: tuple[InfosetTable, ...]  # [B] for each seat: its statistics in the game so far
    reservoir: Reservoir  # of `Experience`, with `states` and the search's strategies as `targets`
    model: Model

    @property
    def variables(self) -> Variables:
        return self.model.for_play


class ExItOOS(Trainer):
    """Self-play in a card or dice game that trains one policy for both seats, `net`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds.

    Args:
      module: a Flax module from observations [B, ...] to logits [B, A]; by default an `MLP`.
      optimizer: any optax optimiser; by default Adam at `config.learning_rate`.
      losses: `loss(logits, batch)` for `net`. A batch has `targets`, but no values or outcomes.
      weights: `weights(batch)`, by which a position's loss is multiplied.
      devices: the games are divided among these.
    """

    game: HiddenGame
    name = "exit-oos"
    title = "Expert Iteration with Online Outcome Sampling"
    about: Mapping[str, str] = {"net": "A network that imitates the search's strategies."}
    policy_names = ("net",)
    _split_fields = "positions", "move_counts", "tables"
    _sizes = "simulations, capacity, parallel_games, buffer_size or width"

    def __init__(
        self,
        game: Game,
        config: ExItOOSConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        losses: Mapping[str, Loss] | None = None,
        weights: Weights | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        config, game = config_for(game, config, ExItOOSConfig), require_hidden(game)
        hidden_sizes = (config.width,) * (config.layers - 1) + (config.width // 2,)
        own = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
        super().__init__(game, config, devices, **own)
        self.objective: Objective = Objective.of(
            game, {"net": _divergence}, losses, weights, ["targets"]
        )
        self.module = MLP(game.num_actions, hidden_sizes) if module is None else module
        self._optimizer = optimizer or optax.adam(config.learning_rate)
        sampling = Sampling(config.targeting, config.targeted, config.exploration)
        self._sampling = resolve(game, sampling)
        self._capacity = config.capacity or capacity_for(
            game, config.simulations * game.max_decisions
        )
        self._require_workable(self.module, optimizer)

    def init(self, key: Array) -> ExItOOSState:
        game, lanes = self.game, self.config.parallel_games
        key, module_key, deal_key = jax.random.split(key, 3)
        variables = init_variables(game, self.module, module_key)
        example = Experience(game.init(), None, jnp.zeros(game.num_actions, jnp.float32))
        start = deal(game, deal_key, first_positions(game, lanes))
        return ExItOOSState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            positions=start.states,
            move_counts=start.moves,
            tables=tuple(empty_table(game, lanes, self._capacity) for _ in range(2)),
            reservoir=empty_reservoir(example, self.config.buffer_size),
            model=new_model(self._optimizer, variables),
        )

    def with_weights(self, state: ExItOOSState, variables: Variables, value: Any) -> ExItOOSState:
        """A first state whose module has these `variables`. It has no `value`."""
        return state._replace(model=new_model(self._optimizer, variables))

    def search_options(self, variables: Variables) -> dict[str, Any]:
        """The keywords that make `oos`, or an `OOSAgent`, this trainer's expert."""
        policy = self.policy(variables) if self.config.playouts == "net" else None
        return {"sampling": self._sampling, "playout_policy": policy}

    def experience(self, state: ExItOOSState) -> Experience:
        """What the reservoir holds, as NumPy arrays."""
        require_one_run(state, "`experience`")
        entries, size = jax.device_get(state.reservoir)
        held = take(entries, np.arange(size))
        return jax.device_get(experience_of(self.game, held.states, targets=held.targets))

    def _working_bytes(self) -> float:
        """The tables of the players who move, before and after their search, or an update."""
        tables = jax.eval_shape(lambda: empty_table(self.game, self._own_lanes, self._capacity))
        update = training_bytes(self.game, self.module, self._own_batch)
        return max(2 * size_in_bytes(tables), update)

    @property
    def _own_batch(self) -> int:
        return self._devices.whole(self.config.batch_size) // self._devices.count

    def _policy(self, variables: Variables, name: str) -> Policy:
        return bind(self.game, self.module, variables)

    def _step(self, state: ExItOOSState) -> tuple[ExItOOSState, Metrics]:
        config, devices = self.config, self._devices
        key, move_key, store_key, learn_key = jax.random.split(as_key(state.key), 4)
        search_key, *play_keys = jax.random.split(devices.own_key(move_key), 3)
        found = self._search(search_key, state)
        moved, ends = self._play(play_keys, state, found)
        examples = devices.gather(Experience(state.positions, None, found.action_weights))
        reached, overflow, (finished, over) = devices.gather((found.reached, found.overflow, ends))
        # Where the search did not get, its strategy is the network's own and teaches nothing.
        reservoir = offer(state.reservoir, store_key, examples, reached, config.acceptance)
        state = moved._replace(
            key=jax.random.key_data(key),
            games=state.games + finished.sum(dtype=jnp.int32),
            reservoir=reservoir,
        )
        state, loss = self._update(learn_key, state)
        return state, {
            "games": state.games,
            "capped": (finished & ~over).sum(dtype=jnp.int32),
            "loss": loss,
            "buffered": reservoir.size,
            "reached": reached.mean(),
            "search_entropy": jax.scipy.special.entr(examples.targets).sum(axis=1).mean(),
            "table_overflow": overflow.mean() / config.simulations,
        }

    def _search(self, key: Array, state: ExItOOSState) -> OOSResult:
        game, positions = self.game, state.positions
        table = select(jax.vmap(game.current_player)(positions) == 0, *state.tables)
        options = self.search_options(state.variables)
        return oos(game, key, positions, self.config.simulations, table=table, **options)

    def _play(
        self, keys: Sequence[Array], state: ExItOOSState, found: OOSResult
    ) -> tuple[ExItOOSState, tuple[Array, Array]]:
        """Also bool[B] twice: the games that restarted, and those of them that the rules ended."""
        game, positions, (deal_key, restart_key) = self.game, state.positions, keys
        movers = jax.vmap(game.current_player)(positions)
        after = deal(game, deal_key, jax.vmap(game.step)(positions, found.action))
        over, counts = jax.vmap(game.is_terminal)(after.states), state.move_counts + 1 + after.moves
        finished = over | (counts >= game.max_moves)
        fresh = deal(game, restart_key, first_positions(game, len(movers)))
        empty = empty_table(game, len(movers), self._capacity)
        moved = state._replace(
            positions=select(finished, fresh.states, after.states),
            move_counts=jnp.where(finished, fresh.moves, counts),
            tables=tuple(
                select(finished, empty, select(movers == seat, found.table, table))
                for seat, table in enumerate(state.tables)
            ),
        )
        return moved, (finished, over)

    def _update(self, key: Array, state: ExItOOSState) -> tuple[ExItOOSState, Array]:
        """Updates from the reservoir, and their mean loss."""
        game, config, devices = self.game, self.config, self._devices

        def update(model: Model, key: Array) -> tuple[Model, Array]:
            draw_key, module_key = jax.random.split(devices.own_key(key))
            drawn = draw(state.reservoir, draw_key, self._own_batch)
            batch = experience_of(game, drawn.states, targets=drawn.targets)

            def loss(variables: Variables) -> tuple[Array, Variables]:
                said = predict(
                    game, self.module, variables, module_key, drawn.states, augment=False
                )
                losses = self.objective.of_policy("net", said.logits, batch)
                return weighted_mean(losses, self.objective.weigh(batch)), said.variables

            return minimize(self._optimizer, devices, model, loss)

        keys = jax.random.split(key, math.ceil(config.updates_per_move * config.parallel_games))
        trained, losses = lax.scan(update, state.model, keys)
        started = state.reservoir.size > 0
        model = select(started, trained, state.model)
        return state._replace(model=model), jnp.where(started, losses.mean(), 0)


def _divergence(logits: Array, batch: Experience) -> Array:
    """Kullback and Leibler's, of the policy from the search's strategy."""
    return cross_entropy_loss(logits, batch) - jax.scipy.special.entr(batch.targets).sum(axis=1)
