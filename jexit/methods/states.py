"""A trainer's state in the hands of a user who runs the loop."""

import contextlib
from typing import Any

import jax
import numpy as np
from flax import serialization

from jexit.errors import InputError
from jexit.learning.keys import without_keys
from jexit_envs.core.game import Game


def require_one_run(state: Any, taker: str) -> None:
    if runs := np.shape(state.games):
        raise InputError(
            f"{taker} takes the state of one run, but this is a batch {list(runs)} of them, as "
            "from jax.vmap: pick one by "
            f"jax.tree.map(lambda x: x[{', '.join('0' * len(runs))}], state)"
        )


def require_state(state: Any, shapes: Any) -> None:
    """Refuse what is not a sound state with a trainer's `shapes`."""
    if not all(hasattr(state, part) for part in ("games", "variables")):
        raise InputError(
            f"`state` must come from the trainer's `init` or `step`, not a {type(state).__name__}"
        )
    require_one_run(state, "train")
    found, wanted = (
        {jax.tree_util.keystr(path): np.shape(x) for path, x in jax.tree.leaves_with_path(tree)}
        for tree in (state, shapes)
    )
    for name in found | wanted:
        if found.get(name) != wanted.get(name):
            raise InputError(
                f"state{name} does not fit the game, options, module or optimizer: give the "
                "trainer that made the state, as in jexit.train(trainer, folder, state=state)"
            )
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(without_keys(state.variables))):
        raise InputError("the variables of `state` hold NaN or infinity")


def make_serializable(game: Game) -> None:
    """Teach `flax.serialization` the classes in a game's positions, which every state holds."""
    nodes: list[Any] = [jax.tree.structure(jax.eval_shape(game.init))]
    while nodes:
        node = nodes.pop()
        nodes += node.children()
        if (data := node.node_data()) and data[0] is not type(None):
            with contextlib.suppress(ValueError):  # Flax knows it already
                serialization.register_serialization_state(data[0], _to_dict, _from_dict)


def _to_dict(node: Any) -> dict[str, Any]:
    return {str(number): leaf for number, leaf in enumerate(jax.tree.leaves(node))}


def _from_dict(like: Any, leaves: dict[str, Any]) -> Any:
    ordered = [leaves[str(number)] for number in range(len(leaves))]
    return jax.tree.unflatten(jax.tree.structure(like), ordered)
