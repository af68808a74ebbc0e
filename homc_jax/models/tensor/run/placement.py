"""Chains spread over devices, which may belong to several processes."""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from homc_jax.errors import InputError

T = TypeVar("T")

_BY_CHAIN, _WHOLE = PartitionSpec("chain"), PartitionSpec()


class Placement:
    """Every device gets as many chains. Copies fill any shortfall, and their draws are dropped."""

    def __init__(self, num_chains: int, devices: Sequence[Any]) -> None:
        self.num_chains, self.per_device = num_chains, math.ceil(num_chains / len(devices))
        self.num_processes = len({device.process_index for device in devices})
        # The processes take turns, because each must have a device.
        owners = [device.process_index for device in devices]
        turns = [owners[:number].count(owner) for number, owner in enumerate(owners)]
        count = max(math.ceil(num_chains / self.per_device), self.num_processes)
        chosen = sorted(np.argsort(turns, kind="stable")[:count], key=owners.__getitem__)
        self.mesh = Mesh(np.array([devices[number] for number in chosen]), ("chain",))

    @property
    def is_cpu(self) -> bool:
        return self.mesh.devices[0].platform == "cpu"

    def spread(self, tree: T) -> T:
        """Host arrays with a leading axis of chains, each device's chains on that device."""
        chains = np.arange(self.mesh.size * self.per_device) % self.num_chains
        return jax.tree.map(lambda x: self._put(x[chains], _BY_CHAIN), tree)

    def share(self, tree: T) -> T:
        """Host arrays, whole on every device."""
        return jax.tree.map(partial(self._put, spec=_WHOLE), tree)

    def collect(self, tree: T) -> T:
        """The inverse of `spread`. Every process gets every chain."""
        if self.num_processes > 1:
            tree = multihost_utils.process_allgather(tree, tiled=True)
        return jax.tree.map(lambda x: np.asarray(x)[: self.num_chains], tree)

    def require_same(self, *problem: Any) -> None:
        """Processes with different problems would mix their chains, or wait for ever."""
        if self.num_processes > 1:
            digest = hashlib.sha256()
            for x in jax.tree.leaves(problem):
                digest.update(x.tobytes() if isinstance(x, np.ndarray) else repr(x).encode())
            digests = multihost_utils.process_allgather(np.frombuffer(digest.digest(), np.uint8))
            if (digests != digests[0]).any():
                raise InputError(
                    "The processes were given different data or options. To share chains, each "
                    "must make the same call. For separate fits, leave `devices` out."
                )

    def _put(self, array: Any, spec: PartitionSpec) -> jax.Array:
        array = np.asarray(array)
        array = array.astype(jax.dtypes.canonicalize_dtype(array.dtype), copy=False)
        sharding = NamedSharding(self.mesh, spec)
        return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])


def on_each_device(function: Callable[[Any, Any], T], mesh: Mesh) -> Callable[[Any, Any], T]:
    """Run `function(own chains, shared arrays)` on each device. They never wait for each other."""
    specs = _BY_CHAIN, _WHOLE
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_BY_CHAIN, check_vma=False)
