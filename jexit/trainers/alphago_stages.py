"""One step of each stage of AlphaGo's pipeline, as seen by one device."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.learning.descent import Model, descend, gradient, minimize
from jexit.learning.losses import cross_entropy_loss, value_loss
from jexit.learning.rows import take, write_from
from jexit.policies.flax_modules import Module, Variables
from jexit.policies.linear import PatternPolicy
from jexit.policies.models import bind, predict
from jexit.search import noise
from jexit.search.devices import DeviceGroup
from jexit.search.mcts import mcts
from jexit.search.playouts import margin, play_out, sample_actions
from jexit.trainers.alphago_config import AlphaGoConfig
from jexit.trainers.episodes import Episodes, draw_moves, play_episodes
from jexit.trainers.interface import Metrics
from jexit_envs.board import BoardGame
from jexit_envs.game import State, select

VALUE_UPDATES = 16  # in a step
_HELD_OUT = 10  # one game in this many is never trained on


class Labelled(NamedTuple):
    """V positions, one from each game."""

    states: State  # [V]
    outcomes: Array  # float32[V]: the mover's
    valid: Array  # bool[V]: False where the game had ended before its position was due


class AlphaGoState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: played or learnt from, over all the stages
    expert: Episodes
    labelled: Labelled
    models: dict[str, Model]  # sl, rl, rollout, value
    pool: Variables  # [pool_size]: of rl, as it was

    @property
    def variables(self) -> dict[str, Any]:
        models = {name: model.variables for name, model in self.models.items()}
        return models | {"game_length": self.game_length}

    @property
    def game_length(self) -> Any:
        """float32[]: the mean of the expert games."""
        lengths = self.expert.lengths
        return lengths.sum().astype("float32") / (lengths > 0).sum().clip(1).astype("float32")


class Progress(NamedTuple):
    """What a step did. Each stage's function returns one."""

    state: AlphaGoState
    games: int
    metrics: Metrics


def held_out(count: int) -> Array:
    """bool[count]."""
    return jnp.arange(count) % _HELD_OUT == _HELD_OUT - 1


def draw_labelled(labelled: Labelled, key: Array, eligible: Array, count: int) -> Labelled:
    """[count], uniformly from the valid positions that are `eligible` bool[V]."""
    ends = jnp.cumsum(labelled.valid & eligible)
    numbers = jax.random.randint(key, (count,), 0, jnp.maximum(ends[-1], 1))
    slots = jnp.minimum(jnp.searchsorted(ends, numbers, side="right"), len(ends) - 1)
    drawn = take(labelled, slots)
    return drawn._replace(valid=drawn.valid & eligible[slots])


