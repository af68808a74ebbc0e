"""The `devices` option of a fit."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from homc_jax.errors import InputError
from homc_jax.machine import available_bytes

AnyArray = np.ndarray | jax.Array  # on the host, or on a device


def check_devices(devices: Any) -> tuple[Any, ...]:
    """By default, JAX's default device if one is set, or else all of this process's."""
    if devices is None:
        default = jax.config.jax_default_device  # type: ignore[attr-defined]
        if isinstance(default, jax.Device):
            return (default,)
        return tuple(jax.local_devices(backend=default))
    listed = tuple(devices) if isinstance(devices, Sequence) else (devices,)
    if not listed or not all(isinstance(device, jax.Device) for device in listed):
        raise InputError(f"devices must be JAX devices, such as jax.devices(), not {devices!r}.")
    if len({device.platform for device in listed}) > 1:
        raise InputError("devices must be of one kind: CPUs, GPUs or TPUs.")
    processes = {device.process_index for device in listed}
    if processes != {jax.process_index()} and len(processes) < jax.process_count():
        raise InputError(
            "devices must all be this process's own, or include some from every process."
        )
    return tuple(dict.fromkeys(listed))


def memory_of(devices: Sequence[Any]) -> float:
    """The bytes that some devices of one process have between them. CPUs share the host's."""
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in devices]
    return sum(limits) if devices[0].platform != "cpu" and all(limits) else available_bytes()


def one_device(devices: Any, model: str) -> Any:
    """The first, for a model whose chains all run on one."""
    chosen = check_devices(devices)
    if len({device.process_index for device in chosen}) > 1:
        raise InputError(f"The {model} model runs in one process. Leave devices out.")
    return chosen[0]


def cpu_device() -> Any:
    """For loops of small steps, which are many times slower on an accelerator."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return jax.local_devices()[0]
