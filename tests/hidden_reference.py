"""The card and dice games as OpenSpiel plays them, beside the same positions of ours."""

import functools
import random
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pyspiel

import jexit
from jexit_envs.core.game import select

# For short runs, where optimised machine code takes longer to make than it saves.
quick_jit = functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


class Node(NamedTuple):
    history: tuple[int, ...]
    player: int
    legal: list[int]
    odds: dict[int, float]
    infoset: tuple[int, str] | None
    returns: list[float]


def load(name):
    """OpenSpiel's version of a game. Its Goofspiel is ours with `prize_offset=1`."""
    game = jexit.make(name)
    if game.family() == "goofspiel":
        rules = f"goofspiel(imp_info=True,num_cards={game.size},points_order=ascending)"
        return pyspiel.load_game(f"turn_based_simultaneous_game(game={rules})")
    if game.family() == "liars_dice":
        return pyspiel.load_game(f"liars_dice(numdice={game.dice})")
    return pyspiel.load_game(name)


def _infoset(name, state):
    if name == "leduc_poker":
        suitless = _suitless_leduc().new_initial_state()
        for action in state.history():
            suitless.apply_action(action // 2 if suitless.is_chance_node() else action)
        state = suitless
    return state.current_player(), state.information_state_string()


@functools.cache
def _suitless_leduc():
    return pyspiel.load_game("leduc_poker(suit_isomorphism=True)")


def _node(name, state):
    return Node(
        history=tuple(state.history()),
        player=state.current_player(),
        legal=state.legal_actions(),
        odds=dict(state.chance_outcomes()) if state.is_chance_node() else {},
        infoset=_infoset(name, state) if state.is_player_node() else None,
        returns=state.returns(),
    )


@functools.cache
def whole_tree(name, max_depth=100):
    nodes, waiting = [], [load(name).new_initial_state()]
    while waiting:
        state = waiting.pop()
        nodes.append(_node(name, state))
        if len(nodes[-1].history) < max_depth:
            waiting += map(state.child, nodes[-1].legal)
    return nodes


def random_games(name, count):
    nodes, game, generator = [], load(name), random.Random(0)
    for _ in range(count):
        state = game.new_initial_state()
        nodes.append(_node(name, state))
        while not state.is_terminal():
            # Low bids make Liar's Dice last.
            legal = state.legal_actions()
            low = state.is_player_node() and generator.random() < 0.5
            state.apply_action(generator.choice(legal[:3] if low else legal))
            nodes.append(_node(name, state))
    return nodes


def replay(game, histories):
    """Our positions [N] after these sequences of actions."""
    actions = np.full((game.max_moves, len(histories)), -1, np.int32)
    for index, history in enumerate(histories):
        actions[: len(history), index] = history
    return jax.device_get(_replay(game, actions))


@functools.partial(quick_jit, static_argnums=0)
def _replay(game, actions):
    def move(states, actions):
        return select(actions < 0, states, jax.vmap(game.step)(states, actions)), None

    start = jax.vmap(lambda _: game.init())(jnp.arange(actions.shape[1]))
    return jax.lax.scan(move, start, actions)[0]


def take(states, indices):
    return jax.tree.map(lambda leaf: leaf[indices], states)
