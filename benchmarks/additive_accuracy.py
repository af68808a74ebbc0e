"""The additive model's Gaussian approximation, against the exact likelihood of the same model.

Intervals are set beside those of NUTS, under the reference scales. For Bayes factors, the chains'
draws of the scales are reweighted by their exact marginal likelihoods, from importance sampling.
"""

import argparse
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import MCMC, NUTS
from scipy.special import log_softmax, logit, logsumexp, softmax

from benchmarks.common import measured
from homc_jax.api.preparing import prepared
from homc_jax.data.setup import Setup, set_up
from homc_jax.machine import one_blas_thread
from homc_jax.models.additive import terms as layout
from homc_jax.models.additive.gaussian import Gaussian
from homc_jax.models.additive.prior import SCALES, TermPrior
from homc_jax.models.additive.reference import approximated
from homc_jax.models.additive.sampler.chains import Chains
from homc_jax.models.additive.sampler.reduction import reduced
from homc_jax.models.additive.terms import Terms
from tests.panels import by_logits

LAGS, CHANCE = (1, 2, 3, 4), 0.5
NUTS_DRAWS, BATCHES, PARTICLES = 2000, 10, 200
ENDS = 0.05, 0.95


class Case(NamedTuple):
    num_states: int
    length: int
    spread: float  # of lag 1's table. Lag 2's has 0.25.
    is_exact: bool = True  # the curvature


CASES = {
    "two": Case(2, 300, 1.0),
    "three": Case(3, 300, 1.0),
    "rare": Case(4, 400, 3.0),
    "six": Case(6, 1000, 1.0),
    "six by state": Case(6, 1000, 1.0, is_exact=False),
}


def jacobian(setup: Setup, terms: Terms) -> np.ndarray:
    """Of the logits, by position, state and coefficient."""
    cases, design = setup.positions.cases, terms.design
    cells, values, numeric = design.rows(cases.levels, past := design.past(cases))
    table, levels, stay = (x.astype(float) for x in terms.coefficients(np.eye(len(terms.block_of))))
    shared = sum(x[:, None, None] * table[own] for x, own in zip(values.T, cells.T, strict=True))
    shared += np.tensordot(numeric, table[design.offsets[-1] :], 1)
    if not terms.num_individuals:
        return shared
    who, stays = cases.levels[-1], past.last[:, None] == np.arange(design.num_states)
    return shared + levels[who] + stays[..., None] * stay[who, None]


