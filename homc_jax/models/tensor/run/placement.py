"""Chains spread over devices, which may belong to several processes."""

import hashlib
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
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
    """Every batch has as many chains. Copies fill any shortfall, and their draws are dropped.

    Each device takes a batch. A lone CPU device takes one from each of `num_threads` threads.
    """

    def __init__(self, num_chains: int, devices: Sequence[Any], num_threads: int = 1) -> None:
        num_threads = num_threads if len(devices) == 1 and devices[0].platform == "cpu" else 1
        self.num_chains = num_chains
        self.batch_size = math.ceil(num_chains / len(devices) / num_threads)
        self._num_threads = min(num_threads, math.ceil(num_chains / self.batch_size))
        self.num_processes = len({device.process_index for device in devices})
        # The processes take turns, because each must have a device.
        owners = [device.process_index for device in devices]
        turns = [owners[:number].count(owner) for number, owner in enumerate(owners)]
        count = max(math.ceil(num_chains / self.batch_size), self.num_processes)
        chosen = sorted(np.argsort(turns, kind="stable")[:count], key=owners.__getitem__)
        self.mesh = Mesh(np.array([devices[number] for number in chosen]), ("chain",))

    @property
    def platform(self) -> str:
        return self.mesh.devices[0].platform

    @property
    def own_devices(self) -> list[Any]:
        """Those of this process."""
        return self.mesh.local_devices

    @property
    def own_chains(self) -> int:
        return len(self.own_devices) * self._num_threads * self.batch_size

    def spread(self, tree: T) -> list[T]:
        """From host arrays with a leading axis of chains, each thread's chains on its devices."""

        def share(chains: np.ndarray) -> T:
            return jax.tree.map(lambda x: self._put(x[chains], _BY_CHAIN), tree)

        chains = np.arange(self._num_threads * self.mesh.size * self.batch_size) % self.num_chains
        return [share(own) for own in np.split(chains, self._num_threads)]

    def run(self, program: Callable[[Any, Any], T], shares: list[Any], shared: Any) -> list[T]:
        """A compiled `program(share, shared)`, for each thread's share at once."""
        with ThreadPoolExecutor(len(shares)) as threads:
            return list(threads.map(lambda x: jax.block_until_ready(program(x, shared)), shares))

    def share(self, tree: T) -> T:
        """Host arrays, whole on every device."""
        return jax.tree.map(partial(self._put, spec=_WHOLE), tree)

    def collect(self, shares: list[T], length: int | None = None) -> T:
        """The inverse of `spread`, with any `length` of the second axis. Every process gets all."""
        if self.num_processes > 1:
            shares = multihost_utils.process_allgather(shares, tiled=True)
        kept = np.s_[:] if length is None else np.s_[:, :length]

        def joined(*parts: Any) -> np.ndarray:
            return np.concatenate([np.asarray(x)[kept] for x in parts])[: self.num_chains]

        return jax.tree.map(joined, *shares)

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
    if mesh.size == 1:
        return function
    specs = _BY_CHAIN, _WHOLE
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_BY_CHAIN, check_vma=False)
