"""`homc.compare` on the panels, with their covariates: a fifth of the sequences is held out."""

import argparse
import warnings
from functools import partial
from typing import Any

import pandas as pd

import homc_jax as homc
from benchmarks.common import PANELS, load_panel, measured


def measure(name: str) -> dict[str, Any]:
    return homc.compare(load_panel(name)).to_dict("index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(PANELS), help=str(list(PANELS)))
    warnings.simplefilter("ignore", homc.InputWarning)
    for name in parser.parse_args().data:
        table = pd.DataFrame.from_dict(measured("panels", name, partial(measure, name)), "index")
        print(f"{name}\n{table.round(4)}", flush=True)


if __name__ == "__main__":
    main()