def log_marginal(design: np.ndarray, seen: np.ndarray, rng: Any) -> float:
    """With standard normal coefficients, from antithetic draws about their own mode."""
    (size, _, count), flat = design.shape, design.reshape(-1, design.shape[2])

    def log_joint(values: np.ndarray) -> np.ndarray:
        logs = log_softmax((flat @ values).reshape(size, -1, values.shape[1]), axis=1)
        return logs[np.arange(size), seen].sum(axis=0) - np.square(values).sum(axis=0) / 2

    mode, steps = np.zeros(count), 0.5 ** np.arange(6)
    for _ in range(50):
        chances = softmax(design @ mode, axis=1)
        centred = design - chances[:, None] @ design
        root = (np.sqrt(chances)[..., None] * centred).reshape(flat.shape)
        curvature = root.T @ root + np.eye(count)
        slope = centred[np.arange(size), seen].sum(axis=0) - mode
        tried = mode[:, None] + np.linalg.solve(curvature, slope)[:, None] * steps
        if slope @ (tried[:, 0] - mode) < 1e-4:
            break
        mode = tried[:, log_joint(tried).argmax()]
    lower, normals = np.linalg.cholesky(curvature), rng.standard_normal((count, PARTICLES // 2))
    normals = np.hstack([normals, -normals])
    logs = log_joint(mode[:, None] + np.linalg.solve(lower.T, normals)) + (normals**2).sum(0) / 2
    return logsumexp(logs) - np.log(PARTICLES) - np.log(np.diag(lower)).sum()


def factor_errors(setup: Setup, gaussian: Gaussian, rng: Any) -> dict[str, float]:
    terms, design = gaussian.terms, jacobian(setup, gaussian.terms)
    chains = Chains(reduced(gaussian, TermPrior.of(terms, CHANCE)), 4, [0], jax.devices()[0])
    batches = zip(*(chains.advance() for _ in range(BATCHES)), strict=True)
    places, logs = (np.concatenate(np.concatenate(x, axis=1)[:, ::5]) for x in batches)
    exact = [
        log_marginal((design * scales)[..., scales > 0], setup.positions.response, rng)
        for scales in map(terms.spread, SCALES[places])
    ]
    weights, matters = softmax(exact - logs), (places > 0) @ terms.members @ terms.parents
    own, true = matters.mean(axis=0), weights @ matters
    is_open = (own > 0.02) & (own < 0.98)
    return {
        "probability": abs(own - true).max(),
        "log Bayes factor": abs(logit(own[is_open]) - logit(true[is_open])).max(initial=0),
        "effective draws": 1 / (weights @ weights),
    }


def interval_errors(setup: Setup, gaussian: Gaussian, rng: Any) -> dict[str, float]:
    """Of the ends of 90% intervals: for coefficients in posterior standard deviations."""
    design, seen = jacobian(setup, gaussian.terms), setup.positions.response
    root = gaussian.colour(np.eye(len(gaussian.mean)))
    centre, spread = (jnp.asarray(design @ x) for x in (gaussian.mean, root))

    def potential(standard: jax.Array) -> jax.Array:
        logs = jax.nn.log_softmax(centre + spread @ standard)[np.arange(len(seen)), seen]
        return gaussian.precision @ (gaussian.mean + root @ standard) ** 2 / 2 - logs.sum()

    kernel = NUTS(potential_fn=potential, adapt_mass_matrix=False)
    mcmc = MCMC(kernel, num_warmup=NUTS_DRAWS // 10, num_samples=NUTS_DRAWS, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params=jnp.zeros(len(root)))
    standard = np.asarray(mcmc.get_samples()).T, rng.standard_normal((len(root), 4 * NUTS_DRAWS))
    true, own = (gaussian.mean[:, None] + root @ x for x in standard)
    errors = abs(np.quantile(own, ENDS, 1) - np.quantile(true, ENDS, 1)) / true.std(axis=1)
    ends = (np.quantile(softmax(design[::10] @ x, axis=1), ENDS, 2) for x in (own, true))
    gaps = abs(np.subtract(*ends))
    return {
        "mean end": errors.mean(),
        "worst end": errors.max(),
        "mean end of a probability": gaps.mean(),
    }


def approximation(case: Case, rng: Any) -> tuple[Setup, Gaussian]:
    tables = rng.normal(0, [[[case.spread]], [[0.25]]], (2, case.num_states, case.num_states))
    codes = by_logits(lambda x: tables[0, x[:, -1]] + tables[1, x[:, -2]], (1, case.length), rng)
    setup = set_up(prepared(codes, LAGS, "level", states=range(case.num_states)), LAGS, "level")
    with mock.patch.object(layout, "MAX_EXACT", layout.MAX_EXACT * case.is_exact):
        return setup, approximated(setup, CHANCE, 0, jax.devices()[0], len)[1]


def measure(name: str, seed: int) -> dict[str, float]:
    with one_blas_thread():
        both = approximation(CASES[name], rng := np.random.default_rng(seed))
        return {
            k: float(x)
            for k, x in (factor_errors(*both, rng) | interval_errors(*both, rng)).items()
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=str(list(CASES)))
    parser.add_argument("--sets", type=int, default=3)
    options = parser.parse_args()
    for name in options.cases:
        results = [
            measured("additive_accuracy", f"{name}-{seed}", partial(measure, name, seed))
            for seed in range(options.sets)
        ]
        each = (f"{key} {' '.join(f'{x[key]:.3f}' for x in results)}" for key in results[0])
        print(f"{name:<13}", "; ".join(each), flush=True)


if __name__ == "__main__":
    main()
