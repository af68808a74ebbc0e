"""One of two hosts that share a fit: `python -m tests.api.host PORT NUMBER FOLDER`."""

import sys
import warnings
from functools import partial
from pathlib import Path

import jax
import pytest
from jax._src.lib import _jax

import homc_jax as homc

DATA = "abcabbacbbacacbaabcbbacb" * 2
# The paper's sampler compiles fastest, and where it runs does not depend on the sampler.
OPTIONS = {"max_order": 2, "sampler": "paper", "num_warmup": 10, "num_samples": 30}

if __name__ == "__main__":
    address, number, folder = f"127.0.0.1:{sys.argv[1]}", int(sys.argv[2]), Path(sys.argv[3])
    # Left alone, Gloo would look up this machine's name, and listen there.
    _jax.make_gloo_tcp_collectives = partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
    jax.distributed.initialize(
        address, 2, number, cluster_detection_method="deactivate", coordinator_bind_address=address
    )
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    devices = [jax.local_devices(process)[0] for process in range(2)]
    with pytest.raises(homc.InputError, match="different data or options"):
        homc.fit(DATA, **OPTIONS, seed=number, devices=devices)
    homc.fit(DATA, **OPTIONS, devices=devices).save(folder / f"{number}.nc")
