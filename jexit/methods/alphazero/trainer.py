"""AlphaZero (Silver et al. 2018). Over and over:

search   each game's position by PUCT, with a network's priors and values in place of play-outs;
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

from jexit.learning.apprentices import Apprentices, NetworkForm
from jexit.learning.buffers import KNOWN, Buffers
from jexit.learning.descent import Metrics
from jexit.learning.experience import Experience
from jexit.learning.experts import Advice, Expert
from jexit.learning.losses import cross_entropy_loss, scaled_tspg_loss, value_loss
from jexit.learning.objective import VALUE, Loss, Objective, Weights
from jexit.learning.self_play import Keys, SelfPlayState
from jexit.methods.alphazero.config import AlphaZeroConfig
from jexit.methods.self_play import SelfPlayTrainer
from jexit.methods.trainer import config_for
from jexit.policies.interface import Network, largest_return
from jexit.policies.models import bind_network
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.resnet import ResNet
from jexit.search.mcts.mctx_bridge import MctxBridge
from jexit.search.mcts.rules import PUCT
from jexit.search.mcts.search import mcts
from jexit_envs.core.game import Game


class AlphaZero(SelfPlayTrainer):
    """Self-play that trains one network for both seats: the policy `net`, and a value.

    `init` and `step` are pure: jit them, or vmap them over keys to train many seeds.

    Args:
      module: a Flax module from observations to (logits, values); by default a `ResNet`.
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
        form = NetworkForm(
            game,
            ResNet(game, config.blocks, config.channels) if module is None else module,
            optimizer or optax.adamw(config.learning_rate, weight_decay=config.weight_decay),
            config.augment,
        )
        buffers = Buffers(objective, config, config.stagger / 2)
        apprentices = Apprentices(form, buffers, config.value_weight)
        reuse = config.expert == "puct"
        super().__init__(config, apprentices, devices, own, expert, reuse=reuse, priors=True)

    def search_options(self, variables: Variables) -> dict[str, Any]:
        """PUCT with the `network`, and with none of self-play's noise."""
        return {"rule": PUCT(self.config.exploration), "network": self._guide(variables)}

    def _step(self, state: SelfPlayState) -> tuple[SelfPlayState, Metrics]:
        keys = Keys.of(state, self._devices)
        advice = self._advise(keys.search, state)
        state, ended, played = self._play(keys, state, advice)
        learning = self._buffers.store(state.learning, ended)
        learning, learnt = self._update(keys.update, learning, ended)
        return state._replace(learning=learning), played | learnt

    def _guide(self, variables: Variables) -> Network:
        return bind_network(
            self.game, self.module, self._apprentices.variables_of(variables, "net")
        )

    def _search(self, key: Array, state: SelfPlayState) -> Advice:
        game, config, options = self.game, self.config, self.search_options(state.variables)
        if config.expert == "gumbel":
            return self._gumbel(key, MctxBridge(game, options["network"]), state)
        opening = self._devices.own(state.records.lengths) < config.temperature_moves
        found = mcts(
            game,
            key,
            state.positions,
            config.simulations,
            tree=state.trees,
            root_noise=config.root_noise,
            noise_concentration=config.noise_concentration,
            temperature=jnp.where(opening, config.temperature, 0),
            **options,
        )
        return Advice.of(found, jax.nn.one_hot(found.action, game.num_actions, dtype=jnp.float32))

    def _gumbel(self, key: Array, bridge: MctxBridge, state: SelfPlayState) -> Advice:
        """Danihelka et al. (2022). Its own noise varies the games, so it needs no temperature."""
        found = mctx.gumbel_muzero_policy(
            None,
            key,
            bridge.root(state.positions),
            bridge.recurrent_fn,
            self.config.simulations,
            bridge.invalid_actions(state.positions),
        )
        return Advice.of_mctx(self.game, found)


def _bootstrapped_loss(bound: float, share: float, values: Array, batch: Experience) -> Array:
    """The value's target is that `share` of the search's value, and for the rest the outcome."""
    targets = batch.value_targets + share * (batch.values - batch.value_targets)
    return value_loss(bound, values, batch._replace(value_targets=targets))
