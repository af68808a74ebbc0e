"""`homc report` on default fits, each in a new process with no compiled code: time and size.

It leaves the pages in `results/report`, and `--picture` redraws the README's picture.
"""

import argparse
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

import homc_jax as homc
from benchmarks.common import RESULTS, measured, run_module
from benchmarks.default_fit import fit_arguments
from homc_jax.cli.runtime import spare_the_collector
from homc_jax.report.pictures import STYLE

FOLDER = RESULTS / "report"
PICTURE = Path(__file__).parents[1] / "docs" / "pewee.png"
CASES = ["seizure", "pewee", "gene-10", "sleep", "mvad", "brasilia", "msnbc"]
REPEATS = 3


def saved_fit(name: str) -> Path:
    if not (path := FOLDER / f"{name}.nc").exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        options = *fit_arguments(name, FOLDER), "--out", path, "--resume"
        command = [sys.executable, "-m", "homc_jax", "fit", *options]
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
        figure = Figure((9, 3.1), layout="constrained")
        left, right = figure.subplots(1, 2)
        homc.plots.inclusion(fit, left)
        homc.plots.forecast(fit, right, steps=8)
        figure.savefig(PICTURE, dpi=130, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=CASES, help=str(CASES))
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
