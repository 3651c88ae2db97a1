"""A trainer's state as named arrays that hold what is in use, and nothing of its layout in memory.

A tree, a buffer or a table is stored as its rows in use, lane after lane, and a row's edges as
those in use, row after row. So room, padding and hash indices can change and leave runs good.
Format 1 stored the room and the padding too, and formats 1 and 2 named experience otherwise.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jexit.learning.episodes import Episodes
from jexit.learning.game_records import Records, empty_records
from jexit.learning.keys import without_keys
from jexit.learning.replay import Replay
from jexit.learning.reservoir import Reservoir
from jexit.search.mcts.tree import NO_CHILD, Tree
from jexit.search.oos.infoset_table import InfosetTable
from jexit.search.oos.table_index import reindexed
from jexit_envs.core.game import Game

Arrays = dict[str, np.ndarray]  # by dotted name; one with no entries may be left out

_WIDTHS = "stored_edges"  # int32[rows]: how many of each row's edges are stored
# What a state stored before these fields existed stands for, by the last part of their names.
_ADDED = {"chance_moves": 0, "move_counts": 0, "last": -1, "cut_at": 0}
_OLD_EXPERIENCE = re.compile(
    r"^(learning\.buffers\.samples|records\.moves\.sample|reservoir\.entries)"
    r"\.(state|value|action|outcome|duration|correction)\b"
)


class Misfit(Exception):
    """The stored array with this name is missing, or is not what the state has."""


class _Form(NamedTuple):
    """Which arrays of a kind of table have rows. All with more axes than `counts` do."""

    counts: str  # the field with the rows in use in each lane
    edges: tuple[str, ...] = ()  # those whose rows have an entry for each legal action, then zeros
    derived: tuple[str, ...] = ()  # not stored
    can_shrink: bool = False  # whether the oldest rows make sense alone


_FORMS: dict[type, _Form] = {
    Tree: _Form(
        "size",
        ("children", "visits", "totals", "priors", "proofs", "amaf.actions"),
        can_shrink=True,
    ),
    InfosetTable: _Form("size", derived=("index",), can_shrink=True),
    Records: _Form("lengths", ("moves.sample.targets", "moves.sample.q_values")),
    Replay: _Form("size", ("samples.targets", "samples.q_values")),
    Reservoir: _Form("size"),
    Episodes: _Form("lengths"),
}


def to_stored(state: Any) -> Arrays:
    """Of a state, or of variables, on the host."""
    stored: Arrays = {}
    for prefix, part in _parts(without_keys(state)):
        arrays = {name: np.asarray(leaf) for name, leaf in _by_name(part).items()}
        if form := _FORMS.get(type(part)):
            arrays = _trimmed(form, arrays)
        stored |= {_joined(prefix, name): array for name, array in arrays.items() if array.size}
    return stored


def from_stored(game: Game, like: Any, stored: Arrays, version: int) -> Any:
    """NumPy arrays with the structure and shapes of `like`, and words in place of its keys."""
    if version < 3 and any(_is_table(part) for _, part in _parts(like)):
        stored = with_present_names(stored)
    like, unused, parts = without_keys(like), set(stored), []
    for prefix, shapes in _parts(like):
        form, names = _FORMS.get(type(shapes)), [*_by_name(shapes), _WIDTHS]
        found = {name: stored[full] for name in names if (full := _joined(prefix, name)) in stored}
        unused -= {_joined(prefix, name) for name in found}
        try:
            if form is None:
                parts.append(_fitted(found, "", shapes.shape, shapes.dtype, prefix))
            else:
                rows = _trimmed(form, found) if version == 1 else found
                parts.append(_table(game, form, shapes, rows, prefix))
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise Misfit(prefix) from error
    if unused:
        raise Misfit(min(unused))
    return jax.tree.unflatten(jax.tree.structure(like, is_leaf=_is_table), parts)


def with_present_names(stored: Arrays) -> Arrays:
    """Formats 1 and 2 had singular names, and a value's target as its `aim`, less the outcome."""
    arrays = {_OLD_EXPERIENCE.sub(r"\1.\2s", name): array for name, array in stored.items()}
    for table in "learning.buffers.samples", "records.moves.sample":
        if (outcomes := arrays.get(f"{table}.outcomes")) is not None:
            aims = arrays.pop(f"{table}.aim", np.zeros_like(outcomes))
            if aims.shape != outcomes.shape:
                raise Misfit(f"{table}.aim")
            arrays[f"{table}.value_targets"] = outcomes + aims
            arrays.setdefault(f"{table}.actions", np.full(outcomes.shape, -1, np.int32))
    return arrays


