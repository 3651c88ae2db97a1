"""Expert Iteration (Anthony et al. 2017), as Soemers et al. (2019) run it. Over and over:

search   each game's position by PUCT, which the policy `ce` guides;
play     a move drawn from the search's visits;
store    the positions of a game that has ended in their movers' buffers;
update   every policy towards what the search found, and the value towards how the game went;
grow     the patterns, by pairs whose activity explains where the policy errs.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
import optax
from jax import Array

from jexit.errors import InputError
from jexit.learning.apprentices import Apprentices, Form, NetworkForm
from jexit.learning.buffers import KNOWN, Buffers, Learning
from jexit.learning.descent import Metrics
from jexit.learning.experts import Advice, Expert
from jexit.learning.game_records import Ended
from jexit.learning.growth import grow_patterns
from jexit.learning.losses import cross_entropy_loss, scaled_tspg_loss, value_loss
from jexit.learning.objective import VALUE, Loss, Objective, Weights
from jexit.learning.optimizers import centered_rmsprop
from jexit.learning.rows import take
from jexit.learning.self_play import Keys, SelfPlayState
from jexit.methods.exit.config import ExItConfig
from jexit.methods.exit.patterns import PatternForm
from jexit.methods.exit.value import Tuples
from jexit.methods.self_play import SelfPlayTrainer
from jexit.methods.trainer import config_for
from jexit.policies.interface import Policy, largest_return
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.resnet import ResNet
from jexit.policies.patterns.linear import PatternPolicy, pattern_set
from jexit.search.mcts.rules import guided_rule
from jexit.search.mcts.search import mcts
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game, State


class ExIt(SelfPlayTrainer):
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
      >>> config = jexit.ExItConfig.for_game("hex_3", simulations=8, parallel_games=8)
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
        **SelfPlayTrainer.about,
    }
    exports_its_search = True
    charts: Mapping[str, tuple[str, str]] = {
        "ce": ("TSPG against cross-entropy", ""),
        **SelfPlayTrainer.charts,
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
        bound = largest_return(game)
        built_in: dict[str, Loss] = {
            "ce": cross_entropy_loss,
            "tspg": functools.partial(scaled_tspg_loss, bound),
            "double": cross_entropy_loss,
        }
        if config.value:
            built_in[VALUE] = functools.partial(value_loss, bound)
        objective = Objective.of(game, built_in, losses, weights, KNOWN, adds_policies=True)
        buffers, self._tuples = Buffers(objective, config, config.stagger / 2), None
        if config.value:
            if not isinstance(game, BoardGame):
                raise InputError(f"`value` needs a board, which {game.id} lacks: use alphazero")
            self._tuples = Tuples(game, config, buffers, config.parallel_games, config.augment)
        form = _form(game, config, module, optimizer)
        self._patterns = form.module if isinstance(form, PatternForm) else None
        tree_parts = {"solve": config.solve, "rule": guided_rule(0, config.amaf)}
        tree_parts["priors"] = config.prior_scale != 0
        super().__init__(
            config, Apprentices(form, buffers), devices, own, expert, reuse=True, **tree_parts
        )

    def init(self, key: Array) -> SelfPlayState:
        state = super().init(key)
        return state._replace(learning=self._tuples.init(state.learning)) if self._tuples else state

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
        if self._tuples:
            value = self._tuples.value(variables)
            options |= {"value": value, "playout_weight": config.playout_weight}
        if config.prior_scale != 1:
            options["prior_scale"] = config.prior_scale
        return options | ({"solve": True} if config.solve else {})

    def _step(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        if not self._plays:
            return self._revise(state)
        keys = Keys.of(state, self._devices)
        advice = self._advise(keys.search, state)
        state, ended, played = self._play(keys, state, advice)
        value_targets = ended.lambda_returns(self.config.bootstrap) if self._tuples else None
        learning = self._buffers.store(state.learning, ended, value_targets)
        learning, learnt = self._update(keys.update, learning, ended)
        return state._replace(learning=learning), played | learnt

    def _update(
        self, key: Array, learning: Learning, ended: Ended | None
    ) -> tuple[Learning, Metrics]:
        learning, learnt = super()._update(key, learning, ended)
        if self._tuples:
            sharing = self._apprentices.form.sharing(self._devices)
            key = jax.random.fold_in(key, self._updates)
            learning, errors = self._tuples.update(sharing, learning, key)
            learnt |= errors
        if self._patterns:
            learnt["patterns"] = pattern_set(learning.variables).counts.mean()
        return learning, learnt

    def _search(self, key: Array, state: SelfPlayState) -> Advice:
        budget, options = self.config.simulations, self.search_options(state.variables)
        found = mcts(self.game, key, state.positions, budget, tree=state.trees, leaves=1, **options)
        return Advice.of(found, found.action_weights)

    def _guide(self, variables: Variables) -> Policy:
        return self.policy(variables)

    def _discoveries(self, games: int) -> int:
        """`discovery_batch` patterns are found together, for each player."""
        config = self.config
        if not (self._patterns and config.discovery_positions):
            return 0
        return games // (config.discovery_batch * config.games_per_pattern)

    def _grow(self, state: SelfPlayState, rounds: int) -> SelfPlayState:
        config, buffers = self.config, jax.device_get(state.learning.buffers)
        assert self._patterns

        def examples(player: int, random: np.random.Generator) -> tuple[State, Any] | None:
            if not buffers.size[player]:
                return None
            slots = random.integers(buffers.size[player], size=config.discovery_positions)
            return take((buffers.samples.states, buffers.samples.targets), (player, slots))

        grown = grow_patterns(
            self._patterns,
            self._apprentices.variables_of(state.variables, "ce"),
            examples,
            state.key,
            rounds=rounds,
            count=config.discovery_batch,
            max_instances=config.discovery_instances,
        )
        variables = state.learning.variables | {"patterns": grown}
        return state._replace(learning=state.learning._replace(variables=variables))


def _form(
    game: Game,
    config: ExItConfig,
    module: Module | None,
    optimizer: optax.GradientTransformation | None,
) -> Form:
    if module is None and config.policy == "patterns" and isinstance(game, BoardGame):
        module = PatternPolicy(game, config.max_patterns, config.long_diagonals, config.cues)
    if isinstance(module, PatternPolicy):
        rule = optimizer or centered_rmsprop(config.step_size(0.005))
        return PatternForm(module, rule, config.rate_per_pattern)
    module = ResNet(game, config.blocks, config.channels) if module is None else module
    rule = optimizer or optax.adam(config.step_size(0.001))
    return NetworkForm(game, module, rule, config.augment)
