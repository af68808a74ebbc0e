"""`homc report` on saved fits, each in a new process with no compiled code: time and size.

It leaves the pages in `results/report`, and `--picture` redraws the README's picture.
"""

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

import homc_jax as homc
from benchmarks.common import RESULTS, SHARED, measured, run_module
from benchmarks.default_fit import fit_arguments
from homc_jax.__main__ import spare_the_collector
from homc_jax.report.page.pictures import STYLE

FOLDER = RESULTS / "report"
PICTURE = Path(__file__).parents[1] / "docs" / "pewee.png"
# Each case's data, and the options that it adds to a default fit.
CASES = {
    "pewee": ("pewee", ""),
    "leavers": ("mvad", "--model hierarchical --max-order 4 --derived position,time_in_state"),
    "clicks": ("msnbc", "--model hierarchical"),
    "brasilia": ("brasilia-whole", "--model hierarchical --max-order 400"),
    "unconverged": ("sleep", "--warmup 200 --samples 300"),
    "200-states": (None, "--model hierarchical --max-order 4"),
    "200-states-tensor": (None, "--max-order 4 --warmup 50 --samples 100"),
}
ENDS = "--column path --split > --outcome-counts bought=total_conversions,left=total_null"
# The file, and the command that fits it.
COMMANDS = {
    "finch": ("suite/finch.csv.gz", "explain --max-order 8"),
    "el_nino": ("suite/el_nino.csv.gz", "explain --max-order 8"),
    "sepsis": ("suite/sepsis.csv.gz", "explain --end --max-order 5"),
    "journeys": ("suite/journeys.csv.gz", f"explain {ENDS} --max-order 3"),
    "journeys-fit": ("suite/journeys.csv.gz", f"fit {ENDS} --max-order 3 --model hierarchical"),
    "hypnograms": ("suite/hypnograms.csv.gz", "explain --covariate group"),
    "leavers-explained": (
        "mvad.csv",
        "explain --wide Jul.93:Jun.99 --covariate male,gcse5eq,Grammar,funemp --max-order 4",
    ),
}
REPEATS = 3


def many_states(path: Path) -> Path:
    np.savetxt(path, np.random.default_rng(0).geometric(0.3, 10_000).cumsum() % 200, "%d")
    return path


def saved_fit(name: str) -> Path:
    if not (path := FOLDER / f"{name}.nc").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        if name in COMMANDS:
            file, line = COMMANDS[name]
            words = [*line.split(), SHARED / "data" / file]
        else:
            data, more = CASES[name]
            given = fit_arguments(data, FOLDER) if data else [many_states(FOLDER / "states.txt")]
            words = ["fit", *given, *more.split(), "--resume"]
        command = [sys.executable, "-m", "homc_jax", *words, "--out", path]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return path


def measure(path: Path) -> dict[str, Any]:
    """The median of a few runs, taking turns with a process that only opens the fit."""
    seconds: dict[str, list[float]] = {"report": [], "opening": []}
    for _ in range(REPEATS):
        seconds["report"].append(run_module("homc_jax", "report", path)["seconds"])
        seconds["opening"].append(run_module("benchmarks.report", "--open", path)["seconds"])
    medians = {name: sorted(x)[REPEATS // 2] for name, x in seconds.items()}
    return medians | {"megabytes": path.with_suffix(".html").stat().st_size / 1e6}


def draw_picture() -> None:
    fit = homc.load(saved_fit("pewee"))
    with matplotlib.style.context(STYLE):
        figure = Figure((10.5, 3.5), layout="constrained")
        left, middle, right = figure.subplots(1, 3)
        homc.plots.inclusion(fit, left)
        homc.plots.graph(fit, middle)
        homc.plots.forecast(fit, right)
        figure.savefig(PICTURE, dpi=130, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=(names := [*COMMANDS, *CASES]), help=str(names))
    parser.add_argument("--picture", action="store_true")
    parser.add_argument("--open", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.open:
        spare_the_collector()
        homc.load(options.open)
    elif options.picture:
        draw_picture()
    else:
        for name, path in [(name, saved_fit(name)) for name in options.data]:
            found = measured("report", name, partial(measure, path))
            print(
                f"{name}: {found['report']:.1f} s, {found['report'] / found['opening']:.1f} times "
                f"that of opening the fit; {found['megabytes']:.2f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main()
