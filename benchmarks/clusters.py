"""`homc.cluster` on simulated panels, beside other ways to cluster, and two seeds on real ones.

Every other way is told the true number of clusters. `--peer` needs `pip install sequenzo`.
"""

import argparse
import contextlib
import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

import homc_jax as homc
from benchmarks.common import load_panel, measured
from tests.panels import by_logits

SHAPE, SIZE = (90, 80), 3  # sequences and their length, and states
REAL = "leavers", "clicks"
Panel = tuple[np.ndarray, np.ndarray, list[int]]  # the codes, the clusters, and the lags


def at_lag_one(count: int, rng: Any) -> Panel:
    tables, truth = 0.6 * rng.normal(size=(count, SIZE, SIZE)), np.arange(SHAPE[0]) % count
    return by_logits(lambda x: tables[truth, x[:, -1]], SHAPE, rng), truth, [1]


def at_lag_three(count: int, rng: Any) -> Panel:
    """Each cluster adds its own number to the state three back, so every pair is equally common."""
    truth = np.arange(SHAPE[0]) % count
    codes = by_logits(lambda x: np.eye(SIZE)[(x[:, -3] + truth) % SIZE], SHAPE, rng)
    return codes, truth, [3]


def of_one_kind(rng: Any) -> Panel:
    tables = rng.normal(size=(2, SIZE, SIZE))
    codes = by_logits(lambda x: tables[0, x[:, -1]] + tables[1, x[:, -3]], SHAPE, rng)
    return codes, np.zeros(SHAPE[0], int), [1, 3]


PANELS: dict[str, Callable[[Any], Panel]] = {
    "lag-1": partial(at_lag_one, 3),
    "lag-3-two": partial(at_lag_three, 2),
    "lag-3-three": partial(at_lag_three, 3),
    "one-kind": of_one_kind,
}


def labels_of(fit: homc.Fit) -> np.ndarray:
    return fit.memberships().to_numpy().argmax(axis=1)


def first_order(codes: np.ndarray, count: int) -> np.ndarray:
    return labels_of(homc.cluster(codes, 1, num_clusters=count))


def _for_sequenzo(codes: np.ndarray) -> Any:
    from sequenzo import SequenceData

    frame = pd.DataFrame(np.array(list("abcdef"))[codes]).rename(columns=str)
    return SequenceData(frame, time=list(frame), states=list("abcdef"[:SIZE]))


def optimal_matching(codes: np.ndarray, count: int) -> np.ndarray:
    from sequenzo import get_distance_matrix

    distances = np.asarray(get_distance_matrix(_for_sequenzo(codes), "OM", sm="TRATE"))
    return fcluster(linkage(squareform(distances, checks=False), "ward"), count, "maxclust")


def markov_mixture(codes: np.ndarray, count: int) -> np.ndarray:
    """Sequenzo's mixture of hidden Markov models, whose states are seen. The best of 3 starts."""
    from sequenzo.seqhmm import build_mhmm, fit_mhmm, predict_mhmm

    data, rng, seen = _for_sequenzo(codes), np.random.default_rng(0), [np.eye(SIZE)] * count
    fits = []
    for start in rng.dirichlet([5] * SIZE, (3, count, SIZE)):
        model = build_mhmm(data, count, SIZE, [np.ones(SIZE) / SIZE] * count, list(start), seen)
        for cluster in model.clusters:  # or each is first fitted to all the data, and they merge
            cluster.log_likelihood = 0.0
        fits.append(fit_mhmm(model, 30))
    return predict_mhmm(max(fits, key=lambda fit: fit.log_likelihood))


PEERS = {"optimal matching": optimal_matching, "Markov mixture": markov_mixture}


def measure(name: str, method: str, seed: int) -> dict[str, float]:
    codes, truth, lags = PANELS[name](np.random.default_rng(seed))
    count, start, figures = int(truth.max()) + 1, time.perf_counter(), {}
    if method == "homc":
        labels, chances = labels_of(fit := homc.cluster(codes)), fit.lag_inclusion()
        figures = {
            "right number": fit.num_clusters == count,
            "right lags": chances.index[chances > 0.5].tolist() == lags,
            "converged": fit.diagnostics.converged,
        }
    else:
        with contextlib.redirect_stdout(io.StringIO()):
            labels = PEERS.get(method, first_order)(codes, count)
    index, seconds = adjusted_rand_score(truth, labels), time.perf_counter() - start
    return {"adjusted Rand index": index, **figures, "seconds": seconds}


def between_seeds(name: str, num_seeds: int) -> dict[str, Any]:
    fits = [homc.cluster(load_panel(name), seed=seed) for seed in range(num_seeds)]
    labels = list(map(labels_of, fits))
    indices = [adjusted_rand_score(x, y) for k, x in enumerate(labels) for y in labels[:k]]
    return {
        "clusters": [fit.num_clusters for fit in fits],
        "lags": fits[0].lag_sets().index[0],
        "least and mean index": [round(min(indices), 3), round(float(np.mean(indices)), 3)],
        "converged": [fit.diagnostics.converged for fit in fits],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*PANELS, *REAL], help=str([*PANELS, *REAL]))
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--peer", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.cases:
        if name in REAL:
            case = f"{name}-{options.seeds}"
            print(name, measured("clusters", case, partial(between_seeds, name, options.seeds)))
            continue
        others = ["first order", *(PEERS if options.peer else ())] * (name != "one-kind")
        for method in ("homc", *others):
            table = pd.DataFrame(
                measured("clusters", f"{name}-{method}-{x}", partial(measure, name, method, x))
                for x in range(options.sets)
            )
            each = (f"{key} {x.mean():.3f} ({x.sem():.3f})" for key, x in table.items())
            print(f"{name:<12} {method:<17}", "; ".join(each), flush=True)


if __name__ == "__main__":
    main()
