"""Games that go on side by side, a move in each at every step, as an expert advises."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.hardware.devices import DeviceGroup
from jexit.learning.buffers import Learning
from jexit.learning.descent import Metrics
from jexit.learning.experience import Experience
from jexit.learning.experts import Advice
from jexit.learning.game_records import Ended, Move, Records, empty_records
from jexit.learning.keys import as_key
from jexit.learning.options import SelfPlayOptions
from jexit.policies.networks.flax_modules import Variables
from jexit.search.mcts.tree import Tree, by_edge, edge_actions, reroot
from jexit.search.playouts import Dealt, deal, is_decision, margin
from jexit_envs.core.game import Game, State, first_positions, select

# (states [B], the expert's behaviour, its targets) -> the behaviour, by edge, and errors [B]
Steer = Callable[[State, Array, Array], tuple[Array, Array]]


class SelfPlayState(NamedTuple):
    key: Array  # the data of a JAX key
    games: Array  # int32[]: those finished
    positions: State  # [B], each with a player to move
    trees: Tree | None  # [B], for an expert that reuses them
    records: Records
    learning: Learning

    @property
    def variables(self) -> Variables:
        models = {name: self.learning.model(name) for name in self.learning.optimizer_states}
        params = {name: model.for_play["params"] for name, model in models.items()}
        return self.learning.variables | {"params": params}


class Keys(NamedTuple):
    """Those of a step. The first three differ between devices."""

    search: Array
    move: Array
    restart: Array
    update: Array
    following: Array

    @staticmethod
    def of(state: SelfPlayState, devices: DeviceGroup) -> "Keys":
        following, own, update = jax.random.split(as_key(state.key), 3)
        own = devices.own_key(own)
        search, move = jax.random.split(own)
        return Keys(search, move, jax.random.fold_in(own, 2), update, following)


@dataclass(frozen=True)
class SelfPlay:
    game: Game
    options: SelfPlayOptions
    devices: DeviceGroup

    @property
    def _max_moves(self) -> int:
        return self.options.max_game_moves or self.game.max_moves

    def start(self, key: Array, lanes: int) -> tuple[State, Records]:
        first = deal(self.game, key, first_positions(self.game, lanes))
        cuts = jnp.asarray(np.ceil(np.arange(lanes) * (self.options.stagger / lanes)), jnp.int32)
        records = empty_records(self.game, lanes, self._max_moves)
        return first.states, records._replace(chance_moves=first.moves, cut_at=cuts)

    def play(
        self, keys: Keys, state: SelfPlayState, advice: Advice, steer: Steer | None
    ) -> tuple[SelfPlayState, Ended, Metrics]:
        """Move in each of this device's games, and start another where one has ended."""
        game, devices = self.game, self.devices
        made = is_decision(game, state.positions)  # chance alone can end a game at its start
        moves, after = self._move(keys.move, state.positions, made, advice, steer)
        trees = self._follow(advice.trees, moves.sample.actions, after)
        fresh = deal(game, keys.restart, first_positions(game, len(made)))

        # Each device has searched its own games. All learn the same from all the games.
        ends = jax.vmap(game.is_terminal)(after.states), jax.vmap(game.returns)(after.states)
        moves, made, dealt, opening, (over, returns), overflow = devices.gather(
            (moves, made, after.moves, fresh.moves, ends, advice.overflow)
        )
        records = state.records.append(moves, made, dealt)
        finished = over | (records.lengths + records.chance_moves >= self._max_moves)
        cut = ~finished & made & (records.lengths == records.cut_at)
        outcomes = jnp.where(cut, moves.sample.values * (1 - 2 * moves.player), margin(returns))
        state = state._replace(
            key=jax.random.key_data(keys.following),
            games=state.games + finished.sum(dtype=jnp.int32),
            positions=select(devices.own(finished | cut), fresh.states, after.states),
            trees=trees,
            records=records._replace(
                lengths=jnp.where(finished | cut, 0, records.lengths),
                chance_moves=jnp.where(finished | cut, opening, records.chance_moves),
                cut_at=jnp.where(finished | cut, 0, records.cut_at),
            ),
        )
        metrics = {
            "games": state.games,
            "capped": (finished & ~over).sum(dtype=jnp.int32),
            "search_value": moves.sample.values.mean(),
            "tree_overflow": overflow.mean(),
        }
        return state, Ended(records, finished, cut, outcomes), metrics

    def _move(
        self, key: Array, positions: State, made: Array, advice: Advice, steer: Steer | None
    ) -> tuple[Move, Dealt]:
        game, unknown = self.game, jnp.zeros(len(made), jnp.float32)
        targets, q_values, expert = (
            by_edge(game, positions, part)
            for part in (advice.targets, advice.q_values, advice.behaviour)
        )
        behaviour, errors = steer(positions, expert, targets) if steer else (expert, unknown)
        edges = jax.random.categorical(key, jnp.log(behaviour))
        played = jnp.arange(len(edges)), edges
        actions, values = edge_actions(game, positions)[played], jnp.where(made, advice.values, 0)
        sample = Experience(positions, None, targets, q_values, unknown, values, actions)
        moves = Move(
            sample=sample._replace(durations=unknown, corrections=unknown, value_targets=unknown),
            player=jax.vmap(game.current_player)(positions),
            edge=edges,
            ratio=jnp.where(made, expert[played] / behaviour[played], 1),
            error=errors,
        )
        following = jax.vmap(game.step)(positions, actions)
        if game.has_chance:
            following = select(made, following, positions)
        return moves, deal(game, jax.random.fold_in(key, 1), following)

    def _follow(self, trees: Tree | None, actions: Array, after: Dealt) -> Tree | None:
        """The subtrees under a move and chance's answer. After two of chance's, none is kept."""
        if trees is None:
            return None
        trees = reroot(self.game, trees, actions)
        if not self.game.has_chance:
            return trees
        return select(after.moves > 0, reroot(self.game, trees, after.first), trees)
