"""Simulation balancing (Silver and Tesauro 2009). One stage after another:

judge        positions from random games, by a deep search;
look ahead   two moves from a few of them, and judge all that those lead to;
learn        play-outs that agree with the verdicts on average, and three rivals; and grow patterns.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from jax.tree_util import Partial

from jexit.agents.agent import Agent
from jexit.agents.flat import FlatAgent
from jexit.hardware.memory import size_in_bytes
from jexit.learning import optimizers
from jexit.learning.descent import LossAndGradient, Metrics, Model, descend
from jexit.learning.growth import as_targets, grow_patterns
from jexit.learning.losses import cross_entropy_loss
from jexit.learning.objective import Loss, Objective, Weights
from jexit.learning.rows import take, write_from
from jexit.methods.balance import balancing
from jexit.methods.balance.balancing import Lookahead
from jexit.methods.balance.config import BalanceConfig
from jexit.methods.balance.expert import Judged, judge, look_ahead, random_positions
from jexit.methods.trainer import Contests, Progress, Stage, Trainer, config_for
from jexit.policies.interface import Policy
from jexit.policies.models import bind, init_variables
from jexit.policies.networks.flax_modules import Module
from jexit.policies.networks.mlp import MLP
from jexit.policies.patterns.go_patterns import GoPatternPolicy
from jexit.policies.patterns.linear import PatternPolicy
from jexit.search.mcts.rules import UCT
from jexit.search.mcts.search import new_tree, require_perfect_information
from jexit_envs.boards.base import BoardGame
from jexit_envs.boards.go import Go
from jexit_envs.core.game import Game, State, first_positions

LEARNERS = "balance", "two_step", "apprentice", "reinforce"
UNIFORM = "uniform"
ERROR = "Squared error of the mean play-out on held-out positions"

_LOSSES = {"balance": "balance_loss", "two_step": "two_step_loss", "apprentice": "cross_entropy"}
_RECENCY = 4  # in the mean of the parameters, update t has a weight of about t³
_DISCOVERY = {"count": 8, "max_instances": 12}
_DISCOVERY_POSITIONS = 480
_HIDDEN_UNITS = 32  # of the policy of a game with no grid


class BalanceState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: the positions searched in the first two stages, then training games
    expert: Judged  # [P + H]: the positions to learn from, then those held out
    lookahead: Lookahead  # of the first few of them
    variables: dict[str, Any]  # the module's, with `params` by learner: a running mean of `latest`
    latest: dict[str, Any]  # the parameters that each learner's optimiser moves
    optimizer_states: dict[str, Any]


class Balance(Trainer):
    """Trains four play-out policies side by side: `balance`, `two_step`, `apprentice`, `reinforce`.

    A step does the work of its stage for `parallel_games` positions: the expert judges them, or
    judges all that two moves lead to, or each learner takes one update from them.

    Args:
      module: a Flax module from observations to logits; by default the 1×1 and 2×2 patterns
        in Go, a `PatternPolicy` on other boards, and a small network where there is no grid.
      optimizer: any optax optimiser, for all four; by default Adam at each one's rate.
      losses: `loss(logits, batch)` for `apprentice`, whose batches have `targets` and `actions`.
      weights: `weights(batch)`, by which a position's loss in apprenticeship is multiplied.
      devices: the positions are divided among these.
    """

    name = "balance"
    title = "simulation balancing"
    about: Mapping[str, str] = {
        "balance": "Learns so that the mean outcome of its games is the expert's value.",
        "two_step": "Learns so that a move and its reply leave the expert's value as it was.",
        "apprentice": "Imitates the expert's moves.",
        "reinforce": "Learns to win against itself, by REINFORCE.",
        "uniform": "Learns nothing, and plays any sensible move.",
    }
    policy_names = (*LEARNERS, UNIFORM)
    _sizes = "positions, play-outs, simulations or parallel_games"

    def __init__(
        self,
        game: Game,
        config: BalanceConfig | None = None,
        *,
        module: Module | None = None,
        optimizer: optax.GradientTransformation | None = None,
        losses: Mapping[str, Loss] | None = None,
        weights: Weights | None = None,
        devices: Sequence[Any] | None = None,
    ) -> None:
        config = config_for(game, config, BalanceConfig)
        require_perfect_information(game)
        own = {"module": module, "optimizer": optimizer, "losses": losses, "weights": weights}
        super().__init__(game, config, devices, **own)
        self.objective: Objective = Objective.of(
            game, {"apprentice": cross_entropy_loss}, losses, weights, ("targets", "actions")
        )
        self.module = _default_module(game, config) if module is None else module
        rates = {
            "balance": config.learning_rate,
            "two_step": config.two_step_rate,
            "apprentice": config.apprentice_rate,
            "reinforce": config.reinforce_rate,
        }
        self._optimizers = {name: optimizer or optax.adam(rates[name]) for name in LEARNERS}
        self._width = min(config.two_step_width, game.max_legal_actions)
        self._require_workable(self.module, optimizer)

    @property
    def stages(self) -> tuple[Stage, ...]:
        config = self.config
        judged = config.positions + config.held_out_positions
        searched = judged + config.two_step_positions
        return (
            Stage("expert search", judged, checkpoints=4),
            Stage("two-step search", searched, checkpoints=1),
            Stage("learning", searched + config.games),
        )

    def init(self, key: Array) -> BalanceState:
        key, module_key = jax.random.split(key)
        variables = init_variables(self.game, self.module, module_key)
        first = variables["params"]
        count, moves = self.stages[0].end, (self.config.two_step_positions, self._width)
        replies = *moves, self._width
        return BalanceState(
            key=jax.random.key_data(key),
            games=jnp.int32(0),
            expert=Judged(
                first_positions(self.game, count),
                jnp.zeros(count, jnp.float32),
                jnp.zeros(count, jnp.int32),
            ),
            lookahead=Lookahead(
                jnp.zeros(moves, jnp.int32),
                jnp.zeros(replies, jnp.int32),
                jnp.zeros(replies, jnp.float32),
            ),
            variables=variables | {"params": {n: jax.tree.map(jnp.copy, first) for n in LEARNERS}},
            latest={name: jax.tree.map(jnp.copy, first) for name in LEARNERS},
            optimizer_states={
                name: optimizers.initial_state(self._optimizers[name], first) for name in LEARNERS
            },
        )

    def playout_policy(self, variables: dict[str, Any], name: str) -> Policy | None:
        """One of `policy_names` for play-outs, which keep to the game's `playout_rules` anyway."""
        return None if name == UNIFORM else self._bind(variables, variables["params"][name])

    def search_options(self, variables: dict[str, Any]) -> dict[str, Any]:
        """The keywords that make `mcts` UCT with balanced play-outs."""
        return {"playout_policy": self.playout_policy(variables, "balance")}

    def contests(self, variables: dict[str, Any]) -> Contests:
        """Each policy as the base of flat Monte Carlo, which keeps to the moves of play-outs."""
        agents: dict[str, Agent] = {
            name: FlatAgent(
                self.game.playout_rules,
                self.config.flat_playouts,
                per_action=self.config.flat_per_move,
                playout_policy=self.playout_policy(variables, name),
            )
            for name in self.policy_names
        }
        return {"Policies inside flat Monte Carlo": agents}

    def measure(self, state: BalanceState) -> dict[str, Metrics]:
        """The mean squared difference between each policy's mean outcome and the expert's value."""
        config = self.config
        held_out = jax.tree.map(lambda leaf: leaf[config.positions :], state.expert)
        key = jax.random.key(config.seed)  # the same luck each time, so that the curves are smooth

        def error(policy: Policy | None) -> Array:
            played = balancing.outcomes(
                self.game, policy, key, held_out.states, config.error_playouts
            )
            return balancing.evaluation_error(played, held_out.values).mean()

        def errors() -> Array:
            by_learner = (state.variables["params"][name] for name in LEARNERS)
            stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *by_learner)
            learnt = lax.map(lambda params: error(self._bind(state.variables, params)), stacked)
            return jnp.append(learnt, error(None)).astype(jnp.float32)

        started = state.games >= self.stages[1].end
        figures = lax.cond(
            started, errors, lambda: jnp.full(len(self.policy_names), jnp.nan, jnp.float32)
        )
        return {ERROR: dict(zip(self.policy_names, figures, strict=True))}

    def _discoveries(self, games: int) -> int:
        every = self.config.discovery_every
        if not (isinstance(self.module, PatternPolicy) and every):
            return 0
        return max(games - self.stages[1].end, 0) // every

    def _grow(self, state: BalanceState, rounds: int) -> BalanceState:
        """Discover the spatial patterns that best explain the expert's moves. All four get them."""
        module, config = self.module, self.config
        assert isinstance(module, PatternPolicy)
        expert = jax.tree.map(lambda leaf: np.asarray(leaf)[: config.positions], state.expert)

        def examples(player: int, random: np.random.Generator) -> tuple[State, Any] | None:
            own = np.flatnonzero(expert.states.player == player)
            if not len(own):
                return None
            drawn = take(expert, random.choice(own, _DISCOVERY_POSITIONS))
            return drawn.states, as_targets(self.game, drawn.states, drawn.actions)

        variables = state.variables | {"params": state.variables["params"]["apprentice"]}
        grown = grow_patterns(module, variables, examples, state.key, rounds=rounds, **_DISCOVERY)
        return state._replace(variables=state.variables | {"patterns": grown})

    def _policy(self, variables: dict[str, Any], name: str) -> Policy:
        policy = self.playout_policy(variables, name)
        if policy is not None and self.game.playout_rules is self.game:
            return policy
        return Partial(_as_in_playouts(self.game), policy)

    def _bind(self, variables: dict[str, Any], params: Any) -> Policy:
        return bind(self.game, self.module, variables | {"params": params})

    def _step(self, state: BalanceState) -> tuple[BalanceState, Metrics]:
        blank = dict.fromkeys(_LOSSES.values(), jnp.float32(0))
        return self._staged_step(state, (self._judge, self._look_ahead, self._learn), blank)

    def _judge(self, state: BalanceState, key: Array, done: Array, _: int) -> Progress:
        game_key, search_key = jax.random.split(key)
        positions = random_positions(self.game, game_key, self.config.parallel_games)
        judged = self._search(self.config.simulations, search_key, positions)
        expert = write_from(state.expert, done, judged)
        return Progress(state._replace(expert=expert), self.config.parallel_games, {})

    def _look_ahead(self, state: BalanceState, key: Array, done: Array, total: int) -> Progress:
        config = self.config
        places = done + jnp.arange(config.parallel_games)
        found = look_ahead(
            self.game,
            key,
            take(state.expert.states, places),
            places < total,
            self._width,
            lambda key, leaves: self._search(config.two_step_simulations, key, leaves).values,
        )
        lookahead = write_from(state.lookahead, done, found)
        return Progress(state._replace(lookahead=lookahead), config.parallel_games, {})

    def _search(self, simulations: int, key: Array, states: State) -> Judged:
        """The expert's verdicts on positions that all devices have. Each searches its share."""
        devices, rule = self._devices, UCT(self.config.exploration)
        own = judge(self.game, devices.own_key(key), devices.own(states), simulations, rule)
        return devices.gather(own)

    def _learn(self, state: BalanceState, key: Array, done: Array, _: int) -> Progress:
        devices, lanes = self._devices, self.config.parallel_games
        learners = self._learners(devices.own_key(key), state)
        results = devices.mean({name: learners[name](state.latest[name]) for name in LEARNERS})
        latest, states, played = {}, {}, {}
        for name, (loss, gradient) in results.items():
            model = Model({"params": state.latest[name]}, state.optimizer_states[name])
            model = descend(self._optimizers[name], devices, model, loss, gradient, learners[name])
            latest[name], states[name] = model.variables["params"], model.optimizer_state
            played[name] = model.for_play["params"]
        # Averaging removes the noise of a constant step size, and needs no length of the run.
        share = _RECENCY / (_RECENCY + done / lanes)
        means = optax.incremental_update(played, state.variables["params"], share)
        state = state._replace(
            variables=state.variables | {"params": means}, latest=latest, optimizer_states=states
        )
        return Progress(state, lanes, {metric: results[n][0] for n, metric in _LOSSES.items()})

    def _learners(self, key: Array, state: BalanceState) -> dict[str, LossAndGradient]:
        """For each learner, its loss and gradient on this device's positions."""
        game, config, size = self.game, self.config, (self._own_lanes,)
        policy_of = functools.partial(self._bind, state.variables)
        batch_key, two_step_key, balance_key, reinforce_key = jax.random.split(key, 4)
        drawn = jax.random.randint(batch_key, size, 0, config.positions, jnp.int32)
        states, values, actions = take(state.expert, drawn)
        few = jax.random.randint(two_step_key, size, 0, config.two_step_positions, jnp.int32)
        (roots, root_values, _), lookahead = take((state.expert, state.lookahead), few)
        playouts = config.value_playouts, config.gradient_playouts
        return {
            "balance": lambda params: balancing.policy_gradient_balancing(
                game, policy_of, params, balance_key, states, values, *playouts
            ),
            "two_step": lambda params: balancing.two_step_balancing(
                game, policy_of, params, roots, root_values, lookahead
            ),
            "apprentice": lambda params: balancing.apprenticeship(
                self.objective, policy_of, params, states, actions
            ),
            "reinforce": lambda params: balancing.reinforce(
                game, policy_of, params, reinforce_key, states
            ),
        }

    def _working_bytes(self) -> float:
        """The expert's trees, or the positions of the play-outs of a step or of `measure`."""
        game, config, lanes = self.game, self.config, self._own_lanes
        capacity = max(config.simulations, config.two_step_simulations) + 1
        trees = jax.eval_shape(lambda: new_tree(game, lanes, capacity, priors=False))
        count = max(
            lanes * max(config.gradient_playouts * game.max_moves, config.value_playouts),
            config.held_out_positions * config.error_playouts,
        )
        return max(size_in_bytes(trees), 3 * count * size_in_bytes(jax.eval_shape(game.init)))


def _default_module(game: Game, config: BalanceConfig) -> Module:
    if isinstance(game, Go):
        return GoPatternPolicy(game)
    if isinstance(game, BoardGame):
        return PatternPolicy(game, config.max_patterns)
    return MLP(game.num_actions, (_HIDDEN_UNITS,))


@functools.cache
def _as_in_playouts(game: Game) -> Any:
    """A policy has learnt nothing about the moves that play-outs skip, so it skips them too."""

    def logits(policy: Policy | None, states: State) -> Array:
        playable = jax.vmap(game.playout_rules.legal_action_mask)(states)
        return jnp.where(playable, 0.0 if policy is None else policy(states), -1e30)

    return logits
