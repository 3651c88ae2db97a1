"""A network's weights, for one that is larger or that plays on another board.

On another board, what all cells share stays as it is, and what each cell has of its own is
stretched as a picture would be. New units and layers start with next to no effect on the old ones.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from jexit.errors import InputError
from jexit.policies.networks import board_planes
from jexit.policies.networks.dense import HIDDEN, DenseNet
from jexit.policies.networks.flax_modules import Module, Variables
from jexit.policies.networks.mlp import MLP
from jexit.policies.networks.observations import observe
from jexit.policies.networks.resnet import ResNet
from jexit_envs.boards.base import BoardGame
from jexit_envs.core.game import Game
from jexit_envs.core.grid import Grid

Arrays = dict[tuple[str, ...], np.ndarray]  # by collection, layer and name
_FAINT = 0.01  # of a new dense block's weights: at 0 its ReLU would have no gradient


class Network(NamedTuple):
    game: Game
    module: Module
    variables: Mapping[str, Any]


class CarriedNetwork(NamedTuple):
    variables: Variables
    kept: list[str]  # layers, by their names in Flax
    stretched: list[str]  # those of them that were fitted to the board
    left: list[str]


def sizes_of(module: Module) -> dict[str, int]:
    """Of a built-in network, as the options that make it."""
    if isinstance(module, MLP):
        first, *others = module.hidden_sizes
        return {"width": first if others else 2 * first, "layers": 1 + len(others)}
    names = {DenseNet: ("blocks", "width", "tuples"), ResNet: ("blocks", "channels")}
    return {name: getattr(module, name) for name in names.get(type(module), ())}


def carry_network(old: Network, new: Network) -> CarriedNetwork:
    """`new` with the weights of `old`, which has a module of the same class."""
    theirs, ours = (flatten_dict(jax.device_get(dict(each.variables))) for each in (old, new))
    _require_room(old.module, new.module, convolves=("params", "Conv_0", "kernel") in ours)
    built_in, on_board = bool(sizes_of(new.module)), theirs
    if built_in and _interface(old.game) != _interface(new.game):
        if not (_has_usual_planes(old.game) and _has_usual_planes(new.game)):
            raise InputError(f"{old.game.id} has other observations or actions than {new.game.id}")
        refit = _dense_on_board if isinstance(old.module, DenseNet) else _resnet_on_board
        on_board = theirs | refit(theirs, old.module, new.game)

    kept = []
    for path, fresh in ours.items():
        if (learnt := on_board.get(path)) is None:
            ours[path] = fresh * _FAINT if built_in and HIDDEN in path[1] else fresh
        elif learnt.shape == fresh.shape or (built_in and _fits(learnt, fresh)):
            ours[path] = _widened(learnt, fresh)
            kept.append(path)
    if not kept:
        raise InputError("none of its weights has the name and the shape of one of this module")
    stretched = [path for path in kept if on_board[path].shape != theirs[path].shape]
    left = [path for path in theirs if path not in kept]
    whole = {name: {} for name in new.variables} | unflatten_dict(ours)  # empty collections too
    return CarriedNetwork(whole, *map(_layers, (kept, stretched, left)))


def _require_room(old: Module, new: Module, convolves: bool) -> None:
    # A dense ResNet's layers are numbered through to its heads, which more blocks would rename.
    growing = {"width", "channels"} | ({"blocks"} if convolves or type(new) is DenseNet else set())
    for (name, theirs), ours in zip(sizes_of(old).items(), sizes_of(new).values(), strict=True):
        if ours < theirs or (ours > theirs and name not in growing):
            raise InputError(
                f"it has {name} = {theirs}, which does not fit in {name} = {ours}: leave that "
                "option out, or learn from it with --teacher"
            )


def _fits(learnt: np.ndarray, fresh: np.ndarray) -> bool:
    return learnt.size > 0 and bool(np.less_equal(learnt.shape, fresh.shape).all())


def _widened(learnt: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """The last axis is a layer's outputs. The old ones take nothing from new inputs."""
    array = np.array(fresh)
    if array.ndim:
        array[..., : learnt.shape[-1]] = 0
    array[tuple(map(slice, learnt.shape))] = learnt
    return array