@dataclass(frozen=True)
class Pipeline:
    """A stage takes the state, this device's own key, and its games so far and in all."""

    game: BoardGame
    config: AlphaGoConfig
    devices: DeviceGroup
    modules: dict[str, Module]
    optimizers: dict[str, optax.GradientTransformation]

    @property
    def rollout_module(self) -> PatternPolicy:
        module = self.modules["rollout"]
        assert isinstance(module, PatternPolicy)
        return module

    def play_expert_games(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        config = self.config

        def choose(
            seeds: Array, states: State, moves: Array, waiting: Array
        ) -> tuple[Array, Array]:
            own = jax.random.fold_in(key, moves.max() + 1)
            found = mcts(
                self.game, own, states, config.simulations, temperature=config.expert_temperature
            )
            return found.action, waiting

        episodes, _ends = play_episodes(self.game, key, choose, self._whole_games)
        expert = write_from(state.expert, done, self.devices.gather(episodes))
        return Progress(state._replace(expert=expert), config.parallel_games, {})

    def imitate(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        """The network and the rollout policy learn the expert's moves, from the same batches."""
        config, training = self.config, ~held_out(self.config.games)

        def update(index: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            draw_key, module_key = jax.random.split(jax.random.fold_in(key, index))
            states, actions = draw_moves(state.expert, draw_key, training, self._own_batch)
            targets = jax.nn.one_hot(actions, self.game.num_actions)
            legal = jax.vmap(self.game.legal_action_mask)(states)

            def learn(name: str) -> tuple[Model, Array]:
                def loss(variables: Variables) -> tuple[Array, Variables]:
                    said = self._predict(name, variables, module_key, states)
                    return cross_entropy_loss(said.logits, targets, legal), said.variables

                return minimize(self.optimizers[name], self.devices, carry[0][name], loss)

            (sl, sl_loss), (rollout, rollout_loss) = learn("sl"), learn("rollout")
            return {"sl": sl, "rollout": rollout}, carry[1] + jnp.stack([sl_loss, rollout_loss])

        positions = config.parallel_games * state.game_length
        updates = jnp.maximum(jnp.round(positions / config.batch_size), 1).astype(jnp.int32)
        start = {name: state.models[name] for name in ("sl", "rollout")}
        models, losses = lax.fori_loop(0, updates, update, (start, jnp.zeros(2)))
        # The later networks start from this one.
        sl = models["sl"].variables
        models |= {name: state.models[name]._replace(variables=sl) for name in ("rl", "value")}
        pool = jax.tree.map(lambda past, new: past.at[0].set(new), state.pool, sl)
        metrics = {"sl_loss": losses[0] / updates, "rollout_loss": losses[1] / updates}
        return Progress(state._replace(models=models, pool=pool), config.parallel_games, metrics)

    def reinforce(self, state: AlphaGoState, key: Array, done: Array, total: int) -> Progress:
        """One update from a batch of games against a past self, half of them in each seat."""
        game, config, model = self.game, self.config, state.models["rl"]
        newest = done // math.ceil(total / config.pool_size)
        # From the state's key, so that all devices meet the same opponent.
        pick = jax.random.randint(jax.random.wrap_key_data(state.key), (), 0, newest + 1)
        rival = take(state.pool, pick)
        seats = self.devices.own(done + jnp.arange(config.parallel_games)) % 2

        def choose(seeds: Array, states: State, _: Array, waiting: Array) -> tuple[Array, Array]:
            # One side moves in a round, so one network runs. The busier brings the games into step.
            own_turn = jax.vmap(game.current_player)(states) == seats
            learner = jnp.where(waiting, 2 * own_turn - 1, 0).sum() > 0
            variables = select(learner, model.variables, rival)
            actions = sample_actions(game, seeds, states, self._policy("rl", variables))
            return actions, waiting & (own_turn == learner)

        episodes, ends = play_episodes(game, key, choose, self._whole_games)
        outcomes = (1 - 2 * seats) * margin(jax.vmap(game.returns)(ends))
        movers = jax.vmap(jax.vmap(game.current_player))(episodes.states)
        own_moves = episodes.played & (movers == seats[:, None])
        gradients, score = self.devices.mean(
            (self.policy_gradient(model.variables, episodes, own_moves, outcomes), outcomes.mean())
        )
        model = descend(self.optimizers["rl"], model, gradients)
        # The next place in the pool follows the learner until its turn comes.
        pool = jax.tree.map(
            lambda past, new: past.at[newest + 1].set(new, mode="drop"), state.pool, model.variables
        )
        state = state._replace(models=state.models | {"rl": model}, pool=pool)
        return Progress(state, config.parallel_games, {"pool_score": (score + 1) / 2})

    def policy_gradient(
        self, variables: Variables, episodes: Episodes, chosen: Array, outcomes: Array
    ) -> Any:
        """Of the mean over games of −outcome · Σ ln π(move), for the `chosen` bool[G, T] moves."""
        # Most entries are not chosen, so those that are go through the network in chunks.
        size, count = self._own_batch, chosen.sum()
        games, moves = jnp.nonzero(chosen, size=chosen.size + size)

        def add_chunk(chunk: Array, total: Any) -> Any:
            entries = chunk * size + jnp.arange(size)
            places = games[entries], moves[entries]
            states, actions = take(episodes[:2], places)
            legal = jax.vmap(self.game.playout_rules.legal_action_mask)(states)
            taken = jax.nn.one_hot(actions, self.game.num_actions)
            weights = jnp.where(entries < count, outcomes[places[0]], 0) * size / len(outcomes)

            def loss(params: Any) -> tuple[Array, None]:
                logits = self._policy("rl", variables | {"params": params})(states)
                return cross_entropy_loss(logits, taken, legal, weights, normalize=False), None

            return optax.tree.add(total, gradient(loss, variables["params"])[0])

        nothing = optax.tree.zeros_like(variables["params"])
        return lax.fori_loop(0, -(-count // size), add_chunk, nothing)

    def label_positions(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        """Some moves by `sl` and one at random reach a position, which `rl` plays out."""
        game, lanes = self.game, len(self._whole_games)
        length_key, opening_key, key = jax.random.split(key, 3)
        sl, rl = (self._policy(name, state.models[name].variables) for name in ("sl", "rl"))

        def choose(seeds: Array, states: State, _: Array, waiting: Array) -> tuple[Array, Array]:
            return sample_actions(game, seeds, states, sl), waiting

        lengths = jax.random.uniform(length_key, (lanes,)) * state.game_length
        _episodes, states = play_episodes(game, opening_key, choose, lengths.astype(jnp.int32))
        seeds = noise.lane_seeds(key, lanes)
        surprises = sample_actions(game, noise.draw(seeds, 0), states, policy=None)
        states = jax.vmap(game.step)(states, surprises)
        outcomes = margin(play_out(game, noise.draw(seeds, 1), states, rl, None)[0])
        signs = 1 - 2 * jax.vmap(game.current_player)(states)
        found = Labelled(states, signs * outcomes, ~jax.vmap(game.is_terminal)(states))
        labelled = write_from(state.labelled, done, self.devices.gather(found))
        return Progress(state._replace(labelled=labelled), self.config.parallel_games, {})

    def fit_values(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        training = ~held_out(len(state.labelled.valid))

        def update(model: Model, key: Array) -> tuple[Model, Array]:
            draw_key, module_key = jax.random.split(key)
            batch = draw_labelled(state.labelled, draw_key, training, self._own_batch)

            def loss(variables: Variables) -> tuple[Array, Variables]:
                said = self._predict("value", variables, module_key, batch.states)
                return value_loss(said.values, batch.outcomes, batch.valid[:, None]), said.variables

            return minimize(self.optimizers["value"], self.devices, model, loss)

        model, losses = lax.scan(
            update, state.models["value"], jax.random.split(key, VALUE_UPDATES)
        )
        state = state._replace(models=state.models | {"value": model})
        return Progress(
            state, VALUE_UPDATES * self.config.batch_size, {"value_loss": losses.mean()}
        )

    @property
    def _whole_games(self) -> Array:
        """The limits that let each of this device's games run to its end."""
        return jnp.full(self.config.parallel_games // self.devices.count, self.game.max_moves)

    @property
    def _own_batch(self) -> int:
        return self.devices.whole(self.config.batch_size) // self.devices.count

    def _policy(self, name: str, variables: Variables) -> Any:
        return bind(self.game, self.modules[name], variables)

    def _predict(self, name: str, variables: Variables, key: Array, states: State) -> Any:
        module = self.modules[name]
        return predict(self.game, module, variables, key, states, augment=self.config.augment)
