"""AlphaGo's pipeline (Silver et al. 2016). One stage after another:

play expert games   by UCT, unless a file gives them;
imitate             their moves, by the network `sl` and the patterns `rollout`, which grow;
reinforce           a copy of that network, `rl`, by games against its past selves;
label positions     each with the outcome of a game that `rl` plays from it;
fit values          to those outcomes. The search then uses all four.
"""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.tree_util import Partial

from jexit.agents.agent import Agent, PolicyAgent, SearchAgent
from jexit.agents.flat import FlatAgent
from jexit.errors import InputError
from jexit.hardware.memory import size_in_bytes
from jexit.learning.descent import Metrics, new_model
from jexit.learning.episodes import Episodes, draw_moves, empty_episodes, play_episodes
from jexit.learning.growth import as_targets, grow_patterns
from jexit.learning.losses import cross_entropy_loss, value_loss
from jexit.learning.objective import VALUE, Loss, Objective, Weights
from jexit.learning.optimizers import centered_rmsprop
from jexit.learning.rows import take
from jexit.methods.alphago.config import AlphaGoConfig
from jexit.methods.alphago.stages import AlphaGoState, Labelled, Pipeline, draw_labelled, held_out
from jexit.methods.trainer import Contests, Stage, Trainer, config_for
from jexit.policies.interface import Policy, Value, largest_return
from jexit.policies.models import bind, bind_value, init_variables, training_bytes
from jexit.policies.networks.flax_modules import Module
from jexit.policies.networks.mlp import MLP
from jexit.policies.networks.resnet import ResNet
from jexit.policies.patterns.linear import PatternPolicy
from jexit.search.mcts.rules import PUCT
from jexit.search.mcts.search import new_tree, require_perfect_information
from jexit.search.playouts import is_decision
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State, first_positions

_MEASURED = 2048  # positions behind each figure of a checkpoint
_METRICS = "sl_loss", "rollout_loss", "pool_score", "value_loss"  # each is 0 outside its stage
_DISCOVERY_ROUNDS, _DISCOVERY_POSITIONS, _DISCOVERY_INSTANCES = 24, 1000, 12


