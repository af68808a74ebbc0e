import ast
import doctest
import os
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import jax
import numpy as np
import pytest
from jaxtyping import Float, TypeCheckError, jaxtyped

import homc_jax as homc
from homc_jax.analysis.scores import log_losses
from tests import shapes

SOURCES = sorted(Path(homc.__file__).parent.rglob("*.py"))

SETTINGS_SURVIVE = """
import os, jax, matplotlib, numpy
def settings():
    return dict(jax.config.values), dict(os.environ), numpy.geterr(), repr(matplotlib.rcParams)
import arviz, numpyro
before = settings()
import homc_jax
for name in homc_jax.__all__:
    assert callable(getattr(homc_jax, name)) or name == "plots", name
assert settings() == before
jax.config.update("jax_num_cpu_devices", 3)  # fails once a backend has started
"""


def test_public_names_import_without_changing_a_setting():
    result = subprocess.run(
        [sys.executable, "-c", SETTINGS_SURVIVE], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_a_fit_opens_where_the_cache_folder_cannot_be_written(tmp_path):
    """No user can make a folder inside a file."""
    (home := tmp_path / "file").touch()
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    saved = Path(__file__).parent / "fixtures" / "format-1.nc"
    script = "import sys, homc_jax; print(homc_jax.load(sys.argv[1]).idata.posterior.sizes['draw'])"
    command = [sys.executable, "-c", script, saved]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout == "8\n", result.stderr


def test_no_folder_has_more_than_twenty_modules():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 20


def test_a_limit_is_defined_once():
    targets = (x for path in SOURCES for x in ast.walk(ast.parse(path.read_bytes())))
    names = Counter(x.id for x in targets if isinstance(x, ast.Name) and type(x.ctx) is ast.Store)
    limits = {k: n for k, n in names.items() if k.startswith(("MAX_", "MOST_", "MIN_", "LEAST_"))}
    assert "MAX_STATES" in limits
    assert [name for name, count in limits.items() if count > 1] == []


WITH_EXAMPLES = [name for name in homc.__all__ if ">>>" in (getattr(homc, name).__doc__ or "")]


def test_every_docstring_example_is_on_a_public_name():
    texts = [path.read_text(encoding="utf-8") for path in SOURCES]
    assert sum(text.count(">>>") for text in texts) == sum(
        getattr(homc, name).__doc__.count(">>>") for name in WITH_EXAMPLES
    )


@pytest.mark.heavy
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_docstring_example_runs(name):
    example = doctest.DocTestParser().get_doctest(getattr(homc, name).__doc__, {}, name, None, 0)
    result = doctest.DocTestRunner().run(example)
    assert (result.failed, result.attempted > 0) == (0, True)


def test_a_compilation_is_noticed_even_if_the_cache_has_its_code(compilations):
    """The tests that expect none rest on this."""

    def doubled(x):
        return 2 * x

    for count in 1, 2:
        jax.jit(lambda x: doubled(x))(1.0)
        assert len(compilations) == count
    (jitted := jax.jit(doubled))(1.0)
    jitted(2.0)
    assert compilations[2:] == ["jit(doubled)"]


def test_a_wrong_shape_is_refused():
    @jaxtyped(typechecker=shapes.checked)
    def totals(table: Float[np.ndarray, "row state"], axis) -> Float[np.ndarray, " row"]:
        return table.sum(axis)

    assert totals(np.ones((2, 3)), 1).tolist() == [3, 3]
    for arguments in (np.ones((2, 3)), 0), (np.ones(3), 0), (np.ones((2, 3), int), 1):
        with pytest.raises(TypeCheckError):
            totals(*arguments)


def test_the_package_is_checked_exactly_when_that_is_asked_for():
    refusal = pytest.raises(TypeCheckError) if os.environ.get("CHECK_SHAPES") else nullcontext()
    with refusal:
        assert len(log_losses(np.ones((3, 2)), np.zeros(2, int))) == 2
