"""Divide the lanes of a batch among devices. With one device, all of this does nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jexit.errors import InputError
from jexit_envs.xla.backends import backend

_AXIS = "lanes"
SPLIT = PartitionSpec(_AXIS)  # each device has its part of the leading axis
SHARED = PartitionSpec()  # every device has the same


@dataclass(frozen=True)
class DeviceGroup:
    devices: tuple[Any, ...]

    @staticmethod
    def of(devices: Sequence[Any] | None, num_lanes: int) -> "DeviceGroup":
        """The given devices, or for None whichever one JAX is using."""
        if devices and num_lanes % len(devices):
            raise InputError(
                f"{num_lanes} parallel games do not divide among {len(devices)} devices"
            )
        return DeviceGroup(tuple(devices or ()))

    @property
    def count(self) -> int:
        return max(len(self.devices), 1)

    @property
    def drifting(self) -> "DeviceGroup":
        """Those that must average a gradient even if each could compute all of it.

        An accelerator's scatters add in any order, so its replicas would drift apart.
        """
        return self if backend().accelerated else ONE_DEVICE

    def map(
        self, function: Callable[..., Any], in_specs: Any, out_specs: Any
    ) -> Callable[..., Any]:
        """`function` on every device. The specs are pytree prefixes of `SPLIT` and `SHARED`."""
        if self.count == 1:
            return function
        return jax.shard_map(
            function, mesh=self._mesh, in_specs=in_specs, out_specs=out_specs, check_vma=False
        )

    def shardings(self, specs: Any) -> Any:
        """The pytree `specs` as places on these devices."""
        return jax.tree.map(lambda spec: NamedSharding(self._mesh, spec), specs)

    @property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices or jax.local_devices()[:1]), (_AXIS,))

    def own_key(self, key: Array) -> Array:
        """Inside `map`: a different key on each device."""
        return key if self.count == 1 else jax.random.fold_in(key, lax.axis_index(_AXIS))

    def whole(self, size: int) -> int:
        """`size`, rounded up until it divides among the devices."""
        return size + -size % self.count

    def own(self, lanes: Any) -> Any:
        """Inside `map`: this device's part of the leading axis of arrays that all devices have."""

        def part(array: Array) -> Array:
            return array.reshape(self.count, -1, *array.shape[1:])[lax.axis_index(_AXIS)]

        return lanes if self.count == 1 else jax.tree.map(part, lanes)

    def mean(self, arrays: Any) -> Any:
        """Inside `map`: the mean over the devices. Whole numbers, such as counters, are left."""
        leaves, structure = jax.tree.flatten(arrays)
        real = [leaf for leaf in leaves if jnp.issubdtype(leaf.dtype, jnp.inexact)]
        if self.count == 1 or not real:
            return arrays
        # As one vector, since every exchange makes the devices wait for each other.
        flat, unflatten = ravel_pytree(real)
        means = iter(unflatten(lax.pmean(flat, _AXIS)))
        merged = [next(means) if jnp.issubdtype(x.dtype, jnp.inexact) else x for x in leaves]
        return jax.tree.unflatten(structure, merged)

    def gather(self, lanes: Any) -> Any:
        """Inside `map`: the lanes of all devices."""
        return lanes if self.count == 1 else lax.all_gather(lanes, _AXIS, tiled=True)


ONE_DEVICE = DeviceGroup(())


def suitable_devices(num_lanes: int, most: int | None = None) -> list[Any]:
    """As many local devices as divide the lanes evenly and get a SIMD vector's worth each."""
    devices = jax.local_devices()[:most]
    counts = range(1, min(len(devices), max(num_lanes // 8, 1)) + 1)
    return devices[: max(count for count in counts if num_lanes % count == 0)]
