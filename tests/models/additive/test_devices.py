"""What runs on the device is in float32, and has no call back to the host."""

import jax
import pytest

from homc_jax.models.additive import passes
from homc_jax.models.additive.reference import approximated
from homc_jax.models.additive.sampler import chains


@pytest.mark.heavy
def test_every_compiled_step_exports_for_a_gpu(rich, monkeypatch):
    calls = {}

    def record(owner, name):
        function = getattr(owner, name)

        def recorded(*given):
            calls[function] = given
            return function(*given)

        monkeypatch.setattr(owner, name, recorded)

    for name in "slope", "skew", "curvature":
        record(passes, name)
    record(chains, "run_chains")
    with jax.enable_x64(False):
        approximated(rich, 0.5, 0, jax.devices()[0], len)
        assert len(calls) == 4
        for function, given in calls.items():
            program = jax.export.export(function, platforms=["cuda"])(*given).mlir_module()
            assert "xf32>" in program
            assert "f64" not in program
            assert "callback" not in program