def _trimmed(form: _Form, arrays: Arrays) -> Arrays:
    counts = arrays[form.counts]
    rows = {
        name: array[_in_use(counts, array.shape[counts.ndim])]
        if array.ndim > counts.ndim
        else array
        for name, array in arrays.items()
        if name not in form.derived
    }
    if edges := [name for name in form.edges if name in rows]:
        widths = rows.get("num_edges")
        if widths is None:  # up to the last entry that is not +0
            held = np.any([(rows[name] != 0) | np.signbit(rows[name]) for name in edges], axis=0)
            widths = (held * np.arange(1, held.shape[1] + 1)).max(axis=1, initial=0)
        rows |= {name: rows[name][_in_use(widths, rows[name].shape[1])] for name in edges}
        rows[_WIDTHS] = widths.astype(np.int32)
    return rows


def _table(game: Game, form: _Form, like: Any, stored: Arrays, prefix: str) -> Any:
    """The table with the shapes of `like` that holds the `stored` rows."""
    shapes, blank = _by_name(like), _blank_row(game, like)
    lanes = shapes[form.counts]
    counts = _fitted(stored, form.counts, lanes.shape, lanes.dtype, prefix)
    room = min(leaf.shape[counts.ndim] for leaf in shapes.values() if leaf.ndim > counts.ndim)
    most = max((len(array) for array in stored.values() if array.ndim), default=0)
    if counts.min() < 0 or counts.sum() > most or (counts.max() > room and not form.can_shrink):
        raise Misfit(_joined(prefix, form.counts))
    total, sizes = int(counts.sum()), np.minimum(counts, room)
    lane_starts = np.repeat(np.cumsum(counts) - counts.ravel(), counts.ravel())
    kept = np.arange(total) - lane_starts < room

    arrays = {}
    for name, leaf in shapes.items():
        if leaf.ndim <= counts.ndim:
            arrays[name] = _fitted(stored, name, leaf.shape, leaf.dtype, prefix)
            continue
        arrays[name] = np.full(leaf.shape, blank.get(name, 0), leaf.dtype)
        row_shape = leaf.shape[counts.ndim + 1 :]
        if name in form.edges:
            widths = _fitted(stored, _WIDTHS, (total,), np.dtype(np.int32), prefix)
            rows = np.zeros((total, *row_shape), leaf.dtype)
            entries = _fitted(stored, name, (int(widths.sum()),), leaf.dtype, prefix)
            rows[_in_use(widths, *row_shape)] = entries
        elif name in form.derived:
            continue
        else:
            rows = _fitted(stored, name, (total, *row_shape), leaf.dtype, prefix)
        arrays[name][_in_use(sizes, room)] = rows[kept]
    arrays[form.counts] = np.asarray(sizes)

    table = jax.tree.unflatten(jax.tree.structure(like), list(arrays.values()))
    if isinstance(table, Tree):  # parents come before children, so the oldest nodes are a tree
        children: Any = np.where(table.children < room, table.children, NO_CHILD)
        return table._replace(children=children)
    return reindexed(table) if isinstance(table, InfosetTable) else table


def _blank_row(game: Game, like: Any) -> Arrays:
    """Where it is not zeros. Masked losses read these rows, so they must be real positions."""
    if isinstance(like, Records):
        return _by_name(jax.device_get(jax.jit(lambda: empty_records(game, 1, 1))()))
    if isinstance(like, Episodes):
        return _by_name({"states": jax.device_get(jax.jit(game.init)())})
    return {}


def _fitted(stored: Arrays, name: str, shape: tuple[int, ...], dtype: Any, prefix: str) -> Any:
    full, array = _joined(prefix, name), stored.get(name)
    if array is None and (not math.prod(shape) or full.rpartition(".")[2] in _ADDED):
        return np.full(shape, _ADDED.get(full.rpartition(".")[2], 0), dtype)
    # With `jax_enable_x64` a game's or a module's arrays may be twice as wide.
    if array is None or array.shape != shape or _narrowed(array.dtype) != _narrowed(dtype):
        raise Misfit(full)
    return array.astype(dtype, copy=False)


def _narrowed(dtype: Any) -> str:
    return np.dtype(dtype).name.replace("64", "32")


def _in_use(counts: np.ndarray, room: int) -> np.ndarray:
    """bool[..., room]."""
    return np.arange(room) < counts[..., None]


def _is_table(node: Any) -> bool:
    return type(node) in _FORMS


def _parts(state: Any) -> Iterator[tuple[str, Any]]:
    """Its tables and its other arrays, with their names."""
    for path, part in jax.tree.leaves_with_path(state, is_leaf=_is_table):
        yield _name(path), part


def _by_name(tree: Any) -> dict[str, Any]:
    return {_name(path): leaf for path, leaf in jax.tree.leaves_with_path(tree)}


def _name(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _joined(prefix: str, name: str) -> str:
    return ".".join(filter(None, (prefix, name))) or "array"
