"""`homc.explain` on simulated data: false lags, true lags, and which rival takes the credit."""

import argparse
import warnings
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

import homc_jax as homc
from benchmarks.common import measured
from benchmarks.rival_data import KINDS, MAX_ORDER, simulated

RIVALS = "clusters", "segments", "heterogeneity", "fading memory"


def measure(kind: str, seed: int) -> dict[str, Any]:
    """Every other set has a distant lag."""
    data = simulated(kind, bool(seed % 2), np.random.default_rng([KINDS.index(kind), seed]))
    explanation = homc.explain(data.codes, MAX_ORDER, progress_bar=False)
    lags, terms = explanation.lags, explanation.terms["probability"]
    is_true, is_found = lags.index.isin(data.lags), lags["alone"] >= 0.9
    matters = lags["verdict"] == "matters"
    counts = {
        "sets": 1,
        "not converged": not lags.attrs["converged"],
        "false lags": (~is_true).sum(),
        "false, sure alone": (is_found & ~is_true).sum(),
        "false, matter": (matters & ~is_true).sum(),
        "true lags": is_true.sum(),
        "true, sure alone": (is_found & is_true).sum(),
        "true, kept": (is_found & is_true & matters).sum(),
        **{f"{name} from {x}": terms.get(name, 0) >= x for name in RIVALS for x in (0.5, 0.9)},
        **Counter(f"explained by {x}" for x in lags["explained_by"].dropna()),
    }
    return {key: int(x) for key, x in counts.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS, help=str(KINDS))
    parser.add_argument("--sets", type=int, default=30, help="of each kind")
    options, whole = parser.parse_args(), Counter[str]()
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    for kind in options.kinds:
        own = Counter[str]()
        for seed in range(options.sets):
            own.update(measured("explanations", f"{kind}-{seed}", partial(measure, kind, seed)))
        print(f"{kind}: {dict(own)}", flush=True)
        whole.update(own)
    print(f"all: {dict(whole)}")


if __name__ == "__main__":
    main()
