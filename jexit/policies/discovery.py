"""Find a new pattern by merging two that are active together (Soemers, Piette and Browne 2019).

A *case* is a legal move in a sampled position, and its error is the policy's probability less the
search's. The best merger correlates with the error, and not with either of its parents. All pairs
are screened by a hash that is the same in every orientation, and the best few are scored exactly.
This runs on the host.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jexit.policies import geometry
from jexit.policies.matcher import subject_boards
from jexit.policies.patterns import MAX_TESTS, OFF, Anchor, Pattern, fits, instances, merge
from jexit_envs.board import NO_CELL, BoardGame, BoardState
from jexit_envs.grid import Grid, Offset

_SHORTLIST = 32
_HASH_BITS = 20
_SIDE = 2 * geometry.REACH + 1
_FAR = (geometry.REACH + 1, 0)  # the origin of a move that has none within reach


class Cases(NamedTuple):
    """S positions with up to K legal moves each."""

    subjects: Any  # bool[S, subjects, cells]
    origins: Any  # int32[S, K]
    targets: Any  # int32[S, K]
    legal: Any  # bool[S, K]
    errors: Any  # float32[S, K]


def look_at(
    game: BoardGame, states: BoardState, actions: Array, legal: Array, errors: Array
) -> Cases:
    """What discovery needs to know of `actions` [S, K] in `states` [S]."""

    def of_one(state: BoardState, actions: Array) -> tuple[Array, ...]:
        masks = [board.to_mask(game.grid.num_cells) for board in subject_boards(game, state)]
        return jnp.stack(masks), *(cells[actions] for cells in game.move_cells(state))

    subjects, origins, targets = jax.vmap(of_one)(states, actions)
    return Cases(subjects, origins, targets, legal, errors)


def discover(
    game: BoardGame,
    window: Sequence[Offset],
    patterns: Sequence[Pattern],
    weights: np.ndarray,
    cases: Cases,
    max_instances: int,
    random: np.random.Generator,
) -> Pattern | None:
    """The best new pattern, if any helps.

    Of the instances active in a case, the `max_instances` with the largest |`weights`| are paired.
    """
    grid = game.grid
    facts, starts, errors = _facts(grid, cases)
    if not np.any(errors):
        return None
    known = [instance for pattern in patterns for instance in instances(grid, pattern)]
    encoded = [_encode(grid, pattern) for pattern in patterns]
    sizes = [len(rows) for rows in encoded]
    owners, rows = np.repeat(np.arange(len(patterns)), sizes), np.concatenate(encoded)
    active = facts[rows].all(axis=1)  # [instances, cases]
    firsts = np.cumsum(sizes) - sizes
    occurrences = np.array(
        [active[a : a + n].any(axis=0).sum() for a, n in zip(firsts, sizes, strict=True)]
    )

    # A parent that is always active adds nothing, and one with no room left has no children.
    lengths = np.array([len(pattern.tests) for pattern in patterns])
    fertile = (occurrences < len(errors)) & (lengths < MAX_TESTS)
    order = np.lexsort((random.random(len(owners)), -np.abs(weights[owners])))
    chosen = _first_active(active, order[fertile[owners[order]]], max_instances)

    existing, best, best_score = set(known), None, 0.0
    candidates = 0
    for case, *pair in _screen(grid, known, rows, chosen, starts, errors, occurrences[owners]):
        merged = merge(known[pair[0]], known[pair[1]], starts[case])
        if merged in existing or not fits(merged, window):
            continue
        existing.update(instances(grid, merged))
        holds = facts[_encode(grid, merged)].all(axis=1).any(axis=0)
        score = merit(errors, holds.sum(), errors[holds].sum(), occurrences[owners[pair]].min())
        if score > best_score:
            best, best_score = instances(grid, merged)[0], float(score)
        if (candidates := candidates + 1) == _SHORTLIST:
            break
    return best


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


def _facts(grid: Grid, cases: Cases) -> tuple[np.ndarray, list[Offset], np.ndarray]:
    """bool[facts, cases] in the order of `_fact`; each case's origin, seen from its target; its error."""
    positions, moves = np.nonzero(cases.legal)
    ends = np.stack([cases.targets[positions, moves], cases.origins[positions, moves]])
    rows, columns = np.divmod(np.maximum(ends, 0), grid.width)

    boards = cases.subjects.reshape(*cases.subjects.shape[:2], grid.height, grid.width)
    boards = np.pad(boards, ((0, 0), (0, 0), *[(geometry.REACH,) * 2] * 2))
    boards[:, OFF] ^= True
    views = np.lib.stride_tricks.sliding_window_view(boards, (_SIDE, _SIDE), axis=(2, 3))
    plain = views[positions[None], :, rows, columns]  # [2, cases, subjects, up, right]
    tests = np.stack([plain, ~plain], axis=3) & (ends != NO_CELL)[..., None, None, None, None]

    offsets = np.stack([columns[1] - columns[0], rows[1] - rows[0]], axis=1)
    near = (ends[1] != NO_CELL) & (np.abs(offsets).max(axis=1) <= geometry.REACH)
    starts = [
        (right, up) if ok else _FAR for (right, up), ok in zip(offsets.tolist(), near, strict=True)
    ]
    begins = np.arange(_SIDE**2)[:, None] == np.where(near, _cell(offsets.T), -1)[None]
    looks = tests.transpose(2, 3, 4, 5, 0, 1).reshape(-1, len(starts))
    return np.concatenate([begins, looks]), starts, cases.errors[positions, moves].astype(float)


