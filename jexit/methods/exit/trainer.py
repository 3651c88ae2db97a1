"""Expert Iteration: a policy guides the search, and learns from what the search finds."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import optax
from jax import Array

from jexit.errors import InputError
from jexit.learning.experts import Advice, Expert
from jexit.learning.growth import grow_patterns
from jexit.learning.objective import (
    VALUE,
    Loss,
    Objective,
    Weights,
    imitation,
    tree_search_gradient,
    value_error,
)
from jexit.learning.optimizers import centered_rmsprop
from jexit.learning.rows import take
from jexit.methods.exit.config import ExItConfig
from jexit.methods.learner import KNOWN, Learner, Tuples
from jexit.methods.self_play import SelfPlay, SelfPlayState
from jexit.methods.trainer import config_for
from jexit.policies.interface import largest_return
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.resnet import ResNet
from jexit.policies.patterns.linear import PatternPolicy
from jexit.search.mcts.rules import guided_rule
from jexit.search.mcts.search import mcts
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State


class ExIt(SelfPlay):
    """Self-play that trains three policies side by side: `ce`, `tspg` and `double`.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds. `grow` runs
    on the host between steps and discovers patterns.

    Args:
      module: a Flax module from observations to logits; by default what `config.policy` says.
      optimizer: any optax optimiser; by default centred RMSProp, or Adam for a network.
      losses: `loss(logits, batch)` by policy. A new name adds a policy, as offsets on `ce`.
        With `config.value`, `value` is `loss(values, batch)`.
      weights: `weights(batch)`, by which every loss of a position is multiplied.
      expert: `expert(key, states, policy)`, giving targets and Q values in place of PUCT.
      devices: the games are divided among these.

    Example:
      >>> config = jexit.ExItConfig(simulations=8, parallel_games=8, playouts="uniform")
      >>> trainer = jexit.ExIt(jexit.make("hex_3"), config)
      >>> state, step = trainer.init(jax.random.key(0)), jax.jit(trainer.step)
      >>> while state.games < 16:
      ...     before = state.games
      ...     state, metrics = step(state)
      ...     state = trainer.grow(state, state.games - before)
      >>> policy = trainer.policy(state.variables, "ce")
    """

    name = "exit"
    title = "Expert Iteration"
    about: Mapping[str, str] = {
        "ce": "The main policy. It imitates the search's visits, by cross-entropy, and guides it.",
        "double": "A control for tspg: the same extra training, but by cross-entropy.",
        **SelfPlay.about,
    }
    exports_its_search = True
    charts: Mapping[str, tuple[str, str]] = {
        "ce": ("TSPG against cross-entropy", ""),
        **SelfPlay.charts,
    }

    def __init__(
        self,
        game: Game,
        config: ExItConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        losses: Mapping[str, Loss] | None = None,
        weights: Weights | None = None,
        expert: Expert | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        if config is None and (module is not None or not isinstance(game, BoardGame)):
            config = ExItConfig(preset="published")
        config = config_for(game, config, ExItConfig)
        own = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
        if module is None and config.policy == "patterns" and isinstance(game, BoardGame):
            module = PatternPolicy(game, config.max_patterns, config.long_diagonals, config.cues)
        elif module is None:
            module = ResNet(game, config.blocks, config.channels)
        if optimizer is None and isinstance(module, PatternPolicy):
            optimizer = centered_rmsprop(config.step_size(0.005))
        tspg = functools.partial(tree_search_gradient, largest_return(game))
        built_in: dict[str, Loss] = {"ce": imitation, "tspg": tspg, "double": imitation}
        if config.value:
            if not isinstance(game, BoardGame):
                raise InputError(f"`value` needs a board, which {game.id} lacks: use alphazero")
            built_in[VALUE] = functools.partial(value_error, largest_return(game), 0)
        tuples = Tuples(
            optax.adam(config.value_rate, eps=config.value_damping), config.large_tuples
        )
        learner = Learner(
            game,
            config,
            module,
            optimizer or optax.adam(config.step_size(0.001)),
            Objective.of(game, built_in, losses, weights, KNOWN, adds_policies=True),
            rate_per_pattern=config.rate_per_pattern,
            tuples=tuples if config.value else None,
            bootstrap=config.bootstrap,
        )
        rule, priors = guided_rule(0, config.amaf), config.prior_scale != 0
        tree_parts = {"solve": config.solve, "rule": rule, "priors": priors}
        super().__init__(learner, devices, reuse=True, tree_parts=tree_parts, expert=expert, **own)

    def search_options(self, variables: Variables) -> dict[str, Any]:
        """The keywords that make `mcts` this trainer's expert."""
        config = self.config
        uniform = config.playouts == "uniform"
        options = {
            "rule": guided_rule(config.exploration, config.amaf),
            "prior": self.policy(variables, "ce"),
            "playout_policy": None if uniform else self.policy(variables, config.playouts),
            "max_playout_moves": config.max_playout_moves,
        }
        if config.value:
            value = self._learner.tuple_value(variables)
            options |= {"value": value, "playout_weight": config.playout_weight}
        if config.prior_scale != 1:
            options["prior_scale"] = config.prior_scale
        return options | ({"solve": True} if config.solve else {})

    def _discoveries(self, games: int) -> int:
        """`discovery_batch` patterns are found together, for each player."""
        config = self.config
        if not (isinstance(self.module, PatternPolicy) and config.discovery_positions):
            return 0
        return games // (config.discovery_batch * config.games_per_pattern)

    def _grow(self, state: SelfPlayState, rounds: int) -> SelfPlayState:
        module, config = self.module, self.config
        assert isinstance(module, PatternPolicy)
        buffers = jax.device_get(state.learning.buffers)

        def examples(player: int, random: np.random.Generator) -> tuple[State, Any] | None:
            if not buffers.size[player]:
                return None
            slots = random.integers(buffers.size[player], size=config.discovery_positions)
            return take(buffers.samples[:2], (player, slots))

        grown = grow_patterns(
            module,
            self._learner.variables_of(state.variables, "ce"),
            examples,
            state.key,
            rounds=rounds,
            count=config.discovery_batch,
            max_instances=config.discovery_instances,
        )
        variables = state.learning.variables | {"patterns": grown}
        return state._replace(learning=state.learning._replace(variables=variables))

    def _consult(self, key: Array, state: SelfPlayState) -> Advice:
        options = self.search_options(state.variables)
        found = mcts(
            self.game, key, state.positions, self.config.simulations, tree=state.trees, **options
        )
        return Advice.of(found, found.action_weights)
