"""The part of a policy file that holds a `DenseNet`, and how its agent searches: `network`."""

import base64
import binascii
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from jexit.errors import InputError
from jexit.options import Options, option
from jexit.policies.interface import Policy
from jexit.policies.models import bind, bind_network, init_variables
from jexit.policies.networks.dense import DenseNet
from jexit.search.mcts.rules import guided_rule
from jexit_envs import Game

_STORED = np.dtype("<f2")  # half the bytes, at no loss of strength that a match can show


@dataclass(frozen=True)
class StoredNetwork(Options):
    blocks: int = option(2, "Of the DenseNet.", 0, 100)
    width: int = option(128, "Likewise.", 1, 2**14)
    tuples: int = option(2, "Likewise.", 0, 64)
    exploration: float = option(2.5, "The constant of PUCT.", 0, 1000)
    prior_floor: float = option(0.0, "The share of the priors that is spread evenly.", 0, 1)
    solve: bool = option(False, "Back up proven outcomes.")
    playout_weight: float = option(0.0, "Of a uniform play-out, against the value.", 0, 1)
    amaf: bool = option(False, "Blend in the play-outs' all-moves-as-first statistics.")


def network_entry(module: DenseNet, search: Mapping[str, Any]) -> dict[str, Any]:
    """From the keywords of a search that the module guides, in JSON's types."""
    sizes, (variables,) = (module.blocks, module.width, module.tuples), search["network"].args
    extras = {name: search[name] for name in ("prior_floor", "solve") if name in search}
    stored = StoredNetwork(*sizes, search["rule"].exploration, **extras)
    most = np.finfo(_STORED).max
    weights = {
        name: base64.b64encode(np.clip(array, -most, most).astype(_STORED).tobytes()).decode()
        for name, array in flatten_dict(jax.device_get(variables["params"]), sep="/").items()
    }
    return asdict(stored) | {"weights": weights}


def read_network(game: Game, entry: Any) -> tuple[Policy, dict[str, Any]]:
    """Its policy, and the keywords of its search agent."""
    if not (isinstance(entry, dict) and isinstance(weights := entry.get("weights"), dict)):
        raise InputError("`network` must be an object with the object `weights`")
    stored = StoredNetwork.from_mapping({n: x for n, x in entry.items() if n != "weights"})
    module = DenseNet(game, stored.blocks, stored.width, stored.tuples)
    shapes = jax.eval_shape(lambda: init_variables(game, module, jax.random.key(0)))
    wanted = flatten_dict(shapes["params"], sep="/")
    for name in sorted(wanted.keys() ^ weights.keys()):
        raise InputError(f"the weights {name!r} are {'missing' if name in wanted else 'unknown'}")
    arrays = {name: _array(name, weights[name], leaf.shape) for name, leaf in wanted.items()}
    variables = {"params": unflatten_dict(arrays, sep="/")}
    return bind(game, module, variables), {
        "rule": guided_rule(stored.exploration, stored.amaf),
        "network": bind_network(game, module, variables),
        "prior_floor": stored.prior_floor,
        "playout_weight": stored.playout_weight,
        "solve": stored.solve,
    }


def _array(name: str, text: Any, shape: tuple[int, ...]) -> jax.Array:
    fault = InputError(f"the weights {name!r} must be {list(shape)} finite float16 in base64")
    try:
        array = np.frombuffer(base64.b64decode(text, validate=True), _STORED).reshape(shape)
    except (binascii.Error, TypeError, ValueError):
        raise fault from None
    if not np.isfinite(array).all():
        raise fault
    return jnp.asarray(array.astype(np.float32))
