"""The data sets, and a results file that lets a stopped benchmark carry on."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import homc_jax as homc

SHARED = Path(__file__).resolve().parents[2] / "shared"
RESULTS = Path(__file__).parent / "results"
NUM_STRETCHES = 50


class Split(NamedTuple):
    file: str
    fitted: int
    held_out: int
    max_order: int


SPLITS = {
    "seizure": Split("seizure.txt", 200, 0, 10),
    "pewee": Split("pewee.txt", 500, 500, 10),
    "gene-3": Split("preproglucagon.fasta", 1000, 500, 3),
    "gene-10": Split("preproglucagon.fasta", 1000, 500, 10),
    "pewee-whole": Split("pewee.txt", 1327, 0, 10),
    "alofi": Split("alofi_rain.txt", 796, 300, 5),
    "brasilia": Split("brasilia_temperature.csv", 4775, 366, 400),
    "genome": Split("sars_cov_2.fasta", 24_000, 5903, 10),
    "wind": Split("london_wind.txt", 50_000, 10_000, 6),
    "novel": Split("pride_prejudice.txt", 100_000, 10_000, 5),
}

_LEAVERS = (
    "male,catholic,Belfast,N.Eastern,Southern,S.Eastern,Western,Grammar,funemp,gcse5eq,fmpr,livboth"
)
# Each panel's file, and how to read it.
PANELS: dict[str, tuple[str, dict[str, Any]]] = {
    "sleep": (
        "infant_sleep.csv",
        {"id": "infant", "time": "minute", "column": "state", "covariate": "group"},
    ),
    "leavers": ("mvad.csv", {"id": "id", "wide": "Jul.93:Jun.99", "covariate": _LEAVERS}),
    "clicks": ("msnbc323.txt", {}),
}


def load_panel(name: str) -> Any:
    file, options = PANELS[name]
    covariates = options["covariate"].split(",") if options else None
    return homc.read(SHARED / "data" / file, **options | {"covariate": covariates})


def reference(name: str) -> Any:
    """An independent implementation, whose compiled code is kept out of its folder."""
    os.environ["NUMBA_CACHE_DIR"] = str(RESULTS / "numba")
    sys.dont_write_bytecode = True
    if str(SHARED / "reference") not in sys.path:
        sys.path.append(str(SHARED / "reference"))
    return import_module(name)


def load_codes(split: Split) -> np.ndarray:
    """The fitted and held-out values, as integers in the sorted order of their labels."""
    if not SHARED.exists():
        sys.exit("The benchmarks need the folder ../shared, which is not part of the project.")
    codes = homc.read(SHARED / "data" / split.file).codes
    return codes[: split.fitted + split.held_out].astype(np.int64)


def standard_error(values: np.ndarray) -> float:
    """Of the mean, from the means of long stretches, because neighbours are correlated."""
    means = [x.mean() for x in np.array_split(values, min(len(values) // 25, NUM_STRETCHES))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means)))


def gigabytes(usage: Any) -> float:
    """The peak memory in a process's resource usage."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def run_module(*arguments: Any, cache: str = "") -> dict[str, Any]:
    """Run a module in a new process, and add its time and peak memory to any JSON it prints.

    It keeps compiled code in the folder `cache`, and by default starts cold.
    """
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        command = [sys.executable, "-m", *map(str, arguments)]
        _, status, usage = os.wait4(
            subprocess.Popen(command, stdout=output, env=environment).pid, 0
        )
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"This failed: {' '.join(command)}")
        output.seek(0)
        return json.loads(output.read() or "{}") | {
            "seconds": seconds,
            "gigabytes": gigabytes(usage),
        }


@contextmanager
def compile_times() -> Iterator[list[float]]:
    """Collect the seconds that XLA spends compiling. Tracing is not among them."""
    seconds = []

    def listen(event: str, duration: float, **details: Any) -> None:
        if event == "/jax/core/compile/backend_compile_duration":
            seconds.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seconds
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def measured(benchmark: str, case: str, measure: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A case's result, from an earlier run if it has one. Delete `results/` to start afresh."""
    path = RESULTS / benchmark / f"{case}.json"
    if path.exists():
        print(f"({case} is from an earlier run: delete {path} to repeat it)", file=sys.stderr)
    else:
        result = json.dumps(measure())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(result)
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())
