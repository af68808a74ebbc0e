import homc_jax as homc
from homc_jax.models.diagnostics import Diagnostics
from homc_jax.models.tensor.advice import problems
from tests.fixtures.write_fixture import FOLDER
from tests.known_fits import known_fit, table_law


def test_the_papers_sampler_is_doubted_when_its_chains_agree_without_moving():
    run, converged = homc.load(FOLDER / "format-1.nc")._posterior.run, Diagnostics(1.0, 1000, ())
    paper = run._replace(settings=run.settings._replace(sampler="paper"))
    included = run.draws.trace["lag_included"]
    included[...] = 1
    assert not problems(converged, run)
    assert "started alike" in problems(converged, paper)[0]
    included[:, ::2, 0] = 0
    assert not problems(converged, paper)


def test_chains_that_stay_apart_for_long_are_not_simply_told_to_run_longer():
    def advice(sweeps, size):
        run = known_fit([0, 1, 0], [1], [[table_law([], [0.5, 0.5])] * sweeps] * 4)._posterior.run
        return problems(Diagnostics(1.5, size, ("they disagree",)), run)[0]

    assert "rely only on what they agree on" in advice(1000, 5)
    assert "Run longer" in advice(1000, 50)
    assert "Run longer" in advice(50, 5)
