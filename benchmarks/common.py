"""The data sets, and a results file that lets a stopped benchmark carry on."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import homc_jax as homc

SHARED = Path(__file__).resolve().parents[2] / "shared"
RESULTS = Path(__file__).parent / "results"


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
}


def load_codes(split: Split) -> np.ndarray:
    """The fitted and held-out values, as integers in the sorted order of their labels."""
    if not SHARED.exists():
        sys.exit("The benchmarks need the folder ../shared, which is not part of the project.")
    codes = homc.read(SHARED / "data" / split.file).codes
    return codes[: split.fitted + split.held_out].astype(np.int64)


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
