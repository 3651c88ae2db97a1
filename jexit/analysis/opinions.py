"""How each kind of agent is asked about a position."""

import contextlib
import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.agents.agent import Agent, SearchAgent
from jexit.agents.flat import FlatAgent
from jexit.agents.host import HostAgent
from jexit.analysis.position import Analysis, Move, Outcome
from jexit.errors import InputError
from jexit.learning.rows import take
from jexit.matches.duel import Duel
from jexit.search import noise
from jexit.search.flat import flat_monte_carlo
from jexit.search.mcts import proofs
from jexit.search.mcts.gumbel import Gumbel
from jexit.search.mcts.search import search
from jexit.search.mcts.tree import NO_CHILD, ROOT, Tree
from jexit_envs.core.game import CHANCE, Game, State

_FEWEST_VISITS = 3  # of a move in the expected line; with fewer, it is there by luck


def gives_values(agent: Agent | HostAgent) -> bool:
    return isinstance(agent, SearchAgent | FlatAgent)


def ask(agent: Agent | HostAgent, key: Array, state: State, history: Sequence[int]) -> Analysis:
    """`history` has the actions that led to `state`. Nobody has an opinion of chance's move."""
    game, state = agent.game, jax.tree.map(np.asarray, state)
    blank = Analysis(game, state)
    if not game.legal_actions(state):
        gain = float(game.returns(state)[blank.player])
        return Analysis(game, state, gain, _outcome(gain))
    if game.current_player(state) == CHANCE:
        return blank
    if isinstance(agent, SearchAgent):
        return _by_tree_search(agent, key, state)
    if isinstance(agent, FlatAgent):
        return _by_playouts(agent, key, state)
    if isinstance(agent, HostAgent):
        with contextlib.closing(agent):
            chosen = agent.move(state, list(history))
        return _by_weights(game, state, (np.arange(game.num_actions) == chosen).astype(np.float32))
    return _by_weights(game, state, Duel(agent, blank.player, key, state).hint(agent))


def _by_tree_search(agent: SearchAgent, key: Array, state: State) -> Analysis:
    game, legal = agent.game, agent.game.legal_actions(state)
    found = search(game, key, take(state, None), agent.num_simulations, _in_earnest(agent))
    found = take(jax.device_get(found), 0)
    tree, weights = found.tree, np.asarray(found.action_weights)
    _require_finite(game, state, found.q_values)
    known, exact = proofs.for_mover(tree.proofs[ROOT, : len(legal)], tree.signs[ROOT])
    # With chance a proof is of an expectation, so only an extreme one says how the game will end.
    is_sure = known & ((np.abs(exact) >= 1) | (not game.has_chance))
    moves = [
        Move(
            move=game.action_to_string(state, action),
            action=action,
            prior=1 / len(legal) if tree.priors is None else float(tree.priors[ROOT, edge]),
            visits=int(found.visit_counts[action]),
            value=float(found.q_values[action]),
            proven=_outcome(float(exact[edge])) if is_sure[edge] else None,
        )
        for edge, action in enumerate(legal)
        if found.visit_counts[action]
    ]
    moves.sort(
        key=lambda m: (m.action == found.action, weights[m.action], m.proven != "loss", m.visits),
        reverse=True,
    )
    best = moves[0]
    proven = best.proven if best.proven == "win" or known.all() else None
    line = _expected_line(game, state, tree, legal.index(best.action))
    return Analysis(game, state, best.value, proven, line, moves, weights)


def _in_earnest(agent: SearchAgent) -> SearchAgent:
    """The agent with proofs, and without the noise that makes its games differ."""
    rule = agent.rule
    if isinstance(rule, Gumbel):
        rule = dataclasses.replace(rule, noise=0.0)
    return dataclasses.replace(agent, solve=True, rule=rule, root_noise=None, temperature=None)


def _expected_line(game: Game, state: State, tree: Tree, edge: int) -> list[str]:
    """From an `edge` of the root, the most visited moves that no proof speaks against.

    The tree has no batch axis. The line stops where chance moves.
    """
    assert tree.proofs is not None
    names, node = [], ROOT
    while True:
        action = game.legal_actions(state)[edge]
        names.append(game.action_to_string(state, action))
        state, node = game.checked_step(state, action), int(tree.children[node, edge])
        if node == NO_CHILD or not tree.signs[node]:
            return names
        edges = np.s_[None, node, : int(tree.num_edges[node])]
        known, exact = proofs.for_mover(tree.proofs[edges], tree.signs[node])
        worthy = proofs.worth_playing(known, exact, known | ~known)
        votes = np.where(worthy, tree.visits[edges], -1)[0]
        edge = int(votes.argmax())
        if votes[edge] < _FEWEST_VISITS and not known[0, edge]:
            return names


def _by_playouts(agent: FlatAgent, key: Array, state: State) -> Analysis:
    game, legal = agent.game, agent.game.legal_actions(state)
    budget = agent.num_simulations * (len(legal) if agent.per_action else 1)
    counts, means = take(jax.device_get(_play_out(agent, key, take(state, None), budget)), 0)
    _require_finite(game, state, means)
    tried = [action for action in legal if counts[action]]
    tried.sort(key=lambda a: (counts[a] * (agent.allocation == "ucb"), means[a]), reverse=True)
    moves = [
        Move(game.action_to_string(state, a), a, 1 / len(legal), int(counts[a]), float(means[a]))
        for a in tried
    ]
    weights = (np.arange(game.num_actions) == tried[0]).astype(np.float32)
    return Analysis(game, state, moves[0].value, None, [moves[0].move], moves, weights)


@jax.jit
def _play_out(agent: FlatAgent, key: Array, states: State, budget: int) -> tuple[Array, Array]:
    seeds, budgets = noise.lane_seeds(key, 1), jnp.full(1, budget, jnp.int32)
    how = agent.allocation, agent.playout_policy, agent.value, agent.max_playout_moves
    return flat_monte_carlo(agent.game, seeds, states, budgets, *how)


def _by_weights(game: Game, state: State, weights: np.ndarray) -> Analysis:
    """Of an agent that tells only how likely it is to play each move, float32[A]."""
    likeliest = sorted(game.legal_actions(state), key=lambda action: -weights[action])
    moves = [
        Move(game.action_to_string(state, a), a, float(weights[a])) for a in likeliest if weights[a]
    ]
    return Analysis(game, state, None, None, [m.move for m in moves[:1]], moves, weights)


def _outcome(gain: float) -> Outcome:
    return "win" if gain > 0 else "loss" if gain < 0 else "draw"


def _require_finite(game: Game, state: State, values: Array) -> None:
    if not np.isfinite(values).all():
        raise InputError(
            f"the agent's policy or value gave NaN in a search of {game.id} from the position "
            f"{' '.join(game.to_text(state).splitlines())}"
        )
