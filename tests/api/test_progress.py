"""A bar has an end, and so can say how long is left."""

import re

import pytest

import homc_jax as homc
from tests.oracles import noisy_xor

pytestmark = pytest.mark.filterwarnings("ignore::homc_jax.ConvergenceWarning")


@pytest.mark.parametrize(
    ("model", "unit"),
    [("hierarchical", "passes"), pytest.param("tensor", "sweeps", marks=pytest.mark.heavy)],
)
def test_a_fit_shows_its_progress_and_the_time_left(capsys, model, unit):
    homc.fit(noisy_xor(500, seed=1, noise=0.42), 6, model=model, progress_bar=True)
    shown = re.findall(rf"(\d+)/(\d+) \[\d\d:\d\d<[\d:?]+, [^\]]*{unit}", capsys.readouterr().err)
    assert any(0 < int(done) < int(total) for done, total in shown)
    assert all(int(done) <= int(total) for done, total in shown)
