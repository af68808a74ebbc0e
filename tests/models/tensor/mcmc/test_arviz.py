"""ArviZ's usual calls, and NumPyro's utilities, on a fit and on a plain run of `MCMC`."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpyro.infer import MCMC, Predictive, log_likelihood

import homc_jax as homc
from homc_jax.arviz_import import az
from homc_jax.storage import fit_groups
from tests.fixtures.write_fixture import FOLDER
from tests.models.tensor.mcmc.conftest import CODES, KEY

pytestmark = pytest.mark.heavy

IS_OLD = az.__version__.startswith("0.")
WATCHED = ["num_lags", "log_likelihood_total"]


@pytest.fixture(scope="module")
def fit():
    return homc.fit(CODES, 5)


@pytest.fixture(scope="module")
def run_data(xor_run):
    return homc.to_arviz(xor_run)


@pytest.fixture(params=["fit", "mcmc"])
def idata(request):
    found = request.getfixturevalue("fit" if request.param == "fit" else "run_data")
    yield getattr(found, "idata", found)
    plt.close("all")


def elpd(result):
    return result.elpd_loo if IS_OLD else result.elpd


def test_the_samples_of_a_run_are_the_models_own(xor_run):
    assert xor_run.get_samples(group_by_chain=True)["lag_included"].shape == (3, 2000, 5)
    samples = xor_run.get_samples()
    assert samples["lag_included"].mean(axis=0).round().tolist() == [0, 1, 0, 0, 1]
    assert xor_run.get_extra_fields()["refused"].sum() == 0
    replayed = log_likelihood(homc.model, samples, CODES, 2, 5)["sequence"] + 5 * np.log(2)
    np.testing.assert_allclose(replayed, samples["log_likelihood_total"], atol=1e-3)


def follows_the_rule(codes):
    return (codes[..., 5:] == codes[..., 3:-2] ^ codes[..., :-5]).mean()


def test_predictive_draws_new_sequences(xor_run):
    predictive = Predictive(homc.model, xor_run.get_samples())
    copies = predictive(KEY, None, 2, 5, length=40, history=CODES)
    assert copies.keys() == {"sequence"}
    # The rule holds in the data as often as it should in a copy, but for the prior's pull.
    assert follows_the_rule(copies["sequence"]) == pytest.approx(follows_the_rule(CODES), abs=0.03)


def test_both_sources_have_the_same_variables(fit, run_data):
    for group in "posterior", "sample_stats", "observed_data", "log_likelihood":
        one, other = (
            {k: x.dims for k, x in y[group].data_vars.items()} for y in (fit.idata, run_data)
        )
        assert one == other


def test_diagnostics(idata):
    summary = az.summary(idata)
    assert float(summary.loc["lag_included[5]", "mean"]) == 1
    assert not any("log_kernel" in name for name in summary.index)
    assert float(az.rhat(idata, var_names=WATCHED)["log_likelihood_total"]) <= 1.01
    assert float(az.ess(idata, var_names=WATCHED)["log_likelihood_total"]) >= 400


def drawn():
    return sum(axes.has_data() for axes in plt.gcf().axes)


@pytest.mark.parametrize("plot", ["plot_trace", "plot_rank"])
def test_plots_of_the_chains(idata, plot):
    getattr(az, plot)(idata, var_names=WATCHED)
    assert drawn() >= 2


def test_posterior_predictive_check(idata):
    copies = idata.posterior_predictive["sequence"].to_numpy()
    assert (copies[..., :5] == CODES[:5]).all()
    assert (copies[..., 100:] == CODES[100:]).mean() == pytest.approx(0.5, abs=0.03)
    assert follows_the_rule(copies) == pytest.approx(follows_the_rule(CODES), abs=0.03)
    az.plot_ppc(idata, num_pp_samples=20) if IS_OLD else az.plot_ppc_rootogram(idata)
    assert drawn()


def test_pointwise_log_likelihood_adds_up(idata):
    logs = idata.log_likelihood["sequence"]
    assert logs["position"].to_numpy().tolist() == list(range(5, 200))
    totals = idata.posterior["log_likelihood_total"].sel(draw=logs["draw"])
    np.testing.assert_allclose(logs.sum("position"), totals, atol=1e-3)
    assert totals.mean() - 8 < elpd(az.loo(idata)) < totals.mean()


@pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")
def test_compare_prefers_the_model_with_the_true_lags(fit, run_data):
    short = homc.fit(CODES, lags=[1, 2, 3, 4], num_warmup=100, num_samples=300)
    models = {"short": homc.to_arviz(short, start=5), "fit": fit.idata, "run": run_data}
    assert az.compare(models).index[-1] == "short"
    assert elpd(az.loo(fit.idata)) == pytest.approx(elpd(az.loo(run_data)), abs=1)


def test_arviz_converts_a_run_by_itself(xor_run):
    plain = az.from_numpyro(xor_run)
    assert float(az.summary(plain, var_names=["lag_included"]).loc["lag_included[4]", "mean"]) == 1
    assert plain.sample_stats["refused"].shape == (3, 2000)
    np.testing.assert_array_equal(plain.observed_data["sequence"], CODES)


def test_a_panel_keeps_its_gaps_and_covariates():
    saved = homc.load(FOLDER / "format-1.nc")
    codes, logs = saved.idata.observed_data["sequence"], saved.idata.log_likelihood["sequence"]
    copies = saved.idata.posterior_predictive["sequence"]
    assert (codes < 0).any()
    assert ((copies < 0) == (codes < 0)).all()
    totals = saved.idata.posterior["log_likelihood_total"].sel(draw=logs["draw"])
    np.testing.assert_allclose(logs.sum("position"), totals, atol=1e-3)
    # A first value has nothing drawn before it, so its copies match it as often as the law says.
    first = np.cumsum(saved._setup.sequences.lengths)[:-1]
    chance = np.exp(logs.sel(position=first))
    hits = (copies == codes).sel(position=first).sum()
    assert abs(hits - chance.sum()) < 4 * np.sqrt((chance * (1 - chance)).sum())


def test_long_data_gets_its_pointwise_groups_on_request(monkeypatch):
    monkeypatch.setattr(fit_groups, "SMALL", 1)
    saved = homc.load(FOLDER / "format-1.nc")
    assert not hasattr(saved.idata, "log_likelihood")
    logs = homc.to_arviz(saved, num_draws=8).log_likelihood
    assert logs.sizes["chain"] * logs.sizes["draw"] == 8
    monkeypatch.setattr("homc_jax.models.draws.MAX_POINTWISE", 1000)
    with pytest.raises(homc.InputError, match="Lower num_draws"):
        homc.to_arviz(saved)


def test_a_cramped_run_is_reported(xor_run, monkeypatch):
    monkeypatch.setitem(xor_run._states, "refused", xor_run._states["refused"].at[:, :5].set(1))
    monkeypatch.setattr(xor_run, "_states_flat", None)
    with pytest.raises(homc.ConvergenceWarning, match="refused 15 moves"):
        homc.to_arviz(xor_run)


def test_what_cannot_be_converted_is_named(fit):
    with pytest.raises(homc.InputError, match=r"numpyro\.infer\.MCMC"):
        homc.to_arviz(fit.idata)
    with pytest.raises(homc.InputError, match="no draws yet"):
        homc.to_arviz(MCMC(homc.TensorGibbs(homc.model), num_warmup=1, num_samples=1))
    with pytest.raises(homc.InputError, match="Lower start"):
        homc.to_arviz(fit, start=200)
