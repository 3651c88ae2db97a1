"""Monte Carlo tree search over a batch of positions."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jexit.errors import InputError, require_count, suggest
from jexit.hardware.memory import require_memory, size_in_bytes
from jexit.search import noise
from jexit.search.mcts import roots, tables
from jexit.search.mcts.gumbel import Gumbel, Halving
from jexit.search.mcts.rules import amaf_threshold
from jexit.search.mcts.settings import SearchSettings
from jexit.search.mcts.simulation import plant_roots, simulate
from jexit.search.mcts.tree import ROOT, Tree, clear_unless_rooted_at, empty_tree
from jexit.search.playouts import batch_size, is_chances_turn, sample_actions
from jexit_envs.core.game import Game, State, first_positions
from jexit_envs.diagrams import heat_maps_svg
from jexit_envs.xla.backends import backend
from jexit_envs.xla.batching import anywhere, folding_vmap
from jexit_envs.xla.loops import varying_like
from jexit_envs.xla.sharding import on_own_lanes

MAX_SIMULATIONS = 2**23  # visits are counted in float32, and a reused tree adds to them
_LEAVES = 16  # of a tree that is searched alone
_VISITS_A_LEAF = 8  # a young tree gives fewer leaves, since most of them would be wasted
_MEAN_SHARE = 0.5 + 2 / math.pi  # of ½ + sin over a game, so that allocating time adds none


class SearchResult(NamedTuple):
    """What a search found at its roots. A finished game has no visits, and action 0.

    Where a policy or a value gave NaN, the weights and the Q values are NaN, and the action legal.
    """

    action: Array  # int32[B]: by default the most visited
    action_weights: Array  # float32[B, A]: the share of the visits
    visit_counts: Array  # int32[B, A]
    q_values: Array  # float32[B, A]: the mover's mean outcome, or with no visit the lowest return
    resign: Array  # bool[B]: whether every visited move is worth less than `resign_below`
    overflow: Array  # int32[B]: simulations that found the tree full and so added no node
    tree: Tree  # for `reroot`

    def _repr_svg_(self) -> str | None:
        return heat_maps_svg(self.tree.states, ROOT, self.action_weights)


class Limits(NamedTuple):
    """Traced numbers under those that a search was compiled for, int32[] each."""

    simulations: Array | None = None
    nodes: Array | None = None


def mcts(
    game: Game,
    key: Array,
    states: State,
    num_simulations: int = 800,
    *,
    tree: Tree | None = None,
    capacity: int | None = None,
    progress: ArrayLike | None = None,
    **options: Any,
) -> SearchResult:
    """Search every position of `states` [B] in a tree of its own.

    Args:
      tree: the trees of an earlier search, usually after `reroot`. A tree whose root is the
        position in `states` gains `num_simulations` more; any other starts empty.
      capacity: the nodes in a new tree; by default enough for this search and no more.
      progress: float32[B], the share of its expected length that each game has lasted. The middle
        of a game then gets three times the simulations of its ends, and the mean stays the same.

    Options:
      rule: how to choose among a node's edges; by default `UCT()`, or `PUCT()` with priors.
        `Gumbel()` also chooses the action and its weights.
      prior: states -> logits [B, A], whose softmax over the legal actions the rule sees.
      prior_scale: multiplies those logits. Under 1 it flattens them, and at 0 they cost nothing.
      prior_floor: the share of a node's priors that its legal moves divide evenly; by default 0.
      value: states -> float32[B], the outcome that each mover can expect.
      network: states -> (logits, values), in place of those two.
      playout_policy: play-outs draw their moves from its softmax; by default they are uniform.
      playout_weight: λ in a leaf's worth, (1 − λ)·value + λ·play-out; 0 with a value, else 1.
      max_playout_moves: a longer play-out is a draw; by default `game.max_moves`.
      solve: back up proven wins, losses and draws. The action and its weights then leave out the
        moves that are proven worse than another.
      expansion_threshold: a position gets a node once it has more visits than this; by default 0.
      leaves: how many of a tree are evaluated together, kept apart by virtual losses. By default
        16 for one position with 256 simulations or more, and otherwise 1.
      root_noise: the share of the root's priors that is Dirichlet noise; by default none.
      noise_concentration: the sum of that noise's α over the legal moves; by default 10.
      extension: search this share longer if the most visited move is not the best; by default 0.
      choose_by: `visits`, the default, or `value`.
      temperature: draw the action in proportion to visits^(1 / temperature); a number or [B].
      resign_below: the value under which `resign` is set; by default it never is.

    Example:
      >>> game = jexit.make("hex_3")
      >>> states = jax.vmap(lambda _: game.init())(jax.numpy.arange(8))
      >>> found = jexit.mcts(game, jax.random.key(0), states, 2000, solve=True)
      >>> found.q_values.max(axis=1).tolist()  # a proven win, in every tree
      [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    names = [field.name for field in dataclasses.fields(SearchSettings)]
    for name in options.keys() - names:
        raise TypeError(f"mcts takes no option {name!r}: {suggest(name, names)}")
    if capacity is not None and tree is not None:
        raise InputError("give `tree` or `capacity`, not both: a tree keeps the capacity it has")
    settings = SearchSettings(**options)
    return search(game, key, states, num_simulations, settings, tree, capacity, progress)


def search(
    game: Game,
    key: Array,
    states: State,
    num_simulations: int,
    settings: SearchSettings,
    tree: Tree | None = None,
    capacity: int | None = None,
    progress: ArrayLike | None = None,
    limits: Limits = Limits(),  # noqa: B008
) -> SearchResult:
    """`mcts`, with its options gathered."""
    require_count("num_simulations", num_simulations, MAX_SIMULATIONS)
    if capacity is None:
        capacity = most_simulations(num_simulations, settings, progress is not None) + 1
    return _search(game, capacity, num_simulations, key, states, settings, tree, progress, limits)


def most_simulations(num_simulations: int, settings: SearchSettings, allocated: bool) -> int:
    """What one search can come to, with its extension and, if `allocated`, in mid-game."""
    budget = math.ceil(num_simulations * 1.5 / _MEAN_SHARE) if allocated else num_simulations
    return budget + math.ceil(budget * settings.extension)


def usual_leaves(num_simulations: int, num_lanes: int) -> int:
    """A tree alone fills no batch, unless its search is long enough to spread over one."""
    return _LEAVES if num_lanes == 1 and num_simulations >= _LEAVES**2 else 1


def require_perfect_information(game: Game) -> None:
    if game.hidden_information:
        raise InputError(
            f"tree search would see what {game.id} hides from its players: use the agent `oos`, "
            "the method `exit-oos` or the function `jexit.oos`"
        )


def new_tree(
    game: Game,
    num_lanes: int,
    capacity: int,
    *,
    priors: bool,
    rule: Any = None,
    solve: bool = False,
) -> Tree:
    """Empty trees for a search with this rule, if the game and the memory allow it."""
    require_perfect_information(game)
    require_count("capacity", capacity, 64 * MAX_SIMULATIONS)
    parts = {"priors": priors, "amaf": amaf_threshold(rule) is not None, "proofs": solve}
    node_bytes = size_in_bytes(jax.eval_shape(lambda: empty_tree(game, 1, 1, **parts)))
    require_memory(
        backend().table_copies * num_lanes * capacity * node_bytes,
        f"{num_lanes:,} search trees of {capacity:,} nodes for {game.id}",
        "use fewer simulations or fewer parallel games",
    )
    return empty_tree(game, num_lanes, capacity, **parts)


def trees_for(game: Game, num_lanes: int, capacity: int, settings: SearchSettings) -> Tree:
    parts = {"priors": settings.has_priors, "solve": settings.solve}
    return new_tree(game, num_lanes, capacity, rule=settings.rule, **parts)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _search(
    game: Game,
    capacity: int,
    num_simulations: int,
    key: Array,
    states: State,
    settings: SearchSettings,
    tree: Tree | None,
    progress: ArrayLike | None,
    limits: Limits,
) -> SearchResult:
    num_lanes = batch_size(game, states)
    if tree is not None:
        _check_reusable(game, tree, num_lanes, settings)
    leaves = settings.leaves or usual_leaves(num_simulations, num_lanes)
    if settings.leaves is None and leaves > 1 and not _takes_leaves(game, settings, leaves):
        leaves = 1
    lanes = _Lanes(
        seeds=noise.lane_seeds(key, num_lanes),
        states=states,
        tree=tree,
        progress=_for_each("progress", progress, num_lanes),
        temperature=_for_each("temperature", settings.temperature, num_lanes),
    )

    def on_one_device(lanes: _Lanes, shared: tuple[SearchSettings, Array, Limits]) -> SearchResult:
        settings, noise_key, limits = shared
        if len(lanes.seeds) < num_lanes:  # each device draws other noise
            noise_key = jax.random.fold_in(noise_key, lanes.seeds[0])
        if settings.root_noise is not None:
            lanes = lanes._replace(noise=roots.draw_noise(game, settings, noise_key, lanes.states))
        search_lanes = functools.partial(_search_lanes, game, capacity, num_simulations, leaves)
        return folding_vmap(search_lanes, lanes, (settings, limits))

    return on_own_lanes(on_one_device, lanes, (settings, jax.random.fold_in(key, 1), limits))


class _Lanes(NamedTuple):
    """What a search has one of for each position."""

    seeds: Array  # uint32[B]
    states: State
    tree: Tree | None
    progress: Array | None  # float32[B]
    temperature: Array | None  # float32[B]
    noise: Array | None = None  # float32[B, K], for the priors of the root


def _for_each(name: str, value: ArrayLike | None, num_lanes: int) -> Array | None:
    if value is None:
        return None
    if jnp.shape(value) not in ((), (1,), (num_lanes,)):
        raise InputError(f"`{name}` has the shape {jnp.shape(value)}, not {(num_lanes,)}")
    return jnp.broadcast_to(jnp.asarray(value, jnp.float32), (num_lanes,))


def _search_lanes(
    game: Game,
    capacity: int,
    num_simulations: int,
    leaves: int,
    lanes: _Lanes,
    shared: tuple[SearchSettings, Limits],
) -> SearchResult:
    seeds, states, (settings, limits) = lanes.seeds, lanes.states, shared
    _check_estimates(game, settings, len(seeds) * leaves)
    start = lanes.tree or trees_for(game, len(seeds), capacity, settings)
    tables.require_numbered(*start.parents.shape)
    tree = tables.for_loop(start)
    if lanes.tree is not None:
        tree = clear_unless_rooted_at(tree, states)
    tree = plant_roots(game, settings, noise.draw(seeds, -2), tree, states)
    if lanes.noise is not None:
        tree = roots.with_noise(settings, lanes.noise, tree)

    simulations = num_simulations if limits.simulations is None else limits.simulations
    room = start.parents.shape[1] if limits.nodes is None else limits.nodes
    budgets, halving = _budgets(simulations, lanes.progress), None
    if isinstance(settings.rule, Gumbel):
        edges, choices = roots.root_edges(game, tree), jax.vmap(game.num_legal_actions)(states)
        halving = Halving.of(settings.rule, noise.draw(seeds, -4), edges, choices)

    def simulate_round(index: Array, tree: Tree, active: Array | None) -> tuple[Tree, Array]:
        at_root = halving.scores(index, budgets, roots.root_edges(game, tree)) if halving else None
        own = noise.draw(seeds[:, None], index * leaves + jnp.arange(leaves, dtype=jnp.int32)[None])
        return simulate(game, settings, room, own, tree, active, at_root)

    tree, overflow = _run(simulate_round, settings, seeds, tree, budgets, leaves)
    visits, means, votes = roots.root_statistics(game, states, tree)
    last = noise.draw(seeds, -1)
    if halving:
        actions, weights, values = roots.end_halving(game, halving, last, states, tree)
        means = jnp.where((visits > 0) | is_chances_turn(game, states)[:, None], means, values)
    else:
        actions = roots.choose(settings, lanes.temperature, last, votes, means)
        weights = votes / jnp.maximum(votes.sum(axis=1, keepdims=True), 1)
    best = means.max(axis=1, where=visits > 0, initial=-jnp.inf)
    floor = -jnp.inf if settings.resign_below is None else settings.resign_below
    resign = visits.any(axis=1) & (best < floor)
    if tree.proofs is not None:  # a move that is still open has not been judged
        resign &= ((votes == 0) | (visits > 0)).all(axis=1)
    if game.has_chance:
        by_chance = is_chances_turn(game, states)
        drawn = sample_actions(game, noise.draw(seeds, -3), states, None)
        actions, resign = jnp.where(by_chance, drawn, actions), resign & ~by_chance
        odds = jax.vmap(game.chance_probs)(states).astype(jnp.float32)
        weights = jnp.where(by_chance[:, None], odds, weights)
    faulty = ~jnp.isfinite(tree.root_totals)[:, None]
    return SearchResult(
        action=actions,
        action_weights=jnp.where(faulty, jnp.nan, weights),
        visit_counts=visits.astype(jnp.int32),
        q_values=jnp.where(faulty, jnp.nan, means),
        resign=resign,
        overflow=overflow,
        tree=tables.after_loop(tree, start),
    )


def _budgets(simulations: Array | int, progress: Array | None) -> Array | int:
    """Each lane's simulations, or one number for all."""
    if progress is None:
        return simulations
    shares = (0.5 + jnp.sin(jnp.pi * jnp.clip(progress, 0, 1))) / _MEAN_SHARE
    return jnp.maximum(jnp.round(simulations * shares), 1).astype(jnp.int32)


class _Rounds(NamedTuple):
    number: Array  # int32[]
    done: Array  # int32[B]: simulations
    ends: Array  # int32[B]: how many are wanted
    tree: Tree
    overflow: Array  # int32[B]


def _run(
    simulate_round: Callable[..., tuple[Tree, Array]],
    settings: SearchSettings,
    seeds: Array,
    tree: Tree,
    budgets: Array | int,
    leaves: int,
) -> tuple[Tree, Array]:
    """The trees after their simulations, and int32[B]: how many found no room."""
    zeros = jnp.zeros(len(seeds), jnp.int32)
    if jnp.ndim(budgets) == 0 and not settings.extension and leaves == 1:

        def simulate_all(index: Array, carry: tuple[Tree, Array]) -> tuple[Tree, Array]:
            tree, full = simulate_round(index, carry[0], None)
            return tree, carry[1] + full

        return lax.fori_loop(0, budgets, simulate_all, varying_like((tree, zeros), seeds, settings))

    extra = jnp.ceil(budgets * settings.extension).astype(jnp.int32)

    def simulate_some(now: _Rounds) -> _Rounds:
        ripe = jnp.clip(now.tree.root_visits.astype(jnp.int32) // _VISITS_A_LEAF, 1, leaves)
        count, ends = jnp.minimum(ripe, now.ends - now.done), now.ends
        active = jnp.arange(leaves)[None] < count[:, None]
        tree, full = simulate_round(now.number, now.tree, active)
        if settings.extension:
            due = (count > 0) & (now.done + count == budgets)
            ends += jnp.where(due & roots.is_unsettled(tree), extra, 0)
        return _Rounds(now.number + 1, now.done + count, ends, tree, now.overflow + full)

    first = varying_like(
        _Rounds(jnp.int32(0), zeros, budgets + zeros, tree, zeros), seeds, settings
    )
    last = lax.while_loop(lambda now: anywhere(now.done < now.ends), simulate_some, first)
    return last.tree, last.overflow


def _takes_leaves(game: Game, settings: SearchSettings, leaves: int) -> bool:
    """Gumbel search does not, nor does a user's function that was made for one position."""
    try:
        _check_estimates(game, settings, leaves, "playout_policy")
    except (TypeError, ValueError):
        return False
    return not isinstance(settings.rule, Gumbel)


def _check_estimates(game: Game, settings: SearchSettings, count: int, *policies: str) -> None:
    logits, states = (count, game.num_actions), jax.eval_shape(lambda: first_positions(game, count))
    shapes = {"prior": logits, "value": logits[:1], "network": (logits, logits[:1])}
    for name, wanted in (shapes | dict.fromkeys(policies, logits)).items():
        if (function := getattr(settings, name)) is not None:
            found = jax.tree.map(jnp.shape, jax.eval_shape(lambda f, s: f(s), function, states))
            if (tuple(found) if isinstance(found, list) else found) != wanted:
                raise InputError(f"`{name}` must return the shape {wanted}, not {found}")


def _check_reusable(game: Game, tree: Tree, num_lanes: int, settings: SearchSettings) -> None:
    if len(tree.size) != num_lanes:
        raise InputError(f"`tree` holds {len(tree.size)} trees for {num_lanes} positions")
    if (tree.priors is not None) != (settings.has_priors or game.has_chance):
        raise InputError("`tree` can be reused only if both searches have a `prior`, or neither")
    if (tree.amaf is None) != (amaf_threshold(settings.rule) is None):
        raise InputError("`tree` can be reused only if both searches use GRAVE, or neither")
    if (tree.proofs is not None) != settings.solve:
        raise InputError("`tree` can be reused only if both searches have `solve`, or neither")
