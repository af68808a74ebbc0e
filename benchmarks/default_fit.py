"""`homc fit` with default settings, each in a new process: time, peak memory and the answer."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import SPLITS, load_codes, measured


def measure(name: str, seed: int) -> dict[str, Any]:
    split = SPLITS[name]
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder, "data.txt"), Path(folder, "fit.json")
        data.write_text("\n".join(map(str, load_codes(split))))
        options = f"--json --max-order {split.max_order} --seed {seed}".split()
        options += ["--holdout", str(split.held_out)] if split.held_out else []
        start = time.perf_counter()
        with output.open("w") as stream:
            command = [sys.executable, "-m", "homc_jax", "fit", str(data), *options]
            _, status, usage = os.wait4(subprocess.Popen(command, stdout=stream).pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"homc fit failed on {name}.")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return json.loads(output.read_text()) | {"seconds": seconds, "gigabytes": peak / 1e9}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(SPLITS), help=str(list(SPLITS)))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.data:
        fit = measured(
            "default_fit", f"{name}-{options.seed}", partial(measure, name, options.seed)
        )
        print(f"{name}: {fit['seconds']:.0f} s, {fit['gigabytes']:.2f} GB, {fit['run']}")
        print("  inclusion:", " ".join(f"{p:.3f}" for p in fit["lag_inclusion"].values()))
        print(f"  {fit['diagnostics']}\n  held out: {fit['holdout']}", flush=True)


if __name__ == "__main__":
    main()
