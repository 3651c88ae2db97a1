"""How many games a match plays side by side, on which devices, and whether they fit."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jexit.agents.agent import Agent
from jexit.agents.host import HostAgent
from jexit.errors import require_count
from jexit.hardware.devices import ONE_DEVICE, SHARED, DeviceGroup, suitable_devices
from jexit.hardware.lanes import busy_lanes
from jexit.hardware.memory import require_memory, side_by_side, size_in_bytes
from jexit_envs.core.game import first_positions
from jexit_envs.xla.backends import backend

MAX_GAMES = 10**7


def num_lanes(games: int, most: int | None) -> int:
    """A share of the games, in whole SIMD vectors on every device where there are enough."""
    require_count("games", games, MAX_GAMES)
    if most is not None:
        require_count("parallel_games", most, MAX_GAMES)
        return min(games, most)
    devices = jax.local_device_count()
    rounds = -(-games // (devices * busy_lanes(backend().accelerated)))
    lanes = -(-games // rounds)
    unit = 8 * min(devices, -(-lanes // 8))
    return lanes if lanes < 8 else -(-lanes // unit) * unit


def devices_for(lanes: int) -> DeviceGroup:
    return DeviceGroup.of(suitable_devices(lanes), lanes)


def on_devices(agent: Any, devices: DeviceGroup = ONE_DEVICE) -> Any:
    """The agent with its arrays on every device, so that no move has to fetch them."""
    place = devices.shardings(SHARED) if devices.count > 1 else None

    def put(leaf: Any) -> Any:
        return jax.device_put(leaf, place) if isinstance(leaf, np.ndarray | jax.Array) else leaf

    return jax.tree.map(put, agent)


def memory_bytes(agent: Agent, lanes: int) -> int:
    """Of what it remembers, on each device."""
    devices = devices_for(lanes).count
    share = jax.eval_shape(lambda: first_positions(agent.game, lanes // devices))
    with side_by_side(devices):
        return size_in_bytes(jax.eval_shape(lambda states: agent.start(states), share))


def require_room(agents: Sequence[Agent | HostAgent], lanes: int) -> None:
    """Refuse, with no compiling, searches that do not suit the game or any two that do not fit."""
    devices = devices_for(lanes).count
    sizes = [memory_bytes(agent, lanes) for agent in agents if not isinstance(agent, HostAgent)]
    larger, smaller = sorted([*sizes, 0, 0], reverse=True)[:2]
    require_memory(
        backend().table_copies * larger + smaller,  # only one agent acts at a time
        f"the two agents' searches in {lanes:,} games",
        "use fewer simulations or fewer parallel games",
        devices,
    )


@contextlib.contextmanager
def without_mesh(*inputs: Any) -> Iterator[tuple[Any, ...]]:
    """Set the caller's mesh aside, and take `inputs` off it: a match places its own arrays."""

    def free(leaf: Any) -> Any:
        if not isinstance(leaf, jax.Array) or not isinstance(leaf.sharding, jax.NamedSharding):
            return leaf
        if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            data = free(jax.random.key_data(leaf))
            return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))
        return jax.device_put(np.asarray(leaf))

    def is_placed(tree: Any) -> bool:
        shardings = (getattr(leaf, "sharding", None) for leaf in jax.tree.leaves(tree))
        return any(isinstance(sharding, jax.NamedSharding) for sharding in shardings)

    meshed = not jax.sharding.get_abstract_mesh().empty
    with jax.set_mesh(Mesh(np.empty((), object), ())) if meshed else contextlib.nullcontext():
        yield tuple(jax.tree.map(free, each) if is_placed(each) else each for each in inputs)
