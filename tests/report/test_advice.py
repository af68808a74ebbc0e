from dataclasses import replace

import numpy as np

import homc_jax as homc
from homc_jax.models.diagnostics import Diagnostics
from homc_jax.models.tensor.posterior import posterior_of
from homc_jax.report.advice import doubts
from tests.fixtures.write_fixture import FOLDER
from tests.known_fits import known_fit, table_law


def doubts_of(posterior, diagnostics):
    vars(posterior)["assessment"] = diagnostics, {}
    assert posterior.is_in_doubt == bool(doubts(posterior))
    return doubts(posterior)


def test_the_papers_sampler_is_doubted_when_its_chains_agree_without_moving():
    def advice(sampler):
        model = replace(old.model, sampler=sampler)
        posterior = posterior_of(model, old.setup, old.prior, old.snapshot)
        return doubts_of(posterior, Diagnostics(1.0, 1000, ()))

    old = homc.load(FOLDER / "format-1.nc")._posterior
    old.trace["lag_included"][...] = 1
    assert not advice("mixing")
    assert "started alike" in advice("paper")[0]
    old.trace["lag_included"][:, ::2, 0] = 0
    assert not advice("paper")


def test_chains_that_stay_apart_for_long_are_not_simply_told_to_run_longer():
    def advice(sweeps, size):
        fit = known_fit([0, 1, 0], [1], [[table_law([], np.full(2, 0.5))] * sweeps] * 4)
        return doubts_of(fit._posterior, Diagnostics(1.5, size, ("they disagree",)))[0]

    assert "rely only on what they agree on" in advice(1000, 5)
    assert "Run longer" in advice(1000, 50)
    assert "Run longer" in advice(50, 5)
