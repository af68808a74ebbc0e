"""`to_arviz(fit, prior=True)`, and the draws that all groups share."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import chisquare, dirichlet, kstest, norm

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.models.tensor.prior_draws import log_prior
from tests.known_fits import known_fit, table_law

pytestmark = pytest.mark.heavy

CODES = homc.random_chain(3, [1, 3], 300).sequence
IS_OLD = az.__version__.startswith("0.")


@pytest.fixture(scope="module", params=["tensor", "hierarchical", "additive"])
def fit(request):
    if request.param == "tensor":
        return request.getfixturevalue("xor_fit")
    return homc.fit(CODES, 5, model=request.param, expected_lags=1.5, incomplete="drop")


@pytest.fixture(scope="module")
def idata(fit):
    return homc.to_arviz(fit, prior=True, num_draws=2000)


def assert_share(values, expected):
    """Of independent draws."""
    error = np.sqrt(expected * (1 - expected) / len(values))
    assert (abs(values.mean(axis=0) - expected) < 4 * error).all()


def test_the_prior_has_the_inclusion_that_the_summary_states(fit, idata):
    # The Gaussian approximation to the likelihood does not hold as far out as the prior's draws.
    absent = {"log_likelihood_total"} if fit.model == "additive" else set()
    assert set(idata.prior.data_vars) == set(idata.posterior.data_vars) - absent
    stated = np.exp(fit._posterior.inclusion_prior.log_inclusion)
    assert_share(idata.prior["lag_included"].values[0], stated)
    assert fit.model == "tensor" or stated == pytest.approx(1.5 / 5)


def test_the_prior_predictive_knows_nothing_of_the_data(fit, idata):
    values, size = idata.prior_predictive["sequence"].values[0], len(fit.states)
    assert_share(values[:, -1:] == np.arange(size), np.full(size, 1 / size))
    assert_share(values[:, -1] == idata.observed_data["sequence"].values[-1], 1 / size)
    # Each draw keeps one law, so its frequencies vary far more than independent values' would.
    assert (values == 0).mean(axis=1).std() > 4 * 0.5 / math.sqrt(values.shape[1])


def test_the_groups_cover_the_same_positions_and_draws(fit, idata):
    positions = np.arange(fit.lags[-1], fit.lags[-1] + fit.num_positions)
    for group in "observed_data", "log_likelihood", "posterior_predictive", "prior_predictive":
        np.testing.assert_array_equal(idata[group]["position"], positions)
    for group in "log_likelihood", "posterior_predictive", "log_prior":
        assert idata[group]["draw"].equals(idata.posterior["draw"])
    assert all(np.isfinite(x).all() for x in idata.log_prior.data_vars.values())
    assert fit.idata.observed_data.sizes["position"] == positions[-1] + 1


def test_predictive_values_follow_the_observed_history(idata):
    chances = np.exp(idata.log_likelihood["sequence"].values.astype(float))
    hits = (idata.posterior_predictive["sequence"] == idata.observed_data["sequence"]).values
    scores = (hits - chances).sum(axis=(0, 1)) / np.sqrt((chances * (1 - chances)).sum(axis=(0, 1)))
    assert abs(scores).max() < 5


def test_arviz_checks_and_compares(idata):
    if IS_OLD:
        pit = az.loo_pit(idata, y="sequence")
        az.plot_ppc(idata, group="prior", num_pp_samples=20)
        az.plot_dist_comparison(idata, var_names=["num_lags"])
    else:
        pit = az.loo_pit(idata)["sequence"]
        az.plot_ppc_dist(idata, group="prior_predictive", backend="matplotlib")
        az.plot_prior_posterior(idata, var_names=["num_lags"], kind="hist", backend="matplotlib")
    plt.close("all")
    assert pit.shape == idata.observed_data["sequence"].shape
    assert ((pit >= 0) & (pit <= 1 + 1e-6)).all()


def test_the_manuals_randomised_pit_is_uniform(idata):
    rng = np.random.default_rng(0)
    jittered = {
        group: idata[group]["sequence"] + rng.random(idata[group]["sequence"].shape)
        for group in ("observed_data", "posterior_predictive")
    }
    below = jittered["posterior_predictive"] < jittered["observed_data"]
    assert kstest(below.mean(["chain", "draw"]), "uniform").pvalue > 0.001


@pytest.mark.parametrize("options", [None, {}, {"num_draws": 400}])
def test_loo_sets_the_effective_size_against_as_many_draws(fit, options):
    found = fit.idata if options is None else homc.to_arviz(fit, **options)
    if fit.model == "additive" and options is None:  # only some of its sweeps draw coefficients
        assert "homc.to_arviz(fit)" in found.log_likelihood.attrs["description"]
    else:
        assert found.posterior["draw"].equals(found.log_likelihood["draw"])
    if fit.model == "hierarchical" and not options:
        assert found.posterior.sizes["draw"] == 1000
        assert "cannot show what every search has missed" in found.posterior.attrs["description"]


def test_idata_keeps_every_draw_and_says_what_that_does_to_loo(monkeypatch):
    monkeypatch.setattr("homc_jax.models.draws.POINTWISE_VALUES", 1)
    fit = known_fit("abbabaab", [1], [[table_law([], [0.5, 0.5])] * 1000] * 2)
    assert (fit.idata.posterior.sizes["draw"], homc.to_arviz(fit).posterior.sizes["draw"]) == (
        1000,
        500,
    )
    assert "homc.to_arviz(fit)" in fit.idata.log_likelihood.attrs["description"]


def test_the_hierarchical_prior_of_orders_and_shrinkage():
    group = {"group": np.arange(300) % 2}
    fit = homc.fit(CODES, 2, covariates=group, model="hierarchical")
    found = homc.to_arviz(fit, prior=True, num_draws=4000, transitions=True, lags=[1])
    inversions = found.prior["num_inversions"].values[found.prior["num_predictors"] == 2]
    counts = np.bincount(inversions)
    assert chisquare(counts, counts.sum() * softmax([0, -3])).pvalue > 0.001
    # With no predictors, a law is Dirichlet(1/2, 1/2, 1/2).
    plain = found.prior["transition"].values[found.prior["num_predictors"] == 0]
    assert kstest(plain[:, 0, 0], "beta", (0.5, 1)).pvalue > 0.001

    used, shrinkage = (x[0, 0] for x in fit._posterior.draws[:2])
    depth, first = (used >= 0).sum(), found.log_prior.isel(chain=0, draw=0)
    expected = norm.logpdf(shrinkage[:depth], [math.log(3), -1], 2).sum()
    assert first["shrinkage"] == pytest.approx(expected, abs=1e-4)
    orders = {1: [0], 2: [0, 1], 3: [0, 1, 1, 2, 2, 3]}[depth]
    share = softmax(-3.0 * np.array(orders))[orders.index(found.posterior["num_inversions"][0, 0])]
    assert first["predictors"] == pytest.approx(math.log(share / 8))


def test_the_tensors_log_prior_by_hand():
    table, weights = np.array([[0.8, 0.2], [0.3, 0.7]]), np.array([[0.9, 0.1], [0.4, 0.6]])
    law = table_law([1], table)
    law.log_class_weights[0] = np.log(weights)
    fit = known_fit("abbabaab", [1, 2], [[law]], prior=homc.Prior(num_kernels=32))
    found = log_prior(fit._posterior.prior, fit._setup.data, fit._laws.arrays, {})
    expected = {
        "num_classes": math.log(softmax([-0.5, -1])[0] * softmax([-1, -2])[1]),
        "class_weights": dirichlet.logpdf(weights.T, [0.5, 0.5]).sum(),
        "kernel_of_cell": math.log(1 / 6 * 1 / 2),  # E[V_1 (1 - V_1)] E[V_2]
        "kernels": dirichlet.logpdf(table.T, [0.5, 0.5]).sum(),
    }
    assert {name: x[0] for name, x in found.items()} == pytest.approx(expected, abs=1e-4)


def test_a_learned_prior_with_covariates_and_gaps():
    panel = [
        [None if x % 17 == 16 else code for x, code in enumerate(own)]
        for own in CODES.reshape(6, -1)
    ]
    options = {"covariates": {"arm": list("ab") * 3}, "incomplete": "level", "num_samples": 20}
    with pytest.warns(homc.ConvergenceWarning):
        fit = homc.fit(panel, 2, prior="adaptive", num_warmup=20, **options)
    found = homc.to_arviz(fit, prior=True, effects=True, contrasts=[("arm", "a", "b")])
    assert set(found.prior.data_vars) == set(found.posterior.data_vars)
    assert kstest(np.log(found.prior["learned_concentration"][0]) / 2.5, "norm").pvalue > 0.001
    assert np.isfinite(found.log_prior["learned"]).all()
    assert found.prior_predictive["sequence"].min() == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"model": "tensor", "expected_lags": 2},
            r"\(--expected-lags\).*use the additive or clusters or hierarchical",
        ),
        ({"expected_lags": 0}, "expected_lags must be a number from"),
        ({"expected_lags": math.nan}, "expected_lags must be a number from"),
        ({"expected_lags": "2"}, "expected_lags must be a number from"),
    ],
)
def test_bad_expected_lags(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.fit(CODES, 5, **{"model": "hierarchical"} | options)


def test_expected_lags_sets_the_prior_odds_and_is_saved(tmp_path):
    codes = np.random.default_rng(0).integers(2, size=100)
    few, many = (homc.fit(codes, 4, model="hierarchical", expected_lags=x) for x in (0.4, 2))
    few.save(tmp_path / "fit.nc")
    tests = [
        x.test(homc.ExactLags([2]), homc.ExactLags([]))
        for x in (homc.load(tmp_path / "fit.nc"), many)
    ]
    odds = [x.lag_sets()[(2,)] / x.lag_sets()[()] for x in (few, many)]
    # Each odds rests on some hundred draws, and has a numerical error of its own.
    assert math.log(odds[1] / odds[0]) == pytest.approx(math.log(9), abs=0.5)
    assert math.log(tests[0].bayes_factor / tests[1].bayes_factor) == pytest.approx(0, abs=0.5)
