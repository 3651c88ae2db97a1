"""Find new patterns by merging pairs that are active together (Soemers, Piette and Browne 2019).

A *case* is a legal move in a sampled position, and its error is the policy's probability less the
search's. The best merger correlates with the error, and not with either of its parents. All pairs
are screened by a hash that is the same in every orientation, and the best few are scored exactly.
This runs on the host.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies import geometry
from jexit.policies.patterns.pattern import MAX_TESTS, Anchor, Pattern, fits, instances, merge
from jexit.policies.patterns.subjects import OFF, action_kinds, num_kinds, num_tests, subject_boards
from jexit_envs.boards.base import NO_CELL, BoardGame, BoardState
from jexit_envs.core.grid import Grid, Offset

_SHORTLIST = 32  # candidates scored exactly, for each pattern wanted
_HASH_BITS = 30
_SIDE = 2 * geometry.REACH + 1
_FAR = (geometry.REACH + 1, 0)  # the origin of a move that has none within reach


class Cases(NamedTuple):
    """S positions with up to K legal moves each."""

    subjects: Any  # bool[S, kinds, subjects, cells]
    kinds: Any  # int32[S, K]
    origins: Any  # int32[S, K]
    targets: Any  # int32[S, K]
    legal: Any  # bool[S, K]
    errors: Any  # float32[S, K]


def look_at(
    game: BoardGame, cues: bool, states: BoardState, actions: Array, legal: Array, errors: Array
) -> Cases:
    """What discovery needs to know of `actions` [S, K] in `states` [S]."""

    def masks(state: BoardState, kind: Array) -> Array:
        boards = subject_boards(game, cues, state, kind)
        return jnp.stack([board.to_mask(game.grid.num_cells) for board in boards])

    def of_one(state: BoardState, actions: Array) -> tuple[Array, ...]:
        subjects = jax.vmap(masks, (None, 0))(state, jnp.arange(num_kinds(game, cues)))
        kinds = jnp.asarray(action_kinds(game) * cues)
        return subjects, *(each[actions] for each in (kinds, *game.move_cells(state)))

    subjects, kinds, origins, targets = jax.vmap(of_one)(states, actions)
    return Cases(subjects, kinds, origins, targets, legal, errors)


def discover(
    game: BoardGame,
    window: Sequence[Offset],
    patterns: Sequence[Pattern],
    weights: np.ndarray,
    cases: Cases,
    *,
    count: int,
    max_instances: int,
    random: np.random.Generator,
) -> list[Pattern]:
    """The `count` best new patterns, or as many as help.

    Of the instances active in a case, the `max_instances` that move the logits most are paired:
    by |weight| alone, a few rare patterns would be the parents of all the rest.
    """
    grid = game.grid
    facts, starts, errors = facts_of(grid, cases)
    if not errors.any():
        return []

    def holds(rows: np.ndarray) -> np.ndarray:
        bits = np.bitwise_and.reduce(facts[rows], axis=1)
        return np.unpackbits(bits, axis=1, count=len(errors)).view(bool)

    known = [instance for pattern in patterns for instance in instances(grid, pattern)]
    encoded = [needed_facts(grid, pattern) for pattern in patterns]
    owners = np.repeat(np.arange(len(patterns)), [len(rows) for rows in encoded])
    rows = np.concatenate(encoded)
    occurrences = np.array([holds(own).any(axis=0).sum() for own in encoded])[owners]

    # A parent that is always active adds nothing, and one with no room left has no children.
    lengths = np.array([len(instance.tests) for instance in known])
    fertile = (occurrences < len(errors)) & (lengths < MAX_TESTS)
    influence = np.abs(weights[owners]) * np.sqrt(occurrences * (len(errors) - occurrences))
    # The phase is the same for all moves, so its own weight stays 0. It matters in its children.
    first_cue = num_tests(game)
    influence[[len(p.tests) == 1 and p.tests[0][1] >= first_cue + 2 for p in known]] = np.inf
    order = np.lexsort((random.random(len(owners)), -influence))
    order = order[fertile[order]]
    chosen = _first_active(holds(rows[order]), order, max_instances)

    existing, candidates, activity, scores = set(known), [], [], []
    for case, *pair in _screen(grid, known, rows, chosen, starts, errors, occurrences):
        merged = merge(known[pair[0]], known[pair[1]], starts[case], first_cue)
        if merged not in existing and fits(merged, window):
            existing.update(instances(grid, merged))
            active = holds(needed_facts(grid, merged)).any(axis=0)
            candidates.append(instances(grid, merged)[0])
            activity.append(active)
            scores.append(
                merit(errors, active.sum(), errors[active].sum(), occurrences[pair].min())
            )
        if len(candidates) == _SHORTLIST * count:
            break
    return [candidates[i] for i in _best_unlike(np.array(scores), np.array(activity), count)]


def _best_unlike(scores: np.ndarray, activity: np.ndarray, count: int) -> list[int]:
    """The best in turn, each discounted by its correlation with those before, as with a parent."""
    picks: list[int] = []
    likeness = np.zeros(len(scores))
    while len(picks) < count and (scores * (1 - likeness) > 1e-6).any():
        picks.append(int(np.argmax(scores * (1 - likeness))))
        shares, both = activity.mean(axis=1), (activity & activity[picks[-1]]).mean(axis=1)
        spreads = np.sqrt(np.maximum(shares * (1 - shares), 1e-12))
        correlations = (both - shares * shares[picks[-1]]) / (spreads * spreads[picks[-1]])
        likeness = np.maximum(likeness, np.abs(correlations))
    return picks


def merit(errors: np.ndarray, count: Any, error_sum: Any, parent_count: Any) -> np.ndarray:
    """|r(pattern, error)| · (1 − r(pattern, parent)), or 0 where a correlation is undefined.

    The pattern is active in `count` cases, whose errors add to `error_sum`. Its rarer parent, the
    one that it correlates with more, is active in `parent_count`.
    """
    n, total = len(errors), errors.sum()
    count, parent_count = np.asarray(count, float), np.asarray(parent_count, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = count * (n - count) * (n * (errors**2).sum() - total**2)
        with_error = (n * error_sum - count * total) / np.sqrt(spread)
        with_parent = np.sqrt(count * (n - parent_count) / (parent_count * (n - count)))
        return np.nan_to_num(np.abs(with_error) * (1 - with_parent), posinf=0, neginf=0)


def facts_of(grid: Grid, cases: Cases) -> tuple[np.ndarray, list[Offset], np.ndarray]:
    """A row of bits over the cases for each `_fact`; where each move starts; each error."""
    positions, moves = np.nonzero(cases.legal)
    ends = np.stack([cases.targets[positions, moves], cases.origins[positions, moves]])
    rows, columns = np.divmod(np.maximum(ends, 0), grid.width)

    boards = cases.subjects.reshape(-1, cases.subjects.shape[2], grid.height, grid.width)
    seen = positions * cases.subjects.shape[1] + cases.kinds[positions, moves]
    boards = np.pad(boards, ((0, 0), (0, 0), *[(geometry.REACH,) * 2] * 2))
    boards[:, OFF] ^= True
    views = np.lib.stride_tricks.sliding_window_view(boards, (_SIDE, _SIDE), axis=(2, 3))
    plain = views[seen[None], :, rows, columns]  # [2, cases, subjects, up, right]
    tests = np.stack([plain, ~plain], axis=3) & (ends != NO_CELL)[..., None, None, None, None]

    offsets = np.stack([columns[1] - columns[0], rows[1] - rows[0]], axis=1)
    near = (ends[1] != NO_CELL) & (np.abs(offsets).max(axis=1) <= geometry.REACH)
    starts = [
        (right, up) if ok else _FAR for (right, up), ok in zip(offsets.tolist(), near, strict=True)
    ]
    begins = np.arange(_SIDE**2)[:, None] == np.where(near, _cell(offsets.T), -1)[None]
    looks = tests.transpose(2, 3, 4, 5, 0, 1).reshape(-1, len(starts))
    facts = np.packbits(np.concatenate([begins, looks]), axis=1)
    return facts, starts, cases.errors[positions, moves].astype(float)


def _cell(offset: Any) -> Any:
    return (offset[1] + geometry.REACH) * _SIDE + offset[0] + geometry.REACH


def _fact(offset: Offset, test: int, from_origin: bool) -> int:
    """The number of the fact that a test holds. The lowest numbers say where the move starts."""
    return _SIDE**2 + 2 * (test * _SIDE**2 + _cell(offset)) + from_origin


@functools.lru_cache(maxsize=4096)
def needed_facts(grid: Grid, pattern: Pattern) -> np.ndarray:
    """int[instances, MAX_TESTS + 1]: the facts that each instance needs, padded with a true one."""

    def needs(instance: Pattern) -> list[int]:
        from_origin = instance.anchor == Anchor.ORIGIN
        facts = [_fact(offset, test, from_origin) for offset, test in instance.tests]
        facts += [_cell(instance.origin)] * (instance.anchor == Anchor.BOTH)
        return facts + [_fact((0, 0), OFF + 1, from_origin)] * (MAX_TESTS + 1 - len(facts))

    return np.array([needs(instance) for instance in instances(grid, pattern)])


def _first_active(active: np.ndarray, order: np.ndarray, most: int) -> np.ndarray:
    """int[cases, most]: the first of `order` whose rows of `active` hold in each case, then −1."""
    chosen, taken = np.full((active.shape[1], most), -1), np.zeros(active.shape[1], int)
    for instance, row in zip(order, active, strict=True):
        cases = np.flatnonzero(row & (taken < most))
        chosen[cases, taken[cases]] = instance
        taken[cases] += 1
    return chosen


def _screen(
    grid: Grid,
    known: Sequence[Pattern],
    rows: np.ndarray,
    chosen: np.ndarray,
    starts: Sequence[Offset],
    errors: np.ndarray,
    occurrences: np.ndarray,
) -> Iterable[tuple[int, int, int]]:
    """(case, instance, instance) for the most promising mergers, the best first.

    Each fact has a random number. A merger's hash is the product of its facts' numbers, summed
    over the orientations: for all the pairs of a case, one matrix product.
    """
    first, second = np.triu_indices(chosen.shape[1], 1)
    numbers = _fact_numbers(grid, int(rows.max()) // (2 * _SIDE**2) + 1)
    products = numbers[rows].prod(axis=1)[chosen]  # [cases, instances, O]
    hashes = (products @ products.mT)[:, first, second]
    anchors = np.array([instance.anchor for instance in known])[chosen]
    if (mixed := anchors[:, first] != anchors[:, second]).any():
        # Joining the two ends of a move adds the fact of where it starts.
        starting = numbers[[0 if start == _FAR else _cell(start) for start in starts]]
        hashes[mixed] = (products * starting[:, None] @ products.mT)[:, first, second][mixed]

    cases, pair = np.nonzero(chosen[:, second] >= 0)
    # The last bits depend on the order of the operations, so they are left out.
    buckets = hashes[cases, pair].view(np.int64) >> 20 & (1 << _HASH_BITS) - 1
    # Sorting brings a merger's cases together, and shows the repeats within a case.
    keys = np.sort((buckets * len(chosen) + cases) * len(first) + pair)
    keys = keys[np.diff(keys // len(first), prepend=-1) != 0]
    if not len(keys):
        return []
    buckets, (cases, pair) = keys // hashes.size, np.divmod(keys % hashes.size, len(first))
    heads = np.flatnonzero(np.diff(buckets, prepend=-1))
    counts, sums = np.diff(heads, append=len(keys)), np.add.reduceat(errors[cases], heads)
    cases, pair = cases[heads], pair[heads]
    left, right = chosen[cases, first[pair]], chosen[cases, second[pair]]
    scores = merit(errors, counts, sums, np.minimum(occurrences[left], occurrences[right]))
    best = np.argsort(-scores)
    return zip(cases[best], left[best], right[best], strict=True)


@functools.cache
def _fact_numbers(grid: Grid, num_tests: int) -> np.ndarray:
    """float[facts, O]: a random number for each fact, after each rotation or reflection."""
    count = _SIDE**2 * (1 + 2 * num_tests)
    numbers = np.random.default_rng(0).uniform(1, 2, count)
    numbers[[_fact((0, 0), OFF + 1, from_origin) for from_origin in (False, True)]] = 1
    turned = np.tile(np.arange(count), (len(geometry.orientations(grid)), 1))
    span = range(-geometry.REACH, geometry.REACH + 1)
    for offset in (
        (right, up) for right in span for up in span if geometry.in_reach(grid, (right, up))
    ):
        images = geometry.images(grid, offset)
        turned[:, _cell(offset)] = [_cell(image) for image in images]
        for test, end in np.ndindex(num_tests, 2):
            turned[:, _fact(offset, test, bool(end))] = [
                _fact(image, test, bool(end)) for image in images
            ]
    return numbers[turned.T]
