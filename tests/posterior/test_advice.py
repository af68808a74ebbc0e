import homc_jax as homc
from homc_jax.posterior.advice import problems
from homc_jax.posterior.diagnostics import Diagnostics
from tests.fixtures.write_fixture import FOLDER


def test_the_papers_sampler_is_doubted_when_its_chains_agree_without_moving():
    run, converged = homc.load(FOLDER / "format-1.nc")._run, Diagnostics(1.0, 1000, ())
    paper = run._replace(settings=run.settings._replace(sampler="paper"))
    included = run.draws.trace["lag_included"]
    included[...] = 1
    assert not problems(converged, run)
    assert "started alike" in problems(converged, paper)[0]
    included[:, ::2, 0] = 0
    assert not problems(converged, paper)
