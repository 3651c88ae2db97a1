"""Policies as a JSON file, of patterns or of a dense network, which docs/runs.md describes."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jexit import files
from jexit.agents.network_entries import network_entry, read_network
from jexit.agents.search_entries import search_options, search_parts
from jexit.errors import InputError
from jexit.policies import geometry
from jexit.policies.networks.dense import DenseNet
from jexit.policies.patterns.linear import BoundPatterns, PatternPolicy
from jexit.policies.patterns.pattern import Anchor, Pattern, fits, pack, unpack
from jexit.policies.patterns.subjects import num_tests, subject_names
from jexit_envs import BoardGame, Game, games, make

FORMAT = 3
MAX_BYTES = 2**23
PRETRAINED = Path(__file__).parents[1] / "pretrained"
NETWORKS = PRETRAINED / "networks"
_MAX_PATTERNS = 10**4  # of a player
_MAX_POLICIES = 16
_LARGEST_WEIGHT = 1e30
_ANCHORS = {anchor.name.lower(): anchor for anchor in Anchor if anchor != Anchor.UNUSED}


def write_policies(
    path: Path,
    policies: Mapping[str, BoundPatterns],
    made_by: str,
    search: Mapping[str, Any] | None = None,
) -> None:
    """The `policies` share their patterns. Weights keep four decimals.

    `search` has the keywords of the agent that they guide.
    """
    first = next(iter(policies.values()))
    weights = np.stack([policy.weights for policy in policies.values()], axis=-1).astype(float)
    names = _test_names(first.game)

    def line(pattern: Pattern, own_weights: np.ndarray) -> str:
        entry: dict[str, Any] = {
            "weights": own_weights.round(4).tolist(),
            "at": pattern.anchor.name.lower(),
        }
        if pattern.anchor == Anchor.BOTH:
            entry["from"] = pattern.origin
        entry["tests"] = [(*offset, names[test]) for offset, test in pattern.tests]
        return "  " + json.dumps(entry, allow_nan=False)

    header = {
        "format": 1 if search is None else 2,
        "game": first.game.id,
        "made_by": made_by,
        "policies": list(policies),
    }
    parts = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in header.items()]
    for player, patterns in enumerate(unpack(first.patterns)):
        lines = ",\n".join(map(line, patterns, weights[player]))
        parts.append(f'"player_{player}": [\n{lines}\n]')
    if search is not None:
        parts += search_parts(policies, search)
    _write(path, "{\n" + ",\n".join(parts) + "\n}\n")


def write_network(path: Path, module: DenseNet, made_by: str, search: Mapping[str, Any]) -> None:
    """`search` has the keywords of the agent that it guides. Weights keep three digits."""
    header = {"format": FORMAT, "game": module.game.id, "made_by": made_by}
    _write(path, json.dumps(header | {"network": network_entry(module, search)}, indent=1) + "\n")


def _write(path: Path, text: str) -> None:
    if len(text) > MAX_BYTES:
        raise InputError(f"{path} would be larger than the {MAX_BYTES:,} bytes of a policy file")
    files.write_text(path, text)


def read_policy_file(game: Game, path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its policies by name, in the file's order, and the keywords of its search agent."""
    try:
        contents = files.read_versioned(path, FORMAT, MAX_BYTES, game=str)
    except files.JsonSyntaxError as error:
        raise InputError(error.advice) from None
    of_network = "network" in contents
    if contents["game"].lower() in (game.id.lower(), _lender(game, of_network)):
        if of_network:
            try:
                policy, search = read_network(game, contents["network"])
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            return {"net": policy}, search
        if isinstance(game, BoardGame):
            return _read_patterns(game, path, contents)
    raise InputError(f"{path} holds policies for {contents['game']!r}, not for {game.id}")


def _read_patterns(
    game: BoardGame, path: Path, contents: dict[str, Any]
) -> tuple[dict[str, BoundPatterns], dict[str, Any]]:
    files.require_fields(path, contents, policies=list, player_0=list, player_1=list)
    names = [str(name).lower() for name in contents["policies"]]
    if not 0 < len(set(names)) == len(names) <= _MAX_POLICIES:
        raise InputError(f"{path} must name from 1 to {_MAX_POLICIES} different policies")
    entries = contents["player_0"], contents["player_1"]
    if (capacity := max(*map(len, entries), 1)) > _MAX_PATTERNS:
        raise InputError(f"{path} has more than {_MAX_PATTERNS:,} patterns for a player")

    patterns: list[list[Pattern]] = [[], []]
    weights = np.zeros((len(names), 2, capacity), np.float32)
    for player, own in enumerate(entries):
        for row, entry in enumerate(own):
            try:
                patterns[player].append(_pattern(game, entry))
                weights[:, player, row] = _weights(entry["weights"], len(names))
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
                cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
                raise InputError(f"{path}, pattern {row + 1} of player_{player}: {cause}") from None
    near = geometry.window(game, long_diagonals=False)
    far = not all(fits(pattern, near) for own in patterns for pattern in own)
    packed = pack(patterns, capacity)._asdict()
    module = PatternPolicy(game, capacity, far, bool(packed["tests"].max() >= num_tests(game)))
    bound = jax.jit(
        lambda own: module.policy({"params": {"weights": own}, "patterns": {"set": packed}})
    )
    policies = {name: bound(own) for name, own in zip(names, weights, strict=True)}
    try:
        return policies, search_options(game, policies, contents)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def pretrained_files(game: Game) -> list[Path]:
    """Those of its patterns and of its network, if it has them. The last is the stronger agent."""
    if not (found := _shipped(game)):
        known = sorted({*games(), *(path.stem for path in PRETRAINED.glob("*.json"))})
        having = ", ".join(name for name in known if _shipped(make(name)))
        raise InputError(f"{game.id} has no pretrained policy; these have: {having}")
    return found


def _shipped(game: Game) -> list[Path]:
    wanted = (PRETRAINED, _lender(game, False)), (NETWORKS, _lender(game, True))
    return [path for place, name in wanted for path in place.glob("*.json") if path.stem == name]


def _lender(game: Game, of_network: bool) -> str:
    """The id of the game whose policies fit this one too, since they hold in mirror image.

    Patterns also say nothing of a swap.
    """
    name = re.sub("^othello", "reversi", game.id)
    return name if of_network else name.removesuffix("_swap")


def _test_names(game: BoardGame) -> list[str]:
    return [
        f"{word}{subject}" for subject in subject_names(game, cues=True) for word in ("", "not ")
    ]


def _pattern(game: BoardGame, entry: dict[str, Any]) -> Pattern:
    codes = {name: code for code, name in enumerate(_test_names(game))}
    anchor = _ANCHORS[entry["at"].lower()]
    tests = [(_offset(right, up), codes[test.lower()]) for right, up, test in entry["tests"]]
    origin = _offset(*entry["from"]) if anchor == Anchor.BOTH else (0, 0)
    pattern = Pattern(anchor, tuple(sorted(tests)), origin)
    if not fits(pattern, geometry.window(game, long_diagonals=True)):
        raise ValueError("it has too many tests, or a cell that patterns cannot see")
    return pattern


def _offset(right: Any, up: Any) -> tuple[int, int]:
    if type(right) is not int or type(up) is not int:
        raise ValueError("a cell must be two whole numbers")
    return right, up


def _weights(values: Any, count: int) -> list[float]:
    numbers = [x for x in values if type(x) in (int, float) and math.fabs(x) < _LARGEST_WEIGHT]
    if not len(numbers) == len(values) == count:
        raise ValueError(f"it needs {count} finite weights, one for each policy")
    return numbers
