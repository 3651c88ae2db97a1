"""The parts of a policy file that say how its agent searches: `search` and `value`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from jexit.errors import InputError, suggest
from jexit.options import Options, option
from jexit.policies.patterns.linear import BoundPatterns
from jexit.policies.patterns.tuples import Shape, TupleValue, table_shape
from jexit.search.mcts.rules import amaf_threshold, guided_rule
from jexit_envs import BoardGame

UNIFORM = "uniform"
_MOST_SHAPES, _MOST_CELLS = 32, 8
_THOUSANDTHS = 1000  # the unit of a value's entries, which as whole numbers take little room


@dataclass(frozen=True)
class StoredSearch(Options):
    """The defaults are how the agent of a file with no `search` plays."""

    exploration: float = option(2.5, "The constant of PUCT.", 0, 1000)
    prior_scale: float = option(1.0, "The prior has the first policy's logits times this.", 0, 1000)
    playouts: str | None = option(None, "A policy, or `uniform`; by default the first.")
    playout_weight: float = option(1.0, "Of the play-out, against the value.", 0, 1)
    max_playout_moves: int | None = option(None, "A longer play-out is a draw.", 1, 10**5)
    solve: bool = option(False, "Back up proven outcomes.")
    amaf: bool = option(False, "Blend in all-moves-as-first statistics.")


def search_parts(policies: Mapping[str, BoundPatterns], options: Mapping[str, Any]) -> list[str]:
    """As JSON members, the keywords of a search that these `policies` and tuples guide."""
    value, playouts = options.get("value"), options.get("playout_policy")
    same = (
        name
        for name, policy in policies.items()
        if isinstance(playouts, BoundPatterns) and np.array_equal(policy.weights, playouts.weights)
    )
    search = StoredSearch(
        exploration=options["rule"].exploration,
        prior_scale=options.get("prior_scale", 1.0),
        playouts=next(same, UNIFORM),
        playout_weight=options.get("playout_weight", 1.0),
        max_playout_moves=options.get("max_playout_moves"),
        solve=options.get("solve", False),
        amaf=amaf_threshold(options["rule"]) is not None,
    )
    parts = [f'"search": {json.dumps(asdict(search))}']
    if value is not None:
        lines = ",\n".join(map(_tuple_line, value.shapes, value.tables))
        parts.append(f'"value": [\n{lines}\n]')
    return parts


def search_options(
    game: BoardGame, policies: Mapping[str, BoundPatterns], contents: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of the file's search agent."""
    if not isinstance(given := contents.get("search", {}), dict):
        raise InputError("`search` must be an object")
    search, first = StoredSearch.from_mapping(given), next(iter(policies))
    playouts = (search.playouts or first).lower()
    if playouts not in (known := [*policies, UNIFORM]):
        raise InputError(f"no policy {playouts!r} for play-outs: {suggest(playouts, known)}")
    if search.playout_weight < 1 and "value" not in contents:
        raise InputError("a `playout_weight` under 1 needs a `value`")
    return {
        "rule": guided_rule(search.exploration, search.amaf),
        "prior": policies[first],
        "prior_scale": search.prior_scale,
        "value": _value(game, contents["value"]) if "value" in contents else None,
        "playout_policy": policies.get(playouts),
        "playout_weight": search.playout_weight,
        "max_playout_moves": search.max_playout_moves,
        "solve": search.solve,
    }


def _tuple_line(shape: Shape, table: Any) -> str:
    entries = np.rint(np.asarray(table, float) * _THOUSANDTHS).astype(int).tolist()
    return "  " + json.dumps({"cells": shape, "entries": entries}, separators=(",", ":"))


def _value(game: BoardGame, tuples: Any) -> TupleValue:
    if not (isinstance(tuples, list) and 0 < len(tuples) <= _MOST_SHAPES):
        raise InputError(f"`value` must be a list of 1 to {_MOST_SHAPES} tuples")
    shapes, tables = [], []
    for number, entry in enumerate(tuples, start=1):
        try:
            shapes.append(_shape(entry["cells"]))
            tables.append(_table(entry["entries"], table_shape(game, shapes[-1])))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"tuple {number} of `value`: {cause}") from None
    return TupleValue(game, tuple(shapes), tuple(tables))


def _shape(cells: Any) -> Shape:
    shape = tuple((right, up) for right, up in cells)
    if not 0 < len(shape) <= _MOST_CELLS or {type(n) for cell in shape for n in cell} != {int}:
        raise ValueError(f"`cells` must be 1 to {_MOST_CELLS} pairs of whole numbers")
    return shape


def _table(entries: Any, wanted: tuple[int, ...]) -> Any:
    table = np.asarray(entries)
    if table.shape != wanted or table.dtype.kind not in "if" or not (np.abs(table) < 1e30).all():
        raise ValueError(f"`entries` must be finite numbers of the shape {list(wanted)}")
    return jnp.asarray(table / _THOUSANDTHS, jnp.float32)
