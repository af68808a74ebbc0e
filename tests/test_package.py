import ast
import dataclasses
import doctest
import inspect
import os
import pkgutil
import re
import subprocess
import sys
import textwrap
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import jax
import numpy as np
import pytest
from jaxtyping import Float, TypeCheckError, jaxtyped
from matplotlib import pyplot

import homc_jax as homc
from homc_jax.analysis.scores import log_losses
from homc_jax.data import aliases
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


LIGHT = """
import sys, homc_jax as homc
from homc_jax.cli import app
fit = homc.fit("aabab" * 40 + "bbaab" * 20, 2, model="hierarchical")
print(fit), fit.save("fit.nc"), print(homc.load("fit.nc").forecast(2))
app(["fit", "data.txt", "--model", "hierarchical", "--max-order", "2"], standalone_mode=False)
print({"arviz", "matplotlib", "numpyro", "optax", "scipy.stats"} & set(sys.modules))
"""


def test_a_hierarchical_fit_and_its_summary_load_no_heavy_library(tmp_path):
    (tmp_path / "data.txt").write_text("aabab" * 40)
    command = [sys.executable, "-c", LIGHT]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout.count("Which lags matter") == 2, result.stderr
    assert result.stdout.splitlines()[-1] == "set()"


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


def public_callables():
    """By name: the exported classes and functions, and the methods that the manual lists."""
    found = {name: getattr(homc, name) for name in homc.__all__ if name != "plots"}
    found |= {f"plots.{name}": getattr(homc.plots, name) for name in homc.plots.__all__}
    manual = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    entries = re.findall(
        r"^::: (\S+)\n +options:\n +(?:inherited_members|members: \[(.*)\])", manual, re.M
    )
    for path, listed in entries:
        owner = pkgutil.resolve_name(path)
        for name in listed.split(", ") if listed else dir(owner):
            member = getattr(owner, name)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            if name[0] != "_" and is_method and member not in found.values():
                found[f"{owner.__name__}.{name}"] = member
    return {k: x for k, x in found.items() if not (inspect.isclass(x) and issubclass(x, Exception))}


PUBLIC = public_callables()
# These compile, which takes long.
HEAVY = "model", "state_probabilities", "HiddenStates", "HigherOrderMarkov", "TensorGibbs"


def parameter_types(member):
    """As they are written, since NumPy's own aliases have `Any` inside them."""
    if inspect.isclass(member) and not dataclasses.is_dataclass(member):
        member = member.__init__
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(member))).body
    if isinstance(node, ast.ClassDef):
        fields = (x for x in node.body if isinstance(x, ast.AnnAssign))
        return {x.target.id: ast.unparse(x.annotation) for x in fields}
    arguments = (x for x in ast.walk(node.args) if isinstance(x, ast.arg) and x.annotation)
    return {x.arg: ast.unparse(x.annotation) for x in arguments}


def test_no_public_parameter_is_typed_any():
    """Ruff sees to it that each has a type."""
    assert {"Fit.score", "PointEstimate.forecast", "TensorGibbs.sites"} <= PUBLIC.keys()
    types = {(k, name): x for k, f in PUBLIC.items() for name, x in parameter_types(f).items()}
    assert [key for key, text in types.items() if re.search(r"\bAny\b", text)] == []
    assert not hasattr(aliases, "Any")


def test_every_public_function_says_what_it_returns():
    functions = {name: x for name, x in PUBLIC.items() if not inspect.isclass(x)}
    returning = {
        k for k, x in functions.items() if inspect.signature(x).return_annotation is not None
    }
    assert {k for k, x in functions.items() if "Returns:\n" in (x.__doc__ or "")} == returning


def test_every_public_name_has_an_example_and_no_other_does():
    counts = {name: (x.__doc__ or "").count(">>>") for name, x in PUBLIC.items()}
    assert [name for name, count in counts.items() if not count] == []
    texts = [path.read_text(encoding="utf-8") for path in SOURCES]
    assert sum(text.count(">>>") for text in texts) == sum(counts.values())


def run_example(name, names):
    """The names that there are after it, in a copy."""
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    result = runner.run(example, clear_globs=False)
    assert (result.failed, result.attempted > 0) == (0, True)
    return example.globs


@pytest.fixture(scope="module")
def names_from_fit():
    return run_example("Fit", {})


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.heavy] * x.startswith(HEAVY)) for x in PUBLIC]
)
def test_the_docstring_example_runs(name, names_from_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    run_example(name, names_from_fit)
    pyplot.close("all")


def test_reading_and_its_result_load_neither_jax_nor_pandas(tmp_path):
    (tmp_path / "data.txt").write_text("aabab" * 40)
    script = (
        "import sys, homc_jax as homc; print(type(homc.read('data.txt')) is homc.Sequences, "
        "{'jax', 'pandas'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout == "True set()\n", result.stderr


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
