"""Whole commands against their targets, the tensor's draws per second, and its kernels.

Each command is a new process with no compiled code. The unit is the time that Python takes to
import `jax.numpy` and add two arrays, measured just before and just after the command.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import homc_jax as homc
from benchmarks import after_fit, efficiency
from benchmarks.common import PANELS, SHARED, SPLITS, load_codes, measured, run_module
from benchmarks.explain_speed import FLAGS, SUITE
from benchmarks.launches import sweep_launches
from homc_jax.data.setup import set_up
from homc_jax.models.tensor.posterior import prior_arrays
from homc_jax.readers.objects import as_sequences

UNIT = "import jax.numpy as j; (j.ones(3) + j.ones(3)).block_until_ready()"
TENSOR_TARGETS = {"seizure": 7, "pewee": 15, "gene-10": 35}
WHOLE = "seizure", "alofi", "pewee", "gene-10", "genome", "wind", "novel", "brasilia"
EXPLAINED = "el_nino", "drink_sales", "three_changes", "simian_40", "finch", "sepsis"
SHORT = {"self_rated_health": ["--incomplete=level"]}  # eight waves, for ten lags
OUTCOMES = "--outcome-counts=bought=total_conversions,left=total_null"

Measure = Callable[[Path, int], dict[str, Any]]  # takes an empty folder and a seed


def unit() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", UNIT], check=True)
    return time.perf_counter() - start


def command(arguments: list[Any], runs: int, folder: Path, seed: int) -> dict[str, Any]:
    """The last of so many runs, which share their compiled code."""
    given = "homc_jax", *arguments, "--json", "--seed", seed
    record = [run_module(*given, cache=str(folder)) for _ in range(runs)][-1]
    kept = {key: record[key] for key in ("seconds", "gigabytes")}
    inclusion = record.get("lag_inclusion", {}) | record.get("covariate_inclusion", {})
    return kept | {"converged": record["diagnostics"]["converged"], "inclusion": inclusion}


def tensor(name: str, folder: Path, seed: int) -> dict[str, Any]:
    codes, path = load_codes(SPLITS[name])[: SPLITS[name].fitted], folder / "data.txt"
    path.write_text("\n".join(map(str, codes)))
    return command(["fit", path], 1, folder, seed)


def beyond_opening(name: str, folder: Path, seed: int) -> dict[str, Any]:
    after_fit.FITS[after_fit.CASES[name][0]]().save(path := folder / "fit.nc")
    opening, whole = (run_module("benchmarks.after_fit", path, *x) for x in ([], [name]))
    return whole | {"seconds": whole["seconds"] - opening["seconds"]}


def files() -> Iterator[tuple[str, list[Any]]]:
    """Each with its flags."""
    for name in WHOLE:
        yield (
            name,
            [SHARED / "data" / SPLITS[name].file, *["--max-order=400"] * (name == "brasilia")],
        )
    for name, (file, options) in PANELS.items():
        yield name, [SHARED / "data" / file, *(f"--{key}={x}" for key, x in options.items())]
    for path in sorted(SUITE.glob("*.csv.gz")):
        yield (name := path.name.partition(".")[0]), [path, *(FLAGS | SHORT).get(name, [])]
    yield "hypnograms-groups", [SUITE / "hypnograms.csv.gz", "--covariate=group"]
    yield "journeys-counts", [SUITE / "journeys.csv.gz", *FLAGS["journeys"], OUTCOMES]


def cases() -> dict[str, tuple[int, Measure]]:
    """Each one's target in units, and how to measure it."""
    fit = ["fit", "--model=hierarchical"]
    return {
        "commute/first": (3, partial(command, [*fit, after_fit.COMMUTE], 1)),
        "commute/second": (2, partial(command, [*fit, after_fit.COMMUTE], 2)),
        **{f"tensor/{x}": (most, partial(tensor, x)) for x, most in TENSOR_TARGETS.items()},
        **{f"hierarchical/{x}": (60, partial(command, [*fit, *own], 1)) for x, own in files()},
        **{f"after/{x}": (5, partial(beyond_opening, x)) for x in after_fit.CASES},
        **{
            f"explain/{x}": (30, partial(command, ["explain", SUITE / f"{x}.csv.gz"], 1))
            for x in EXPLAINED
        },
    }


def in_units(measure: Measure, seed: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        before, result = unit(), measure(Path(folder), seed)
    return result | {"units": 2 * result["seconds"] / (before + unit())}


def row(name: str, target: int, runs: list[dict[str, Any]]) -> str:
    seconds, units = (", ".join(f"{x[key]:.1f}" for x in runs) for key in ("seconds", "units"))
    each = zip(*(x.get("inclusion", {}).values() for x in runs), strict=True)
    gap = max((max(x) - min(x) for x in each), default=0)
    notes = ["MISSED"] * (max(x["units"] for x in runs) > target)
    notes += ["not converged"] * (not all(x.get("converged", True) for x in runs))
    notes += [f"the seeds differ by {gap:.2f}"] * (gap > 0)
    peak = max(x["gigabytes"] for x in runs)
    return f"{name:34}{seconds:>18}{units:>18}{target:8}{peak:6.1f}  {'; '.join(notes)}"


def kernels(name: str) -> dict[str, int]:
    split = SPLITS[name]
    lags = tuple(range(1, split.max_order + 1))
    setup = set_up(as_sequences(load_codes(split)[: split.fitted]), lags)
    return sweep_launches(setup.data, prior_arrays(homc.Prior(), setup))._asdict()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[""], help="the starts of the rows' names")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    parts = tuple(options.parts)
    warnings.simplefilter("ignore")

    print(f"{'':34}{'seconds':>18}{'units':>18}{'target':>8}{'GB':>6}")
    for name, (target, measure) in cases().items():
        if name.startswith(parts):
            each = {f"{name}-{x}": partial(in_units, measure, x) for x in range(options.seeds)}
            print(row(name, target, [measured("speed", *x) for x in each.items()]), flush=True)
    for name in TENSOR_TARGETS:
        if (label := f"draws/{name}").startswith(parts):
            own, other = efficiency.rates(name, ("mixing", "reference")).values()
            print(f"{label}: {own:.1f} a second, {own / other:.1f} times the reference", flush=True)
        if (label := f"kernels/{name}").startswith(parts):
            counts = measured("speed", label, partial(kernels, name))
            print(f"{label}: {counts['kernels']:,} kernels, {counts['turns']} turns", flush=True)


if __name__ == "__main__":
    main()
