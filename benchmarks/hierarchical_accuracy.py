"""The hierarchical model's approximations: its evidence, its intervals, and its false alarms."""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import homc_jax as homc
from benchmarks.cases import data_set
from benchmarks.common import SPLITS, load_codes, load_panel, measured, reference
from homc_jax.models.hierarchical.passes import Job, Passes
from homc_jax.models.hierarchical.prior import natural
from homc_jax.models.hierarchical.trees import Forest

NUM_TUPLES, NUM_SHUFFLES = 5, 32
PARTICLES, FILTERS = 1000, 8
NUM_DATA_SETS = 20


def evidence_error(name: str) -> dict[str, Any]:
    """For the commonest tuples, at their modes, against filters that are unbiased for the truth."""
    data = load_panel(name) if name == "sleep" else load_codes(SPLITS[name])[: SPLITS[name].fitted]
    fit, other = homc.fit(data, model="hierarchical"), reference("hierarchical_reference")
    table, laws, num_states = fit._setup.data, fit._laws, len(fit.states)
    passes, rng = Passes(Forest(table, num_states), seed=1), np.random.default_rng(0)
    _, firsts, counts = np.unique(laws.used, axis=0, return_index=True, return_counts=True)
    orders = [rng.permutation(table.row[table.weight > 0]) for _ in range(FILTERS)]
    errors, noise = [], []
    for first in firsts[np.argsort(-counts)[:NUM_TUPLES]]:
        used = tuple(x for x in laws.used[first].tolist() if x >= 0)
        mode = laws.mode[first, : len(used)].astype(float)
        own = [passes.logs(Job(used, mode[None], (x,))).sum() for x in range(NUM_SHUFFLES)]
        paths = (
            other.paths(table.levels.T[x].astype(np.int32), table.response[x], used) for x in orders
        )
        exact = [
            other.particle_evidence(*path, *natural(mode, num_states), num_states, PARTICLES, seed)
            for seed, path in enumerate(paths)
        ]
        errors.append(np.mean(own) - logsumexp(exact, b=1 / FILTERS))
        noise.append(stats.sem(exact))
    return {
        "positions": fit.num_positions,
        "largest error": max(errors, key=abs),
        "largest error of a difference": float(np.abs(np.array(errors) - errors[0]).max()),
        "the filters' own error": float(np.mean(noise)),
    }


def smooth_chain(number: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Three states and lags 1 and 3, with rows that are uniform on the simplex."""
    rng = np.random.default_rng(number)
    table, codes = rng.dirichlet(np.ones(3), (3, 3)), [0, 0, 0]
    for uniform in rng.random(length):
        codes.append(int(table[codes[-1], codes[-3]].cumsum()[:-1].searchsorted(uniform)))
    return np.array(codes), table


def coverage(case: str) -> dict[str, Any]:
    """Over all rows of the true table, whether or not they occur."""
    shares = []
    for number in range(NUM_DATA_SETS):
        if case.startswith("smooth"):
            (codes, truth), lags = smooth_chain(number, int(case[6:])), (1, 3)
        else:
            data = data_set(case, number)
            codes, truth, lags = data.fitted, data.chain.table, data.chain.lags
        fit = homc.fit(codes, lags[-1] + 2, states=range(truth.shape[-1]), model="hierarchical")
        ends, truth = fit.transition_table(lags), truth.reshape(-1, truth.shape[-1])
        shares.append(((ends["lower"] <= truth) & (truth <= ends["upper"])).mean(axis=None))
    return {"coverage": np.mean(shares), "error": stats.sem(shares)}


def false_alarms(case: str) -> dict[str, Any]:
    num_states, length = map(int, case.split("x"))
    data = np.random.default_rng(0).integers(num_states, size=(NUM_DATA_SETS, length))
    fits = [homc.fit(codes, model="hierarchical") for codes in data]
    means = [fit.lag_inclusion().mean() for fit in fits]
    return {
        "mean inclusion": np.mean(means),
        "error": stats.sem(means),
        "share of fits in doubt": np.mean([fit._posterior.is_in_doubt for fit in fits]),
    }


PARTS = {
    "evidence": (evidence_error, ["seizure", "pewee", "alofi", "gene-10", "sleep"]),
    "coverage": (coverage, ["smooth500", "smooth5000", "D500", "D5000", "E500", "H500"]),
    "independent": (false_alarms, ["2x5000", "4x5000", "3x500"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=str(list(PARTS)))
    warnings.simplefilter("ignore", homc.ConvergenceWarning)
    for part in parser.parse_args().parts:
        measure, cases = PARTS[part]
        for case in cases:
            found = measured("hierarchical_accuracy", f"{part}-{case}", partial(measure, case))
            print(part, case, {name: round(x, 3) for name, x in found.items()}, flush=True)


if __name__ == "__main__":
    main()
