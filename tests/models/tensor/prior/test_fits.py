"""Whole fits under the other priors."""

import numpy as np
import pytest

import homc_jax as homc
from tests.oracles import assert_same_draws

pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")]
SHORT = {"num_chains": 2, "num_warmup": 200, "num_samples": 200}


@pytest.fixture(scope="module")
def weekly():
    table = np.array([[[0.95, 0.05], [0.4, 0.6]], [[0.6, 0.4], [0.05, 0.95]]])
    rng = np.random.default_rng(0)
    values = rng.integers(2, size=35).tolist()
    while len(values) < 280:
        values.append(int(rng.random() < table[values[-1], values[-35], 1]))
    return values


@pytest.fixture(scope="module")
def adaptive(weekly):
    return homc.fit(weekly, 40, prior="adaptive", **SHORT)


def test_the_adaptive_prior_lets_a_distant_lag_in(adaptive):
    assert adaptive.lag_sets().index[0] == (1, 35)
    evidence = adaptive.test(homc.LagMatters(35))
    assert 0.05 < evidence.prior < 3 / 40
    assert f"{evidence.prior:.3f}" in str(adaptive)
    learned = adaptive.idata.posterior
    assert learned["learned_kernel_shape"].dims == ("chain", "draw", "state")
    assert np.log(learned["learned_class_shape"]).std() > 0.3


def test_a_learned_prior_is_saved_and_carried_on(adaptive, weekly, tmp_path):
    shorter = homc.fit(weekly, 40, prior="adaptive", **SHORT | {"num_samples": 150})
    shorter.save(tmp_path / "fit.nc")
    resumed = homc.load(tmp_path / "fit.nc").extend(50)
    assert_same_draws(resumed, adaptive)
    assert resumed.test(homc.ExactLags([1, 35])) == adaptive.test(homc.ExactLags([1, 35]))


def test_full_order_holds_in_every_draw_and_after_saving(weekly, tmp_path):
    prior = homc.Prior(full_order=True, discount=0.3, num_kernels=30, class_shape={35: 0.2})
    fit = homc.fit(weekly, lags=[1, 2, 35, 36], prior=prior, sampler="paper", **SHORT)
    active = fit.idata.posterior["num_classes"].to_numpy() > 1
    assert active[..., 0].all()
    assert (active[..., :-1] >= active[..., 1:]).all()
    fit.save(tmp_path / "fit.nc")
    claim = homc.LagMatters(35)
    assert homc.load(tmp_path / "fit.nc").test(claim).prior == fit.test(claim).prior


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (homc.Prior(penalties={28: 50, 40: 0}), "From lag 29 on.*name fewer"),
        (homc.Prior(full_order=True), "From lag 7 on.*full order"),
    ],
)
def test_lags_that_a_prior_all_but_rules_out_get_a_warning(prior, message):
    with pytest.raises(homc.InputWarning, match=message):
        homc.fit("ab" * 100, 40, prior=prior)