def _dense_on_board(weights: Arrays, module: Any, game: Any) -> Arrays:
    source, stretch = module.game, _Stretch(module.game.grid, game.grid)
    first = "params", f"{HIDDEN}_0", "kernel"
    # The inputs: planes, whether the second player moves, and the tables' entries cell by cell.
    cut = len(weights[first]) - module.tuples * source.grid.num_cells
    planes, mover, entries = np.split(weights[first], [cut - 1, cut])
    inputs = np.vstack([stretch.by_plane(planes), mover, stretch.by_cell(entries)])

    def outputs(array: np.ndarray) -> np.ndarray:
        """Planes of logits, then any that belong to no cell, and last the value."""
        by_ends = board_planes.has_many_directions(game)
        count = 2 * game.grid.num_cells + game.num_kinds if by_ends else game.pass_action
        count = count + game.has_pass if board_planes.acts_on_cells(game) else game.num_actions
        logits = np.zeros((*array.shape[:-1], count), np.float32)
        if board_planes.acts_on_cells(game):
            cells = (2 if by_ends else source.num_kinds) * source.grid.num_cells
            known = np.concatenate([stretch.outputs(array[..., :cells]), array[..., cells:-1]], -1)
            logits[..., : known.shape[-1]] = known[..., :count]
        elif count == game.grid.width:  # an action is a column
            logits = array[..., :-1] @ _blend(_nearness(source.grid.width, count), axis=1).T
        return np.concatenate([logits, array[..., -1:]], axis=-1)

    fitted = {path: outputs(array) for path, array in weights.items() if path[1] == "output"}
    if (bias := weights.get(("params", "bias"))) is not None:
        fitted["params", "bias"] = stretch.outputs(bias[:, : source.pass_action])
    return fitted | {first: inputs}


def _resnet_on_board(weights: Arrays, module: Any, game: Any) -> Arrays:
    """An empty array stands for one that is left."""
    stretch, summary = _Stretch(module.game.grid, game.grid), ("params", "Dense_1", "kernel")
    fitted = {summary: stretch.by_cell(weights[summary])}
    if board_planes.acts_on_cells(game):
        return fitted | {("params", "bias"): stretch.outputs(weights["params", "bias"])}
    return fitted | {path: np.zeros(0) for path in weights if path[1] == "Dense_4"}


class _Stretch:
    """From the cells of one board to those of another, corner on corner."""

    def __init__(self, old: Grid, new: Grid) -> None:
        nearness = np.kron(_nearness(old.height, new.height), _nearness(old.width, new.width))
        # [new cells, old cells]. An old input becomes a mean of new ones, and a new output of old.
        self._inputs, self._outputs = _blend(nearness, axis=0), _blend(nearness, axis=1)
        self._cells = old.num_cells

    def by_plane(self, kernel: np.ndarray) -> np.ndarray:
        """Of a kernel [planes · cells, units]."""
        units = kernel.shape[1]
        return (self._inputs @ kernel.reshape(-1, self._cells, units)).reshape(-1, units)

    def by_cell(self, kernel: np.ndarray) -> np.ndarray:
        """Of a kernel [cells · planes, units]."""
        by_cell = kernel.reshape(self._cells, kernel.size // self._cells)
        return (self._inputs @ by_cell).reshape(-1, kernel.shape[1])

    def outputs(self, array: np.ndarray) -> np.ndarray:
        """Of an array [..., planes · cells]."""
        return (array.reshape(-1, self._cells) @ self._outputs.T).reshape(*array.shape[:-1], -1)


def _nearness(old: int, new: int) -> np.ndarray:
    """float[new, old]: of the points along one side, falling to 0 at the wider of their steps."""
    gaps = np.abs(np.linspace(0, 1, new)[:, None] - np.linspace(0, 1, old)[None])
    return np.maximum(1 - gaps * (min(old, new) - 1), 0)


def _blend(nearness: np.ndarray, axis: int) -> np.ndarray:
    return (nearness / nearness.sum(axis=axis, keepdims=True)).astype(np.float32)


def _interface(game: Game) -> tuple[Any, int]:
    seen = jax.eval_shape(lambda: observe(game, game.init()))
    return jax.tree.map(np.shape, seen), game.num_actions


def _has_usual_planes(game: Game) -> bool:
    return isinstance(game, BoardGame) and type(game).observe is BoardGame.observe


def _layers(paths: list[tuple[str, ...]]) -> list[str]:
    return list(dict.fromkeys(path[1] for path in paths))
