"""Whole fits against posteriors computed by other means. Run with `-s` for the figures."""

import itertools
import warnings

import jax
import numpy as np
import pytest

import homc_jax as homc
from homc_jax.models.mixing import effective_size_of_mean
from homc_jax.models.tensor.law import transition_probabilities
from tests.shared import reference, shared_file

ROUNDING = 5e-5  # the file has four decimals
EFFECTIVE_SIZE = {"mixing": 10_000, "paper": 1000}
RUNS = {
    "mixing": {"num_chains": 16, "num_warmup": 500, "num_samples": 10_000},
    "paper": {"num_chains": 32, "num_warmup": 5000, "num_samples": 75_000, "thinning": 15},
}
# The paper's steps need this long to converge on the two sequences with three states.
LONGER_RUNS = {
    ("paper", 1): {"num_chains": 16, "num_samples": 300_000, "thinning": 30},
    ("paper", 3): {"num_chains": 12, "num_samples": 200_000, "thinning": 20},
}


def standard_errors_apart(draws, expected, effective_draws):
    """For draws of (chain, draw, ...): the distances from the file, and the effective sizes."""
    columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1).astype(float), -1, 0)
    sizes = np.array([effective_size_of_mean(column) for column in columns])
    error = columns.std(axis=(1, 2)) * np.sqrt(1 / sizes + 1 / effective_draws)
    gap = np.abs(columns.mean(axis=(1, 2)) - np.ravel(expected))
    return np.maximum(gap - ROUNDING, 0) / error, sizes


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")  # asserted after the figures
@pytest.mark.parametrize("case", range(4))
@pytest.mark.parametrize("sampler", RUNS)
def test_small_posterior(sampler, case):
    truth = reference("small_posteriors")[case]
    order, num_states = truth["max_order"], truth["num_states"]
    longer = LONGER_RUNS.get((sampler, case), {})
    fit = homc.fit(truth["sequence"], order, sampler=sampler, **RUNS[sampler] | longer)
    print(fit.diagnostics)

    histories = np.array(list(itertools.product(range(num_states), repeat=order))).T
    tables = jax.vmap(jax.vmap(lambda law: transition_probabilities(law, histories).T))
    posterior = fit.idata.posterior
    draws = {
        "lag_inclusion": posterior["lag_included"].values,
        "transition_mean": np.asarray(tables(fit._posterior.snapshot.draws.laws)),
        "num_classes": posterior["num_classes"].values[..., None] == np.arange(1, num_states + 1),
    }
    for name, values in draws.items():
        apart, sizes = standard_errors_apart(values, truth[name], truth["effective_draws"])
        print(
            f"{sampler} {case} {name}: {apart.max():.2f} errors, effective size {sizes.min():.0f}"
        )
        assert apart.max() < 4, name
        assert name == "num_classes" or sizes.min() >= EFFECTIVE_SIZE[sampler], name

    assert fit.diagnostics.converged
    assert not fit.diagnostics.truncated

    # The public route gives the same table: each history is a sequence with one more position.
    sequences = [[*map(str, history[::-1]), None] for history in histories.T]
    expected = draws["transition_mean"].mean(axis=(0, 1), dtype=float)
    np.testing.assert_allclose(fit.predict_proba(sequences), expected, atol=1e-5)


def real_labels(name):
    data = homc.read(shared_file(f"data/{name}"))
    return [data.states[code] for code in data.codes]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed"),
    [*itertools.product(["seizure", "pewee"], range(1, 4)), ("gene_order_3", 1), ("alofi", 1)],
)
def test_real_posterior_with_default_settings(name, seed):
    truth = reference("real_posteriors")[name]
    labels, length = real_labels(truth["file"]), truth["length"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", homc.ConvergenceWarning)
        fit = homc.fit(labels[:length], truth["max_order"], seed=seed)
    gap = np.abs(fit.lag_inclusion() - truth["lag_inclusion"]).max()
    print(f"{name} {seed}: gap {gap:.3f}, {fit._posterior.num_samples} sweeps, {fit.diagnostics}")
    if name == "gene_order_3" and not fit.diagnostics.converged:
        assert any("not converged" in str(warning.message) for warning in caught)
        return
    assert fit.diagnostics.converged
    assert not fit.diagnostics.truncated
    assert gap <= 0.08
    if "holdout" in truth:
        score = fit.score(labels[: length + truth["holdout"]["count"]], start=length)
        print(score)
        assert score.count == truth["holdout"]["count"]
        assert name != "pewee" or score.error_rate <= 0.026


@pytest.mark.slow
def test_stuck_chains_of_the_papers_sampler_are_reported():
    with pytest.warns(homc.ConvergenceWarning, match="use the default sampler"):
        fit = homc.fit(real_labels("seizure.txt")[:200], sampler="paper", num_samples=5000)
    assert not fit.diagnostics.converged
