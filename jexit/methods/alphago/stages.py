"""One step of each stage of AlphaGo's pipeline, as seen by one device."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jexit.hardware.devices import DeviceGroup
from jexit.learning.descent import Metrics, Model, descend, gradient, minimize, new_model
from jexit.learning.episodes import Episodes, draw_moves, play_episodes
from jexit.learning.experience import experience_of
from jexit.learning.keys import as_key
from jexit.learning.losses import cross_entropy_loss, weighted_mean
from jexit.learning.objective import Objective
from jexit.learning.rows import take, write_from
from jexit.methods.alphago.config import AlphaGoConfig
from jexit.methods.trainer import Progress
from jexit.policies.interface import largest_return
from jexit.policies.models import bind, predict
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.search import noise
from jexit.search.mcts.search import mcts
from jexit.search.playouts import deal, is_decision, margin, play_out, sample_actions
from jexit_envs.core.game import Game, State, select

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
        models = {name: model.for_play for name, model in self.models.items()}
        return models | {"game_length": self.game_length}

    @property
    def game_length(self) -> Any:
        """float32[]: the mean of the expert games."""
        lengths = self.expert.lengths
        return lengths.sum().astype("float32") / (lengths > 0).sum().clip(1).astype("float32")


def held_out(count: int) -> Array:
    """bool[count]."""
    return jnp.arange(count) % _HELD_OUT == _HELD_OUT - 1


def draw_labelled(labelled: Labelled, key: Array, eligible: Array, count: int) -> Labelled:
    """[count], uniformly from the valid positions that are `eligible` bool[V]."""
    ends = jnp.cumsum(labelled.valid & eligible)
    numbers = jax.random.randint(key, (count,), 0, jnp.maximum(ends[-1], 1), jnp.int32)
    slots = jnp.minimum(jnp.searchsorted(ends, numbers, side="right"), len(ends) - 1)
    drawn = take(labelled, slots)
    return drawn._replace(valid=drawn.valid & eligible[slots])


@dataclass(frozen=True)
class Pipeline:
    """Each stage's function is a `StageStep`."""

    game: Game
    config: AlphaGoConfig
    devices: DeviceGroup
    modules: dict[str, Module]
    optimizers: dict[str, optax.GradientTransformation]
    objective: Objective

    def play_expert_games(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        config, key = self.config, self.devices.own_key(key)

        def choose(
            seeds: Array, states: State, moves: Array, waiting: Array
        ) -> tuple[Array, Array]:
            own = jax.random.fold_in(key, moves.max() + 1)
            options: dict[str, Any] = {"temperature": config.expert_temperature, "leaves": 1}
            found = mcts(self.game, own, states, config.simulations, **options)
            return found.action, waiting

        episodes, ends = play_episodes(self.game, key, choose, self._whole_games)
        expert = write_from(state.expert, done, self.devices.gather(episodes))
        metrics = self._capped(ends, config.games - done)
        return Progress(state._replace(expert=expert), config.parallel_games, metrics)

    def imitate(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        """The network and the rollout policy learn the expert's moves, from the same batches."""
        config, training = self.config, ~held_out(self.config.games)
        key = self.devices.own_key(key)

        def update(index: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            draw_key, module_key = jax.random.split(jax.random.fold_in(key, index))
            states, actions = draw_moves(state.expert, draw_key, training, self._own_batch)
            targets = jax.nn.one_hot(actions, self.game.num_actions, dtype=jnp.float32)
            batch = experience_of(self.game, states, targets=targets, actions=actions)
            weights = jnp.where(is_decision(self.game, states), self.objective.weigh(batch), 0)

            def learn(name: str) -> tuple[Model, Array]:
                def loss(variables: Variables) -> tuple[Array, Variables]:
                    said = self._predict(name, variables, module_key, states)
                    losses = self.objective.of_policy(name, said.logits, batch)
                    return weighted_mean(losses, weights), said.variables

                return minimize(self.optimizers[name], self.devices, carry[0][name], loss)

            (sl, sl_loss), (rollout, rollout_loss) = learn("sl"), learn("rollout")
            return {"sl": sl, "rollout": rollout}, carry[1] + jnp.stack([sl_loss, rollout_loss])

        positions = config.parallel_games * state.game_length
        updates = jnp.maximum(jnp.round(positions / config.batch_size), 1).astype(jnp.int32)
        start = {name: state.models[name] for name in ("sl", "rollout")}
        models, losses = lax.fori_loop(0, updates, update, (start, jnp.zeros(2, jnp.float32)))
        # The later networks start from this one.
        sl = models["sl"].for_play
        models |= {name: new_model(self.optimizers[name], sl) for name in ("rl", "value")}
        pool = jax.tree.map(lambda past, new: past.at[0].set(new), state.pool, sl)
        metrics = {"sl_loss": losses[0] / updates, "rollout_loss": losses[1] / updates}
        return Progress(state._replace(models=models, pool=pool), config.parallel_games, metrics)

    def reinforce(self, state: AlphaGoState, key: Array, done: Array, total: int) -> Progress:
        """One update from a batch of games against a past self, half of them in each seat."""
        game, config, model = self.game, self.config, state.models["rl"]
        newest = done // math.ceil(total / config.pool_size)
        # From the state's key, so that all devices meet the same opponent.
        pick = jax.random.randint(as_key(state.key), (), 0, newest + 1, jnp.int32)
        rival = take(state.pool, pick)
        seats = self.devices.own(done + jnp.arange(config.parallel_games)) % 2

        def choose(seeds: Array, states: State, _: Array, waiting: Array) -> tuple[Array, Array]:
            # One side moves in a round, so one network runs. The busier brings the games into step.
            own_turn = jax.vmap(game.current_player)(states) == seats
            learner = jnp.where(waiting, 2 * own_turn - 1, 0).sum() > 0
            variables = select(learner, model.variables, rival)
            actions = sample_actions(game, seeds, states, self._policy("rl", variables))
            return actions, waiting & (own_turn == learner)

        episodes, ends = play_episodes(game, self.devices.own_key(key), choose, self._whole_games)
        outcomes = (1 - 2 * seats) * margin(jax.vmap(game.returns)(ends)) / largest_return(game)
        movers = jax.vmap(jax.vmap(game.current_player))(episodes.states)
        own_moves = episodes.played & (movers == seats[:, None])

        def loss_and_gradient(params: Any) -> tuple[Array, Any]:
            variables = model.variables | {"params": params}
            return self.policy_gradient(variables, episodes, own_moves, outcomes)

        (loss, gradients), score = self.devices.mean(
            (loss_and_gradient(model.variables["params"]), jnp.sign(outcomes).mean())
        )
        learnt = descend(
            self.optimizers["rl"], self.devices, model, loss, gradients, loss_and_gradient
        )
        # The next place in the pool follows the learner until its turn comes.
        pool = jax.tree.map(
            lambda past, new: past.at[newest + 1].set(new, mode="drop"), state.pool, learnt.for_play
        )
        state = state._replace(models=state.models | {"rl": learnt}, pool=pool)
        metrics = {"pool_score": (score + 1) / 2} | self._capped(ends, total - done)
        return Progress(state, config.parallel_games, metrics)

    def policy_gradient(
        self, variables: Variables, episodes: Episodes, chosen: Array, outcomes: Array
    ) -> tuple[Array, Any]:
        """The games' mean of −outcome · Σ ln π(the `chosen` bool[G, T] moves), and its gradient."""
        # Most entries are not chosen, so those that are go through the network in chunks.
        size, count = self._own_batch, chosen.sum()
        games, moves = jnp.nonzero(chosen, size=chosen.size + size)

        def add_chunk(chunk: Array, total: Any) -> Any:
            entries = chunk * size + jnp.arange(size)
            places = games[entries], moves[entries]
            states, actions = take(episodes[:2], places)
            legal = jax.vmap(self.game.playout_rules.legal_action_mask)(states)
            taken = jax.nn.one_hot(actions, self.game.num_actions, dtype=jnp.float32)
            weights = jnp.where(entries < count, outcomes[places[0]], 0) * size / len(outcomes)

            def loss(params: Any) -> tuple[Array, Array]:
                logits = self._policy("rl", variables | {"params": params})(states)
                value = cross_entropy_loss(logits, taken, legal, weights, normalize=False)
                return value, value.astype(jnp.float32)

            return optax.tree.add(total, gradient(loss, variables["params"])[::-1])

        nothing = jnp.float32(0), optax.tree.zeros_like(variables["params"])
        return lax.fori_loop(0, -(-count // size), add_chunk, nothing)

    def label_positions(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        """Some moves by `sl` and one at random reach a position, which `rl` plays out."""
        game, lanes = self.game, len(self._whole_games)
        length_key, opening_key, key = jax.random.split(self.devices.own_key(key), 3)
        sl, rl = (self._policy(name, state.models[name].for_play) for name in ("sl", "rl"))

        def choose(seeds: Array, states: State, _: Array, waiting: Array) -> tuple[Array, Array]:
            return sample_actions(game, seeds, states, sl), waiting

        lengths = jax.random.uniform(length_key, (lanes,), jnp.float32) * state.game_length
        _episodes, states = play_episodes(game, opening_key, choose, lengths.astype(jnp.int32))
        seeds = noise.lane_seeds(key, lanes)
        states = deal(game, jax.random.fold_in(key, 1), states).states
        surprises = sample_actions(game, noise.draw(seeds, 0), states, policy=None)
        states = deal(
            game, jax.random.fold_in(key, 2), jax.vmap(game.step)(states, surprises)
        ).states
        outcomes = margin(play_out(game, noise.draw(seeds, 1), states, rl, None)[0])
        signs = 1 - 2 * jax.vmap(game.current_player)(states)
        found = Labelled(states, signs * outcomes, is_decision(game, states))
        labelled = write_from(state.labelled, done, self.devices.gather(found))
        return Progress(state._replace(labelled=labelled), self.config.parallel_games, {})

    def fit_values(self, state: AlphaGoState, key: Array, done: Array, _: int) -> Progress:
        training = ~held_out(len(state.labelled.valid))

        def draw(key: Array) -> tuple[Labelled, Array]:
            draw_key, module_key = jax.random.split(key)
            return draw_labelled(state.labelled, draw_key, training, self._own_batch), module_key

        def update(model: Model, drawn: tuple[Labelled, Array]) -> tuple[Model, Array]:
            (states, outcomes, valid), module_key = drawn
            batch = experience_of(self.game, states, outcomes=outcomes)

            def loss(variables: Variables) -> tuple[Array, Variables]:
                said = self._predict("value", variables, module_key, states)
                losses = self.objective.of_values(said.values, batch)
                return weighted_mean(losses, valid.astype(jnp.float32)), said.variables

            return minimize(self.optimizers["value"], self.devices, model, loss)

        keys = jax.random.split(self.devices.own_key(key), VALUE_UPDATES)
        # All are drawn together, since a draw reads the whole table.
        model, losses = lax.scan(update, state.models["value"], jax.vmap(draw)(keys))
        state = state._replace(models=state.models | {"value": model})
        return Progress(
            state, VALUE_UPDATES * self.config.batch_size, {"value_loss": losses.mean()}
        )

    def _capped(self, ends: State, wanted: Array) -> Metrics:
        """How many of the first `wanted` games, of all devices, the cap stopped at their `ends`."""
        going = ~self.devices.gather(jax.vmap(self.game.is_terminal)(ends))
        return {"capped": (going & (jnp.arange(len(going)) < wanted)).sum()}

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
