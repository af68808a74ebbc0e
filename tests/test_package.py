import subprocess
import sys

SETTINGS_SURVIVE = """
import os, jax, matplotlib, numpy
def settings():
    return dict(jax.config.values), dict(os.environ), numpy.geterr(), repr(matplotlib.rcParams)
import arviz, numpyro
before = settings()
import homc_jax
for name in homc_jax.__all__:
    assert callable(getattr(homc_jax, name)) or name == "plots", name
import homc_jax.report.page
assert settings() == before
jax.config.update("jax_num_cpu_devices", 3)  # fails once a backend has started
"""


def test_public_names_import_without_changing_a_setting():
    result = subprocess.run(
        [sys.executable, "-c", SETTINGS_SURVIVE], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
