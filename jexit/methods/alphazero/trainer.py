"""AlphaZero (Silver et al. 2018). Over and over:

search   each game's position by PUCT or Gumbel search, with a network's priors and values;
play     a move drawn from the search's visits, and after the opening its favourite;
store    the positions of a game that has ended in their movers' buffers;
update   the network's policy towards the visits, and its value towards the outcome.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import mctx
import optax
from jax import Array
from jax.tree_util import Partial

from jexit.learning.apprentices import Apprentices, NetworkForm
from jexit.learning.buffers import KNOWN, Buffers
from jexit.learning.descent import Metrics
from jexit.learning.experience import Experience
from jexit.learning.experts import Advice, Expert
from jexit.learning.losses import cross_entropy_loss, scaled_tspg_loss, value_loss
from jexit.learning.objective import VALUE, Loss, Objective, Weights
from jexit.learning.optimizers import averaging
from jexit.learning.self_play import Keys, SelfPlayState
from jexit.methods.alphazero.config import AlphaZeroConfig
from jexit.methods.self_play import SelfPlayTrainer
from jexit.methods.trainer import config_for
from jexit.policies.interface import Network, largest_return, probabilities
from jexit.policies.models import bind_network
from jexit.policies.networks.dense import HIDDEN, DenseNet
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.resnet import ResNet
from jexit.search.mcts.gumbel import Gumbel
from jexit.search.mcts.mctx_bridge import MctxBridge
from jexit.search.mcts.rules import PUCT
from jexit.search.mcts.search import mcts
from jexit_envs.core.game import Game, State


class AlphaZero(SelfPlayTrainer):
    """Self-play that trains one network for both seats: the policy `net`, and a value.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds.

    Args:
      module: a Flax module from observations to (logits, values); by default `config.network`.
      optimizer: any optax optimiser; by default AdamW at `config.learning_rate`.
      losses: `loss(logits, batch)` for `net`, or `loss(values, batch)` for `value`. A new name
        adds a policy, as offsets on `net`.
      weights: `weights(batch)`, by which every loss of a position is multiplied.
      expert: `expert(key, states, network)`, giving targets and Q values in place of the search.
      devices: the games, and each update's batch, are divided among these.
    """

    name = "alphazero"
    title = "AlphaZero"
    about: Mapping[str, str] = {
        "net": "The network's policy. It imitates the search, and guides it.",
        **SelfPlayTrainer.about,
    }

    def __init__(
        self,
        game: Game,
        config: AlphaZeroConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        losses: Mapping[str, Loss] | None = None,
        weights: Weights | None = None,
        expert: Expert | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        config, bound = config_for(game, config, AlphaZeroConfig), largest_return(game)
        own = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
        built_in: dict[str, Loss] = {"net": cross_entropy_loss}
        if config.tspg:
            built_in["tspg"] = functools.partial(scaled_tspg_loss, bound)
        built_in[VALUE] = functools.partial(_bootstrapped_loss, bound, config.bootstrap)
        objective = Objective.of(game, built_in, losses, weights, KNOWN, adds_policies=True)
        module = _usual_module(game, config) if module is None else module
        rule = optimizer or _usual_optimizer(config)
        rule = averaging(rule, config.recency) if config.recency else rule
        form = NetworkForm(game, module, rule, config.augment)
        buffers = Buffers(objective, config, config.stagger / 2)
        apprentices = Apprentices(form, buffers, config.value_weight)
        trees = {"reuse": config.expert == "puct", "priors": True, "solve": config.solve}
        super().__init__(config, apprentices, devices, own, expert, **trees)

    def search_options(self, variables: Variables) -> dict[str, Any]:
        """PUCT with the `network`, and with none of self-play's noise."""
        config = self.config
        options = {"rule": PUCT(config.exploration), "network": self._guide(variables)}
        extras = {"solve": config.solve, "prior_floor": config.prior_floor}
        return options | {name: given for name, given in extras.items() if given}

    def _step(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        if not self._plays:
            return self._revise(state)
        keys = Keys.of(state, self._devices)
        advice = self._advise(keys.search, state)
        state, ended, played = self._play(keys, state, advice)
        value_targets = ended.lambda_returns(1 - self.config.horizon)
        learning = self._buffers.store(state.learning, ended, value_targets)
        learning, learnt = self._update(keys.update, learning, ended)
        return state._replace(learning=learning), played | learnt

    def _guide(self, variables: Variables) -> Network:
        return bind_network(
            self.game, self.module, self._apprentices.variables_of(variables, "net")
        )

    def _search(self, key: Array, state: SelfPlayState) -> Advice:
        game, config, options = self.game, self.config, self.search_options(state.variables)
        if config.expert == "gumbel" and config.gumbel_by == "mctx":
            return self._by_mctx(key, MctxBridge(game, options["network"]), state)
        opening = self._devices.own(state.records.lengths) < config.temperature_moves
        if config.sensible and game.playout_rules is not game:
            options["network"] = Partial(functools.partial(_sensible, game), options["network"])
        if config.expert == "gumbel":  # its own noise varies the games
            options["rule"] = Gumbel(config.considered, below=options["rule"])
        else:
            options |= {
                "root_noise": config.root_noise,
                "noise_concentration": config.noise_concentration,
                "temperature": jnp.where(opening, config.temperature, 0),
            }
        options |= {"tree": state.trees, "leaves": 1, "prior_floor": 0.0}
        found = mcts(game, key, state.positions, config.simulations, **options)
        chosen = jax.nn.one_hot(found.action, game.num_actions, dtype=jnp.float32)
        legal = jax.vmap(game.legal_action_mask)(state.positions)
        share = jnp.where(opening, config.random_share, 0)[:, None]
        behaviour = chosen + share * (probabilities(jnp.zeros_like(chosen), legal) - chosen)
        return Advice.of(found, behaviour)._replace(trees=found.tree if self._reuse else None)

    def _by_mctx(self, key: Array, bridge: MctxBridge, state: SelfPlayState) -> Advice:
        found = mctx.gumbel_muzero_policy(
            None,
            key,
            bridge.root(state.positions),
            bridge.recurrent_fn,
            self.config.simulations,
            bridge.invalid_actions(state.positions),
            max_num_considered_actions=self.config.considered,
        )
        return Advice.of_mctx(self.game, found)


def _sensible(game: Game, network: Network, states: State) -> tuple[Array, Array]:
    logits, values = network(states)
    allowed = jax.vmap(game.playout_rules.legal_action_mask)(states)
    return jnp.where(allowed, logits, -jnp.inf), values


def _usual_module(game: Game, config: AlphaZeroConfig) -> Module:
    if config.network == "dense":
        return DenseNet(game, config.blocks, config.width, config.tuples)
    return ResNet(game, config.blocks, config.channels)


def _usual_optimizer(config: AlphaZeroConfig) -> optax.GradientTransformation:
    adam = optax.adamw(config.learning_rate, weight_decay=config.weight_decay)
    if not config.muon_rate:
        return adam

    def label(path: Any, leaf: Array) -> str:
        return "muon" if leaf.ndim == 2 and HIDDEN in jax.tree_util.keystr(path) else "adam"

    muon = optax.contrib.muon(config.muon_rate, beta=0.9, weight_decay=config.weight_decay)
    labels = functools.partial(jax.tree.map_with_path, label)
    return optax.partition({"muon": muon, "adam": adam}, labels)


def _bootstrapped_loss(bound: float, share: float, values: Array, batch: Experience) -> Array:
    """The value's target is that `share` of the search's value, and for the rest the outcome."""
    targets = batch.value_targets + share * (batch.values - batch.value_targets)
    return value_loss(bound, values, batch._replace(value_targets=targets))
