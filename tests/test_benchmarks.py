"""Every benchmark runs to its report at a tiny size. Its figures then mean nothing."""

import contextlib
import io
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchmarks import common
from benchmarks.short_runs import Length
from homc_jax.cli import app
from tests.shared import shared_file

HELPERS = {"__init__", "after_fit", "cases", "common", "launches", "quoted", "rival_data"}
HELPERS |= {"rivals", "short_runs"}
RIVALS = "bayesml", "numba", "sklearn", "vlmc"
BRIEF = Length(warmup=5, draws=19, thinning=1)
# The arguments, a pattern in the report, and the constants to shrink. Most fit the seizures, or
# data of their shape, and so share compiled code.
CASES = {
    "additive_accuracy": (
        "two --sets 1",
        r"log Bayes factor \d.*mean end \d",
        {"NUTS_DRAWS": 50, "BATCHES": 1, "PARTICLES": 10},
    ),
    "additive_calibration": ("independent-3-few coverage-3 --sets 1", r"coverage \d", {}),
    "additive_speed": (
        "el_nino states gradient",
        r"with its sweeps.\n.*'lags'.*\ngradient \{2: \d",
        {"SIZES": {"states": [(2, 400)]}, "PANEL": (5, 20)},
    ),
    "calibration": (
        "paper",
        r"Above 0.9: \d",
        {"REPLICATES": 10, "NULL_REPLICATES": 2, "NULL_ORDER": 3, "NULL_LENGTH": 60}
        | {"THINNED": {"paper": BRIEF}, "short_runs.SHORT": BRIEF},
    ),
    "changes": ("el_nino breaks-600 --sets 2", r"\[\[278, .*\n.*any change \d", {}),
    "clusters": ("lag-3-two --sets 1", r"right number \d.*\n.*first order", {}),
    "consistency": ("", r"oracle: 500: \d", {"LENGTHS": (500,), "NUM_DATA_SETS": 2}),
    "default_fit": ("seizure", r"most probable lags: \{'lags'", {}),
    "effects": ("hierarchical --data-sets 1", r"lag 3: \d\.\d\d of", {}),
    "efficiency": (
        "seizure --sweeps 100",
        r"reference .* 1\.00",
        {"SAMPLERS": ("mixing", "reference")},
    ),
    "explain_speed": (
        "length",
        r"ratio \d",
        {"GROWTHS": {"length": ("none", (1, 300), (1, 320))}},
    ),
    "explanations": ("none --sets 1", r"all: .*'true, kept': \d", {}),
    "fuzz": ("--seconds 0.5 --binary", r"\d files, and", {"sys.exit": bool}),
    "groups": ("weak few-3 row-0.2 --sets 1", r"coverage of the difference", {}),
    "held_out": ("alofi --only hierarchical", r"hierarchical 0\.9", {}),
    "hierarchical_accuracy": (
        "",
        r"independent 3x500",
        {"NUM_DATA_SETS": 2, "NUM_TUPLES": 2, "NUM_SHUFFLES": 2, "PARTICLES": 10, "FILTERS": 2},
    ),
    "hierarchical_speed": ("alofi lengths", r"\nratio \d", {"LENGTHS": (500, 1000)}),
    "many_chains": ("4 --sweeps 40", r"\n +4 .* 1\.00", {}),
    "mcmc_overhead": (
        "seizure",
        r"ratio \d",
        {
            "ROUNDS": 1,
            "RUN": {"num_chains": 4, "num_warmup": 5, "num_samples": 5, "progress_bar": False},
        },
    ),
    "panels": ("sleep", r"first order +\d", {}),
    "passage": (
        "hierarchical-1-cut many --sets 2",
        r"removal_effects \d.*\n.*\nmany order-2 .*'seconds to fit'",
        {"NUM_TRUE": 1000, "MANY": (300, 4)},
    ),
    "point_estimate": ("alofi", r"vlmc bic +log loss \d", {}),
    "reading": (
        "fasta long xes stata rds series polars",
        r"polars: \d",
        {"SIZES": (1000, 2000), "RUNS": 1},
    ),
    "refusals": ("", r"stray cell.* GB\n +error: ", {}),
    "report": (
        "tiny",
        r"\d MB",
        {"REPEATS": 1, "CASES": {"tiny": ("alofi", "--model hierarchical")}},
    ),
    "scaling": (
        "tiny",
        r"ms for a sweep",
        {"ROUNDS": 1, "SERIES": {"tiny": [("190", 10)]}},
    ),
    "search_parts": ("gene --without stand-ins --seeds 1", r"stand-ins +\| gene \d", {}),
    "simulation": (
        "G500",
        r"Mean ratio to the oracle:",
        {"NUM_DATA_SETS": 2, "NUM_HIERARCHICAL": 2, "NUM_CHECKED": 1},
    ),
    "special_forms": ("", r"plain indexing's time", {"ROWS": 100, "REPEATS": 2, "LENGTH": 200}),
    "speed": (
        "commute/second tensor/seizure after/forecast draws/seizure --seeds 2",
        r"(?s)second .*seizure .*differ by 0\..*forecast .*times the reference",
        {"unit": lambda: 1.0, "efficiency.SWEEPS": {"seizure": 100}, "after_fit.NUM_HISTORIES": 9},
    ),
    "suite": ("el_nino", r"tree +0\.7", {}),
}


def run(name, *arguments):
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as output:
        patch.setattr(sys, "argv", [name, *map(str, arguments)])
        import_module(name).main()
    return output.getvalue()


def run_here(name, *arguments, cache=""):
    """`run_module` in this process, which has the tiny sizes and the traced code."""
    if name == "homc_jax":
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
    output = result.stdout if name == "homc_jax" else run(name, *arguments)
    return json.loads(output or "{}") | {"seconds": 1.0, "gigabytes": 1.0}


def test_every_benchmark_has_a_case():
    names = {path.stem for path in Path(common.__file__).parent.glob("*.py")}
    assert names - HELPERS == set(CASES)


def test_a_new_process_is_measured():
    path = Path(__file__).parents[1] / "examples" / "commute.csv"
    found = common.run_module("homc_jax", "inspect", path, "--json")
    assert found["num_values"] == 900
    assert found["seconds"] > 0 < found["gigabytes"]


@pytest.mark.benchmark
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
def test_it_runs(name, monkeypatch, tmp_path):
    shared_file("data"), [*map(pytest.importorskip, RIVALS)]
    (arguments, pattern, constants), module = CASES[name], import_module(f"benchmarks.{name}")
    monkeypatch.setattr(common, "RESULTS", tmp_path)
    monkeypatch.setattr("jax.clear_caches", list)
    usual = {"run_module": run_here, "spare_the_collector": list}
    for key, value in (usual | {"FOLDER": tmp_path}).items():
        monkeypatch.setattr(module, key, value, raising=False)
    for key, value in constants.items():
        monkeypatch.setattr(f"{module.__name__}.{key}", value)
    if name == "refusals":
        monkeypatch.setattr(module, "CASES", dict([*module.CASES.items()][-1:]))
    if name == "hierarchical_accuracy":
        parts = {k: (measure, cases[-1:]) for k, (measure, cases) in module.PARTS.items()}
        monkeypatch.setattr(module, "PARTS", parts)
    assert re.search(pattern, report := run(module.__name__, *arguments.split())), report