class AlphaGo(Trainer):
    """Trains the networks `sl` and `rl`, the patterns `rollout`, and a value network, in `stages`.

    `init` and `step` are pure, and a step belongs to the stage that the state has reached. `grow`
    runs on the host between steps and discovers patterns.

    Args:
      module: a Flax module from observations to (logits, values); by default a `ResNet`.
      optimizer: any optax optimiser, for the networks; by default Adam.
      losses: `loss(logits, batch)` for imitation by `sl` or `rollout`, whose batches have `targets`
        and `actions`; or `loss(values, batch)` for `value`, whose have `outcomes`.
      weights: `weights(batch)`, by which a position's loss in imitation is multiplied.
      devices: the games, and each update's batch, are divided among these.
      expert_games: the legal actions of each game to imitate, in place of games by UCT.
    """

    name = "alphago"
    title = "AlphaGo's pipeline"
    about: Mapping[str, str] = {
        "sl": "A network that predicts the expert's moves, by supervised learning.",
        "rl": "That network after it has played its past selves, by reinforcement learning.",
        "rollout": "A quick policy that also predicts the expert, for the search's play-outs.",
    }
    policy_names = "sl", "rl", "rollout"
    charts: Mapping[str, tuple[str, str]] = {
        "pool_score": ("Score against the pool", "Of the RL policy against its earlier selves.")
    }
    _sizes = "games, value_games, batch_size, simulations or parallel_games"

    def __init__(
        self,
        game: Game,
        config: AlphaGoConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        losses: Mapping[str, Loss] | None = None,
        weights: Weights | None = None,
        devices: Sequence[Any] | None = None,
        expert_games: Sequence[Sequence[int]] | None = None,
    ) -> None:
        config = config_for(game, config, AlphaGoConfig)
        require_perfect_information(game)
        if expert_games is not None:
            config = dataclasses.replace(config, games=len(expert_games))
        own = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
        super().__init__(game, config, devices, **own)
        self.module = ResNet(game, config.blocks, config.channels) if module is None else module
        self._expert_games = expert_games
        self._value_games = config.value_games or 20 * config.games
        if self.stages[-1].end > 2**30:
            raise InputError("the stages come to more than 2^30 games: lower the games or epochs")
        errors = functools.partial(value_loss, largest_return(game))
        built_in: dict[str, Loss] = {
            "sl": cross_entropy_loss,
            "rollout": cross_entropy_loss,
            VALUE: errors,
        }
        known = "targets", "actions"
        self.objective = Objective.of(game, built_in, losses, weights, known, ["outcomes"])
        rollout: Module = MLP(game.num_actions, ())
        if isinstance(game, BoardGame):
            rollout = PatternPolicy(game, config.max_patterns, long_diagonals=True)
        supervised = optimizer or optax.adam(config.learning_rate)
        self._pipeline = Pipeline(
            game,
            config,
            self._devices,
            modules=dict.fromkeys(("sl", "rl", "value"), self.module) | {"rollout": rollout},
            optimizers={
                "sl": supervised,
                "rl": optimizer or optax.adam(config.rl_learning_rate),
                "value": supervised,
                "rollout": centered_rmsprop(0.005),
            },
            objective=self.objective,
        )
        self._require_workable(self.module, optimizer)

    @property
    def headlines(self) -> Sequence[tuple[str, str]]:
        return (*super().headlines, ("rl", "sl"))

    @property
    def stages(self) -> tuple[Stage, ...]:
        config = self.config
        lengths = {  # in games, and in checkpoints
            "expert games": (config.games, 2),
            "supervised learning": (config.supervised_epochs * config.games, 4),
            "reinforcement learning": (config.rl_games or 4 * config.games, 3),
            "value games": (self._value_games, 2),
            "value learning": (config.value_epochs * self._value_games, 4),
        }
        ends = itertools.accumulate(games for games, _ in lengths.values())
        return tuple(
            Stage(name, end, lengths[name][1]) for name, end in zip(lengths, ends, strict=True)
        )

    def init(self, key: Array) -> AlphaGoState:
        game, config, pipeline = self.game, self.config, self._pipeline
        key, module_key = jax.random.split(key)
        network = init_variables(game, self.module, module_key, values=True)
        patterns = init_variables(game, pipeline.modules["rollout"], module_key)
        count, given = self._value_games, self._expert_games
        return AlphaGoState(
            key=jax.random.key_data(key),
            games=jnp.int32(0 if given is None else config.games),
            expert=empty_episodes(game, config.games) if given is None else _replay(game, given),
            labelled=Labelled(
                first_positions(game, count), jnp.zeros(count, jnp.float32), jnp.zeros(count, bool)
            ),
            models={
                name: new_model(optimizer, patterns if name == "rollout" else network)
                for name, optimizer in pipeline.optimizers.items()
            },
            pool=jax.tree.map(lambda leaf: jnp.stack([leaf] * config.pool_size), network),
        )

    def value(self, variables: dict[str, Any]) -> Value:
        """The value network, as a function of states."""
        return bind_value(self.game, self.module, variables["value"])

    def search_options(self, variables: dict[str, Any]) -> dict[str, Any]:
        """The prior is `sl`, which offers more moves than the stronger `rl` would."""
        config = self.config
        options = {
            "rule": PUCT(config.exploration, unvisited_value=0.0),
            "prior": Partial(_scaled, config.prior_scale, self.policy(variables, "sl")),
            "value": self.value(variables),
            "playout_policy": self.policy(variables, "rollout"),
            "playout_weight": config.playout_weight,
            "expansion_threshold": config.expansion_threshold,
            "resign_below": config.resign_below * largest_return(self.game),
        }
        if config.time_allocation:
            length = max(round(float(variables["game_length"])), 1)
            options |= {"expected_length": length, "extension": 0.5}
        return options

    def contests(self, variables: dict[str, Any]) -> Contests:
        """What each stage gave, and the search at three values of λ."""
        game, simulations = self.game, self.config.agent_simulations
        agents: dict[str, Agent] = {
            name: PolicyAgent(game, self.policy(variables, name)) for name in self.policy_names
        }
        # It looks one move ahead.
        agents["value"] = FlatAgent(
            game, 1, per_action=True, max_playout_moves=0, value=self.value(variables)
        )
        agents["uct"] = SearchAgent(game, simulations)
        for weight in 0.0, 0.5, 1.0:
            options: dict[str, Any] = self.search_options(variables) | {"playout_weight": weight}
            agents[f"search, λ = {weight:g}"] = SearchAgent(game, simulations, **options)
        return {"Stages and searches": agents}

    def measure(self, state: AlphaGoState) -> dict[str, Metrics]:
        key, variables, started = jax.random.key(0), state.variables, self._stage(state)
        apart = held_out(self.config.games)
        states, actions = draw_moves(state.expert, key, apart, _MEASURED)
        legal = jax.vmap(self.game.legal_action_mask)(states)

        def accuracy(name: str) -> Array:
            logits = jnp.where(legal, self.policy(variables, name)(states), -jnp.inf)
            known = (state.games > self.stages[0].end) & apart.any()
            right = (logits.argmax(axis=1) == actions).mean(where=is_decision(self.game, states))
            return jnp.where(known, right, jnp.nan)

        def error(eligible: Array) -> Array:
            batch = draw_labelled(state.labelled, key, eligible, _MEASURED)
            values = self.value(variables)(batch.states)
            loss = optax.squared_error(values, batch.outcomes).mean(where=batch.valid)
            return jnp.where((started == len(self.stages) - 1) & batch.valid.any(), loss, jnp.nan)

        tested = held_out(self._value_games)
        return {
            "Accuracy on held-out expert moves": {n: accuracy(n) for n in ("sl", "rollout")},
            "Squared error of the value": {"held out": error(tested), "training": error(~tested)},
        }

    def _working_bytes(self) -> float:
        """The expert's trees and games, or an update."""
        game, config, lanes = self.game, self.config, self._own_lanes
        trees = jax.eval_shape(lambda: new_tree(game, lanes, config.simulations + 1, priors=False))
        episodes = jax.eval_shape(lambda: empty_episodes(game, config.parallel_games))
        update = training_bytes(game, self.module, -(-config.batch_size // self.device_count))
        return max(size_in_bytes(trees), update) + size_in_bytes(episodes)

    def _discoveries(self, games: int) -> int:
        """The rollout policy fills with patterns in the first two thirds of supervised learning."""
        if not isinstance(self.game, BoardGame):
            return 0
        start, end = (stage.end for stage in self.stages[:2])
        rounds = (games - start) * 3 * _DISCOVERY_ROUNDS // (2 * (end - start))
        return min(max(rounds, 0), _DISCOVERY_ROUNDS)

    def _grow(self, state: AlphaGoState, rounds: int) -> AlphaGoState:
        """One round, however many are due, so that the policy learns between them."""
        module = self._pipeline.modules["rollout"]
        assert isinstance(module, PatternPolicy)
        expert, model = jax.device_get(state.expert), state.models["rollout"]
        movers = np.where(
            expert.played & ~held_out(self.config.games)[:, None], expert.states.player, -1
        )

        def examples(player: int, random: np.random.Generator) -> tuple[State, Any] | None:
            if not len(places := np.argwhere(movers == player)):
                return None
            drawn = tuple(random.choice(places, _DISCOVERY_POSITIONS).T)
            states, actions = take(expert[:2], drawn)
            return states, as_targets(self.game, states, actions)

        patterns = grow_patterns(
            module,
            model.variables,
            examples,
            state.key,
            rounds=1,
            count=max(self.config.max_patterns // _DISCOVERY_ROUNDS, 1),
            max_instances=_DISCOVERY_INSTANCES,
        )
        grown = model._replace(variables=model.variables | {"patterns": patterns})
        return state._replace(models=state.models | {"rollout": grown})

    def _policy(self, variables: dict[str, Any], name: str) -> Policy:
        return bind(self.game, self._pipeline.modules[name], variables[name])

    def _step(self, state: AlphaGoState) -> tuple[AlphaGoState, Metrics]:
        pipeline = self._pipeline
        steps = (
            pipeline.play_expert_games,
            pipeline.imitate,
            pipeline.reinforce,
            pipeline.label_positions,
            pipeline.fit_values,
        )
        blank = dict.fromkeys(_METRICS, jnp.float32(0)) | {"capped": jnp.int32(0)}
        return self._staged_step(state, steps, blank)


def _replay(game: Game, games: Sequence[Sequence[int]]) -> Episodes:
    actions = np.zeros((len(games), game.max_moves), np.int32)
    for row, moves in zip(actions, games, strict=True):
        row[: len(moves)] = moves[: game.max_moves]

    def choose(seeds: Array, states: State, moves: Array, waiting: Array) -> tuple[Array, Array]:
        return jnp.asarray(actions)[jnp.arange(len(games)), moves], waiting

    lengths = jnp.array([len(moves) for moves in games], jnp.int32)
    return play_episodes(game, jax.random.key(0), choose, lengths)[0]


def _scaled(factor: float, policy: Policy, states: State) -> Array:
    return factor * policy(states)
