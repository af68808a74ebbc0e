"""What each part of the hierarchical search is worth, by fits that go without it.

Work counts the positions, depths and lanes of the passes, so it does not depend on the machine. The
gap is the largest difference in an inclusion probability from the mean of the whole search's fits.
The last line times the scheduler, as one thread against a thread for each core.
"""

import argparse
import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from typing import Any
from unittest import mock

import jax
import numpy as np

import homc_jax as homc
from benchmarks.common import SHARED, load_panel, measured
from homc_jax.models.hierarchical.tasks import Task, Workers


def _skipped(*given: Any) -> Task[Any]:
    """A task that does nothing but return its last argument."""
    return given[-1]
    yield


# For each part, the values that turn it off.
PARTS: dict[str, dict[str, Any]] = {
    "nothing": {},
    "joint sets": {"chains.screen.Screen.find_joint_sets": _skipped},
    "sketched starts": {"chains.search.Search._sketched": _skipped},
    "stand-ins": {"chains.search.STAND_IN": -math.inf},
    "skipping failed moves": {"chains.search.SHORT": math.inf},
    "giving up a diffuse list": {"chains.search.DIFFUSE": math.inf},
    "restarts": {"chains.run.RESTARTS": 0},
    "looking around": {"chains.run.LOOKS": 0},
    "sharing tuples": {"chains.run._share_confirmed": len},
    "second modes": {"laplace.APART": math.inf},
    "shared weights of light tuples": {"chains.chain.LIGHT": 0},
    "the cap on a weight": {"chains.chain.GREATEST_RATIO": 1e30},
    "borrowed derivatives": {"chains.weights.FULL": 10**6},
    "the correction for noise": {"chains.weights.MOST_EXCESS": 0},
    "screened proposals": {"chains.proposals.Proposals.consult_screen": _skipped},
    "flattened proposals": {"chains.proposals.FLATTENING": 1},
    "hinted drops": {"chains.proposals.LEAST_DROP": 1},
    "hinted additions": {"chains.proposals.BLIND": 1},
    "additions put last": {"chains.proposals.LAST": 0},
}


def _parity(lags: tuple[int, ...]) -> list[int]:
    rng = np.random.default_rng(0)
    values = rng.integers(2, size=max(lags)).tolist()
    for slip in rng.random(1000) < 0.1:
        values.append((sum(values[-lag] for lag in lags) + int(slip)) % 2)
    return values


def _file(name: str, **options: Any) -> Callable[[], Any]:
    return partial(homc.read, SHARED / "data" / name, **options)


DATA: dict[str, tuple[Callable[[], Any], int]] = {
    "pewee": (_file("pewee.txt"), 10),
    "gene": (_file("preproglucagon.fasta"), 10),
    "sleep": (partial(load_panel, "sleep"), 10),
    "rain": (_file("alofi_rain.txt"), 30),
    "parity": (partial(_parity, (2, 5, 9)), 10),
    "four-way": (partial(_parity, (1, 2, 4, 5)), 6),
    "far-parity": (partial(_parity, (17, 43)), 60),
    "clicks": (partial(load_panel, "clicks"), 10),
    "brasilia": (_file("brasilia_temperature.csv"), 400),
}


@cache
def _data(name: str) -> Any:
    return DATA[name][0]()


def fitted(name: str, seed: int, part: str = "nothing", **options: Any) -> dict[str, Any]:
    with ExitStack() as stack:
        for target, value in PARTS[part].items():
            stack.enter_context(mock.patch(f"homc_jax.models.hierarchical.{target}", value))
        finish = stack.enter_context(mock.patch.object(Workers, "finish", _noting(Workers.finish)))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        start = time.perf_counter()
        fit = homc.fit(_data(name), DATA[name][1], model="hierarchical", seed=seed, **options)
    return {
        "seconds": time.perf_counter() - start,
        "work": finish.work,
        "inclusion": [*fit.lag_inclusion(), *fit.covariate_inclusion()],
        "converged": fit.diagnostics.converged,
    }


def _noting(finish: Callable[..., Any]) -> Any:
    def noted(workers: Workers, task: Task[Any]) -> Any:
        result = finish(workers, task)
        noted.work = workers.work
        return result

    return noted


def row(name: str, part: str, num_seeds: int) -> str:
    whole, own = (
        [
            measured("search_parts", f"{name} {x} {seed}", partial(fitted, name, seed, x))
            for seed in range(num_seeds)
        ]
        for x in ("nothing", part)
    )
    work = sum(x["work"] for x in own) / sum(x["work"] for x in whole)
    gaps = np.subtract([x["inclusion"] for x in own], np.mean([x["inclusion"] for x in whole], 0))
    return f"{name} {work:.2f} {abs(gaps).max():.2f}{'!' * sum(not x['converged'] for x in own)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=list(DATA), help=str(list(DATA)))
    parser.add_argument("--without", nargs="*", default=list(PARTS), help=str(list(PARTS)))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("For each data set: the ratio of work, the gap, and ! for each fit that did not converge")
    for part in options.without:
        cells = (row(name, part, options.seeds) for name in options.data)
        print(f"{part:30}", *cells, sep=" | ", flush=True)
    one, every = (
        sum(fitted(name, 0, devices=devices)["seconds"] for name in options.data)
        for devices in (jax.devices("cpu")[0], None)
    )
    print(f"One thread takes {one / every:.2f} times as long")


if __name__ == "__main__":
    main()
