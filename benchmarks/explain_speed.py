"""`homc explain` on real data, and as simulated data grows. Each run is a new, cold process."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import SHARED, measured, run_module
from benchmarks.rival_data import simulated

SUITE = SHARED / "data" / "suite"
FLAGS = {"journeys": ["--column", "path", "--split", ">"]}
# A kind of data, and its smaller and larger numbers of sequences and of values in each.
GROWTHS = {
    "sequences": ("clusters", (200, 50), (2000, 50)),
    "panel-length": ("clusters", (100, 100), (100, 1000)),
    "length": ("breaks", (1, 10_000), (1, 100_000)),
}


def explained(path: Path, *flags: str) -> dict[str, Any]:
    return run_module("homc_jax", "explain", path, *flags, "--json")


def of_simulated(kind: str, shape: tuple[int, int]) -> dict[str, Any]:
    codes = simulated(kind, True, np.random.default_rng(0), shape).codes
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "simulated.txt"), codes, "%d")
        return explained(path)


def findings(record: dict[str, Any]) -> str:
    verdicts: dict[str, list[str]] = {}
    for lag, row in record["lags"].items():
        verdicts.setdefault(f"{row['verdict']} {row['explained_by'] or ''}".strip(), []).append(lag)
    verdicts.pop("no evidence", None)
    others = [k for k, x in record["terms"].items() if x["probability"] >= 0.5 and "lag" not in k]
    parts = [
        *(f"{verdict}: {', '.join(lags)}" for verdict, lags in verdicts.items()),
        f"terms: {', '.join(others) or 'none'}",
        f"clusters: {record.get('num_clusters')}",
        f"changes: {[x['position'] for x in record['change_points']]}",
        f"best: {next(iter(record['scores'] or [None]))}",
        *record["diagnostics"]["reasons"],
    ]
    return "\n    ".join(parts)


def main() -> None:
    names = [*sorted(path.name.partition(".")[0] for path in SUITE.glob("*.csv.gz")), *GROWTHS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=names, help=str(names))
    for name in parser.parse_args().cases:
        if name in GROWTHS:
            kind, *shapes = GROWTHS[name]
            small, large = (
                measured("explain_speed", f"{kind}-{x[0]}x{x[1]}", partial(of_simulated, kind, x))
                for x in shapes
            )
            ratios = (
                f"{key} {small[key]:.1f} to {large[key]:.1f}, ratio {large[key] / small[key]:.1f}"
                for key in ("seconds", "gigabytes")
            )
            print(f"{name}: {'; '.join(ratios)}", flush=True)
        else:
            run = partial(explained, SUITE / f"{name}.csv.gz", *FLAGS.get(name, []))
            x = measured("explain_speed", name, run)
            cost = f"{x['num_values']:,} values, {x['seconds']:.0f} s, {x['gigabytes']:.1f} GB"
            print(f"{name}: {cost}\n    {findings(x)}", flush=True)


if __name__ == "__main__":
    main()
