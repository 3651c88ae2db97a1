"""The batched search against a textbook one, visit for visit.

Play-outs are made deterministic, and ties are broken towards the first action, on both sides.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jexit
from toy_games import TreeGame

GAME = TreeGame(seed=3, depth=7)
NODES = len(GAME.table[0])
PRIOR = np.random.default_rng(1).normal(size=(NODES, 4)).astype(np.float32)
HABIT = np.argsort(np.random.default_rng(2).random((NODES, 4)), axis=1).astype(np.float32)
ROOTS = np.array([node for node in range(12) if GAME.moves(node)], np.int32)
TIE_BREAK, THRESHOLD, BIAS = 1e-4, 6, 0.01


@jax.tree_util.register_static
@dataclass(frozen=True)
class FirstOfEquals:
    rule: object

    @property
    def amaf_threshold(self):
        return getattr(self.rule, "amaf_threshold", None)

    def __call__(self, edges):
        return (
            jnp.minimum(self.rule(edges), 50) - TIE_BREAK * jnp.arange(edges.visits.shape[1])[None]
        )


def prior(states):
    return jnp.asarray(PRIOR)[states]


def habit(states):
    return 1e4 * jnp.asarray(HABIT)[states]


class Node:
    def __init__(self, position):
        self.position, self.mover = position, GAME.table[1][position]
        self.visits, self.totals, self.children = 0, np.zeros(2), {}
        self.amaf = defaultdict(list)

    def mean(self, player):
        return self.totals[player] / max(self.visits, 1)

    def edge(self, action):
        child = self.children.get(action)
        return (child.visits, child.mean(self.mover)) if child else (0, self.mean(self.mover))


def uct(node, action, reference):
    visits, value = node.edge(action)
    return value + math.sqrt(2 * math.log(max(node.visits, 1)) / max(visits, 1))


def puct(node, action, reference):
    visits, value = node.edge(action)
    weights = {legal: math.exp(PRIOR[node.position, legal]) for legal in GAME.moves(node.position)}
    return value + 2.5 * weights[action] / sum(weights.values()) * node.visits**0.5 / (1 + visits)


def grave(node, action, reference):
    (visits, value), seen = node.edge(action), reference.amaf[node.mover, action]
    if not visits:
        return 50
    beta = len(seen) / (len(seen) + visits + BIAS * len(seen) * visits)
    return (1 - beta) * value + beta * np.mean(seen)


def simulate(root, score):
    path, played, reference = [root], [], root
    while path[-1] is root or (path[-1].visits and GAME.moves(path[-1].position)):
        node, moves = path[-1], GAME.moves(path[-1].position)
        reference = node if node.visits > THRESHOLD else reference
        scores = [score(node, a, reference) - TIE_BREAK * rank for rank, a in enumerate(moves)]
        action = list(moves)[np.argmax(scores)]
        played.append((node.mover, action))
        path.append(node.children.setdefault(action, Node(moves[action])))
    position = path[-1].position
    while moves := GAME.moves(position):
        action = max(moves, key=lambda action: HABIT[position, action])
        played.append((GAME.table[1][position], action))
        position = moves[action]
    outcomes = GAME.table[2][position] * np.array([1, -1])
    for depth, node in enumerate(path):
        node.visits += 1
        node.totals += outcomes
        for mover, action in played[depth:]:
            node.amaf[mover, action].append(outcomes[mover])


def assert_same(result, roots):
    for index, root in enumerate(roots):
        edges = [root.edge(a) if a in root.children else (0, -1) for a in range(4)]
        assert result.visit_counts[index].tolist() == [visits for visits, _ in edges]
        np.testing.assert_allclose(result.q_values[index], [q for _, q in edges], atol=1e-6)


@pytest.mark.parametrize(
    ("rule", "score", "priors"),
    [
        (jexit.UCT(), uct, None),
        (jexit.PUCT(), puct, prior),
        (jexit.GRAVE(THRESHOLD, BIAS), grave, None),
    ],
    ids=["uct", "puct", "grave"],
)
def test_two_searches_with_a_reused_subtree(rule, score, priors):
    options = {"rule": FirstOfEquals(rule), "prior": priors, "playout_policy": habit}
    first = jexit.mcts(GAME, jax.random.key(0), ROOTS, 60, capacity=150, **options)
    roots = [Node(position) for position in ROOTS]
    for root in roots * 60:
        simulate(root, score)
    assert_same(first, roots)

    roots = [root.children[int(action)] for root, action in zip(roots, first.action, strict=True)]
    positions = np.array([root.position for root in roots], np.int32)
    tree = jexit.reroot(GAME, first.tree, first.action)
    second = jexit.mcts(GAME, jax.random.key(1), positions, 60, tree=tree, **options)
    unfinished = [root for root in roots if GAME.moves(root.position)]
    assert len(unfinished) > 5
    for root in unfinished * 60:
        simulate(root, score)
    assert_same(second, roots)


ESTIMATES = np.random.default_rng(3).uniform(-1, 1, NODES).astype(np.float32)


def estimate(states):
    return jnp.asarray(ESTIMATES)[states]


def by_player(position, value):
    return value * np.array([1, -1]) * (1 - 2 * GAME.table[1][position])


def simulate_like_alphago(root, weight, threshold):
    """A position with no more visits than the threshold is a leaf."""
    path = [root]
    while path[-1] is root or (path[-1].visits > threshold and GAME.moves(path[-1].position)):
        node, moves = path[-1], GAME.moves(path[-1].position)
        scores = [
            puct(node, a, None) - node.edge(a)[1] * (a not in node.children) - TIE_BREAK * rank
            for rank, a in enumerate(moves)
        ]
        action = list(moves)[np.argmax(scores)]
        path.append(node.children.setdefault(action, Node(moves[action])))
    leaf = position = path[-1].position
    while moves := GAME.moves(position):
        position = moves[max(moves, key=lambda action: HABIT[position, action])]
    outcomes = GAME.table[2][position] * np.array([1, -1])
    if GAME.moves(leaf):
        outcomes = weight * outcomes + (1 - weight) * by_player(leaf, ESTIMATES[leaf])
    for node in path:
        node.visits += 1
        node.totals += outcomes


@pytest.mark.parametrize(
    ("weight", "threshold", "timed"), [(0, 0, False), (0.3, 2, False), (0.5, 0, True)]
)
def test_values_thresholds_and_time_allocation(weight, threshold, timed):
    options = {"rule": FirstOfEquals(jexit.PUCT(unvisited_value=0.0)), "playout_policy": habit}
    if weight:
        options |= {"prior": prior, "value": estimate, "playout_weight": weight}
    else:
        options |= {"network": lambda states: (prior(states), estimate(states))}
    progress = np.linspace(0, 1.2, len(ROOTS), dtype=np.float32)
    if timed:
        options |= {"progress": progress, "extension": 0.5}
    result = jexit.mcts(
        GAME, jax.random.key(0), ROOTS, 14, expansion_threshold=threshold, **options
    )

    roots, extended = [Node(position) for position in ROOTS], 0
    for root, share in zip(roots, progress, strict=True):
        root.visits, root.totals = 1, by_player(root.position, float(ESTIMATES[root.position]))
        scale = (0.5 + math.sin(math.pi * min(share, 1))) / (0.5 + 2 / math.pi) if timed else 1
        for _ in range(budget := round(14 * scale)):
            simulate_like_alphago(root, weight, threshold)
        edges = [root.edge(action) for action in root.children]
        if timed and max(edges)[1] < max(value for _, value in edges):
            extended += 1
            for _ in range(math.ceil(budget / 2)):
                simulate_like_alphago(root, weight, threshold)
    assert_same(result, roots)
    assert not result.overflow.any()
    assert 0 < extended < len(roots) or not timed


def round_with_virtual_losses(root, count):
    """All the paths are chosen before any is backed up."""
    pending, paths = defaultdict(int), []

    def score(node, action):
        (visits, value), lost = node.edge(action), pending[node, action]
        if not visits:
            value = node.mean(node.mover)
        value = (visits * value - lost) / (visits + lost) if lost else value
        total = node.visits + sum(pending[node, other] for other in range(4))
        return value + math.sqrt(2 * math.log(max(total, 1)) / max(visits + lost, 1))

    for _ in range(count):
        path = [root]
        while path[-1] is root or (path[-1].visits and GAME.moves(path[-1].position)):
            node, moves = path[-1], GAME.moves(path[-1].position)
            scores = [score(node, a) - TIE_BREAK * rank for rank, a in enumerate(moves)]
            action = list(moves)[np.argmax(scores)]
            pending[node, action] += 1
            path.append(node.children.setdefault(action, Node(moves[action])))
        paths.append(path)
    for path in paths:
        leaf = path[-1].position
        outcomes = GAME.table[2][leaf] * np.array([1, -1])
        for node in path:
            node.visits += 1
            node.totals += by_player(leaf, ESTIMATES[leaf]) if GAME.moves(leaf) else outcomes


def test_several_leaves_at_a_time():
    options = {"rule": FirstOfEquals(jexit.UCT()), "value": estimate}
    result = jexit.mcts(GAME, jax.random.key(0), ROOTS, 90, leaves=6, **options)
    roots = [Node(position) for position in ROOTS]
    for root in roots:
        root.visits, root.totals = 1, by_player(root.position, float(ESTIMATES[root.position]))
        while left := 91 - root.visits:
            round_with_virtual_losses(root, min(max(root.visits // 8, 1), 6, left))
    assert_same(result, roots)

    def nodes(node):
        return bool(GAME.moves(node.position)) + sum(map(nodes, node.children.values()))

    assert result.tree.size.tolist() == list(map(nodes, roots))