def _cell(offset: Any) -> Any:
    return (offset[1] + geometry.REACH) * _SIDE + offset[0] + geometry.REACH


def _fact(offset: Offset, test: int, from_origin: bool) -> int:
    """The number of the fact that a test holds. The lowest numbers say where the move starts."""
    return _SIDE**2 + 2 * (test * _SIDE**2 + _cell(offset)) + from_origin


@functools.lru_cache(maxsize=4096)
def _encode(grid: Grid, pattern: Pattern) -> np.ndarray:
    """int[instances, MAX_TESTS + 1]: the facts that each instance needs, padded with a true one."""

    def needs(instance: Pattern) -> list[int]:
        from_origin = instance.anchor == Anchor.ORIGIN
        facts = [_fact(offset, test, from_origin) for offset, test in instance.tests]
        facts += [_cell(instance.origin)] * (instance.anchor == Anchor.BOTH)
        return facts + [_fact((0, 0), OFF + 1, from_origin)] * (MAX_TESTS + 1 - len(facts))

    return np.array([needs(instance) for instance in instances(grid, pattern)])


def _first_active(active: np.ndarray, order: np.ndarray, most: int) -> np.ndarray:
    """int[cases, most]: the first instances of `order` that are active in each case, then −1."""
    cases, places = np.nonzero(active[order].T)
    ranks = np.arange(len(cases)) - np.searchsorted(cases, np.arange(active.shape[1]))[cases]
    chosen, kept = np.full((active.shape[1], most), -1), ranks < most
    chosen[cases[kept], ranks[kept]] = order[places[kept]]
    return chosen


def _screen(
    grid: Grid,
    known: Sequence[Pattern],
    rows: np.ndarray,
    chosen: np.ndarray,
    starts: Sequence[Offset],
    errors: np.ndarray,
    occurrences: np.ndarray,
) -> list[tuple[int, int, int]]:
    """(case, instance, instance) for the most promising mergers, the best first.

    A merger's hash is the sum of its facts' hashes, in the orientation where that is least.
    """
    first, second = np.triu_indices(chosen.shape[1], 1)
    anchors = np.array([instance.anchor for instance in known])[chosen]
    mixed = anchors[:, first] != anchors[:, second]
    start_facts = [0 if start == _FAR else _cell(start) for start in starts]
    hashes = np.full((len(chosen), len(first)), np.iinfo(np.uint32).max, np.uint32)
    for of_fact in _fact_hashes(grid, int(rows.max()) // (2 * _SIDE**2) + 1):
        of_instance = of_fact[rows].sum(axis=1, dtype=np.uint32)[chosen]
        pairs = of_instance[:, first] + of_instance[:, second]
        np.minimum(
            hashes,
            pairs + mixed * of_fact[start_facts][:, None] if mixed.any() else pairs,
            out=hashes,
        )

    cases, pair = np.nonzero(chosen[:, second] >= 0)
    buckets = hashes[cases, pair] & np.uint32((1 << _HASH_BITS) - 1)
    # Sorting brings a merger's cases together, and shows the repeats within a case.
    keys = np.sort((buckets.astype(np.int64) * len(chosen) + cases) * len(first) + pair)
    keys = keys[np.diff(keys // len(first), prepend=-1) != 0]
    if not len(keys):
        return []
    buckets, (cases, pair) = keys // hashes.size, np.divmod(keys % hashes.size, len(first))
    heads = np.flatnonzero(np.diff(buckets, prepend=-1))
    counts, sums = np.diff(heads, append=len(keys)), np.add.reduceat(errors[cases], heads)
    cases, pair = cases[heads], pair[heads]
    left, right = chosen[cases, first[pair]], chosen[cases, second[pair]]
    scores = merit(errors, counts, sums, np.minimum(occurrences[left], occurrences[right]))
    best = np.argsort(-scores)[: 16 * _SHORTLIST]
    return list(zip(cases[best].tolist(), left[best].tolist(), right[best].tolist(), strict=True))


@functools.cache
def _fact_hashes(grid: Grid, num_tests: int) -> np.ndarray:
    """uint32[O, facts]: a random number for each fact, after each rotation or reflection."""
    count = _SIDE**2 * (1 + 2 * num_tests)
    numbers = np.random.default_rng(0).integers(2**32, size=count, dtype=np.uint32)
    numbers[[_fact((0, 0), OFF + 1, from_origin) for from_origin in (False, True)]] = 0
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
    return numbers[turned]
