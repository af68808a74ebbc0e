"""`TensorGibbs` under plain `MCMC`. Tests of the plumbing take the sweep that compiles fastest."""

import pickle
from functools import partial

import jax
import numpy as np
import numpyro
import pytest
from numpyro import handlers
from numpyro.infer import MCMC

import homc_jax as homc
from tests.models.tensor.mcmc.conftest import KEY

pytestmark = pytest.mark.heavy

ALTERNATING, PAIRED = np.array([0, 1] * 30), np.array([0, 0, 1, 1] * 15)
SMALL = partial(homc.model, num_states=2, lags=[1, 2], capacity=np.int64(2))


def runner(model=SMALL, **options):
    settings = {"num_warmup": 20, "num_samples": 20, "progress_bar": False} | options
    return MCMC(homc.TensorGibbs(model, sampler="paper"), **settings)


def test_parallel_chains_are_the_sequential_ones():
    found = []
    for method in "sequential", "parallel":
        mcmc = runner(num_chains=2, chain_method=method, thinning=4)
        mcmc.run(KEY, PAIRED, extra_fields=("unpenalised", "~z.log_kernels"))
        found.append(mcmc.get_samples(group_by_chain=True))
        assert mcmc.get_extra_fields().keys() == {"accepted", "refused", "unpenalised"}
    assert "log_kernels" not in found[0]
    logs = found[0]["log_likelihood_total"]
    assert logs.shape == (2, 5)
    assert (logs[0] != logs[1]).all()
    np.testing.assert_allclose(found[1]["log_likelihood_total"], logs, atol=1e-3)


def test_resuming_new_data_and_pickling(monkeypatch, capsys):
    """With the progress bar and traced arguments, all these runs share one compilation."""
    for name in "CI", "PYTEST_XDIST_WORKER":
        monkeypatch.delenv(name, raising=False)
    mcmc = runner(progress_bar=True, jit_model_args=True)
    mcmc.run(KEY, ALTERNATING)
    assert mcmc.get_samples()["log_likelihood_total"].mean() > -10

    mcmc.run(KEY, PAIRED)
    whole = mcmc.get_samples()
    assert whole["lag_included"][:, 1].all()
    assert whole["log_likelihood_total"].mean() > -10

    mcmc.warmup(KEY, PAIRED)
    with pytest.raises(homc.InputError, match="only warmed up"):
        homc.to_arviz(mcmc)
    monkeypatch.setattr(homc.TensorGibbs, "init", lambda *_, **__: pytest.fail("it searched again"))
    mcmc.run(mcmc.post_warmup_state.rng_key, PAIRED)
    np.testing.assert_array_equal(mcmc.get_samples()["log_kernels"], whole["log_kernels"])
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(mcmc)).get_samples()["log_kernels"], whole["log_kernels"]
    )
    mcmc.print_summary()
    assert "lag_included[1]" in capsys.readouterr().out

    with pytest.raises(homc.InputError, match="post_warmup_state = None"):
        mcmc.run(KEY, np.tile(PAIRED, 3))
    with pytest.raises(homc.InputError, match="from 1 to 2"):
        mcmc.run(KEY, PAIRED + 1)


def test_a_second_run_without_traced_arguments_uses_its_own_data():
    mcmc = runner()
    for codes in ALTERNATING, PAIRED:
        mcmc.run(jax.random.PRNGKey(0), codes)
        chains = homc.HigherOrderMarkov.from_samples(mcmc.get_samples(), len(codes))
        assert chains.log_prob(codes).mean() > -10


def test_one_model_holds_two_chains():
    def model(song, clicks):
        with handlers.scope(prefix="song"):
            numpyro.deterministic("total", SMALL(song[2:], history=song[:2], capacity=4).sum())
        with handlers.scope(prefix="clicks", divider="."):
            homc.model(clicks, 3, 1, prior=homc.Prior(learn=True, num_kernels=20))

    mcmc = runner(model)
    mcmc.run(KEY, PAIRED, np.arange(90, dtype=np.uint8) % 3)
    samples = mcmc.get_samples()
    assert samples["song/lag_included"].mean(axis=0).tolist() == [0, 1]
    assert samples["clicks.num_classes"].tolist() == [[3]] * 20
    assert samples["song/total"].tolist() == [30] * 20

    with pytest.warns(homc.ConvergenceWarning, match="one chain"):
        idata = homc.to_arviz(mcmc)
    assert idata.posterior["song.lag_included"].dims == ("chain", "draw", "song.lag")
    assert idata.log_likelihood["song.sequence"].shape == (1, 20, 58)
    assert idata.log_likelihood["clicks.sequence"].shape == (1, 20, 89)
    assert idata.posterior["clicks.learned_kernel_shape"].dims[-1] == "clicks.state"
    assert samples["clicks.log_kernels"].shape == (20, 20, 3)
    assert np.unique(idata.posterior_predictive["clicks.sequence"]).tolist() == [0, 1, 2]
