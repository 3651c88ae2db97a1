"""Watch an agent choose, in positions of good play and of bad."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents.agent import Agent, Decision
from jexit.agents.host import HostAgent
from jexit.agents.self_play import self_play
from jexit.errors import InputError
from jexit.matches.turns import Entrant
from jexit.progress import Bar
from jexit.search import noise
from jexit_envs.boards.base import BoardState
from jexit_envs.core.game import Game

_GAMES_A_ROUND, _MOST_ROUNDS = 32, 32
_ENOUGH_POSITIONS, _MOST_MOVES = 8_000, 300_000  # legal moves, each of which takes 300 bytes
# Games take turns at these: how often each seat plays at random in place of the agent's choice.
# Good play alone would hardly ever leave a win to take, and bad play alone no threat to answer.
_SLIPS = np.array([(0.1, 0.1), (0.1, 0.9), (0.9, 0.1), (0.3, 0.3)], np.float32)


class Watched(NamedTuple):
    """S positions, game after game."""

    states: BoardState  # [S]
    legal: np.ndarray  # bool[S, A]
    choices: np.ndarray  # int[S]: the agent's
    games: np.ndarray  # int[S]: the number of the game
    played: np.ndarray  # int[S]: the move by which it went on


def watch(agent: Entrant, key: Array, bar: Bar) -> Watched:
    """Whole games, until there are enough positions. `rows_worth_study` chooses among them."""
    play = _host_round if isinstance(agent, HostAgent) else _compiled_round
    rounds, positions, moves = [], 0, 0
    for number in range(_MOST_ROUNDS):
        new = play(agent, jax.random.fold_in(key, number))
        rounds.append(new._replace(games=new.games + number * _GAMES_A_ROUND))
        positions, moves = positions + len(new.games), moves + int(new.legal.sum())
        done = max(positions / _ENOUGH_POSITIONS, moves / _MOST_MOVES, len(rounds) / _MOST_ROUNDS)
        bar.update(min(done, 1), 1, f"{positions:,} positions watched")
        if done >= 1:
            break
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *rounds)


def rows_worth_study(watched: Watched, random: np.random.Generator) -> np.ndarray:
    """int[R], rising: positions that offer a choice, each once, and no more than memory allows."""
    leaves = jax.tree.leaves(watched.states._replace(last=None))
    firsts = np.unique(np.column_stack(leaves), axis=0, return_index=True)[1]
    counts = watched.legal.sum(axis=1)
    rows = random.permutation(firsts[counts[firsts] > 1])
    return np.sort(rows[np.cumsum(counts[rows]) <= _MOST_MOVES])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Slipping:
    """Plays as `agent` does but for slips. Its weights show the move that `agent` chose."""

    agent: Agent

    @property
    def game(self) -> Game:
        return self.agent.game

    def start(self, states: BoardState) -> Any:
        return self.agent.start(states)

    def act(self, key: Array, states: BoardState, memory: Any) -> tuple[Decision, Any]:
        own_key, slip_key, move_key = jax.random.split(key, 3)
        decision, memory = self.agent.act(own_key, states, memory)
        legal = jax.vmap(self.game.legal_action_mask)(states)
        rates = jnp.asarray(_SLIPS)[jnp.arange(len(legal)) % len(_SLIPS), states.player]
        seeds = noise.lane_seeds(move_key, len(legal))
        any_move = noise.categorical(seeds, jnp.zeros(legal.shape, jnp.float32), legal)
        choice = jax.nn.one_hot(decision.actions, self.game.num_actions, dtype=jnp.float32)
        # An illegal move or NaN is passed on, for `self_play` to refuse.
        slips = jax.random.bernoulli(slip_key, rates) & (legal & (choice > 0)).any(axis=1)
        actions = jnp.where(slips, any_move, decision.actions)
        return Decision(actions, jnp.where(jnp.isnan(decision.weights), jnp.nan, choice)), memory

    def advance(self, memory: Any, actions: Array, states: BoardState) -> Any:
        return self.agent.advance(memory, actions, states)


def _compiled_round(agent: Any, key: Array) -> Watched:
    data = self_play(_Slipping(agent), key, _GAMES_A_ROUND)
    choices = data.targets.argmax(axis=1)
    return Watched(
        data.states, *map(np.asarray, (data.legal, choices, data.game_numbers, data.actions))
    )


def _host_round(agent: Any, key: Array) -> Watched:
    game, rows = agent.game, []
    random = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    for number in range(_GAMES_A_ROUND):
        state, moves = jax.device_get(game.init()), list[int]()
        while len(moves) < game.max_moves and (legal := game.legal_actions(state)):
            if (choice := agent.move(state, moves)) is None:  # it resigns
                break
            slips = random.random() < _SLIPS[number % len(_SLIPS), state.player]
            moves.append(int(random.choice(legal)) if slips else choice)
            mask = np.isin(np.arange(game.num_actions), legal)
            rows.append(Watched(state, mask, *np.array([choice, number, moves[-1]])))
            state = jax.device_get(game.checked_step(state, moves[-1]))
    if not rows:
        raise InputError("the agent resigns at once, so it has no tactics")
    return jax.tree.map(lambda *leaves: np.stack(leaves), *rows)
