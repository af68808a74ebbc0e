from types import SimpleNamespace

import jax
import numpy as np
import pytest

import homc_jax as homc
from homc_jax.data.observations import tabulate
from homc_jax.models.tensor.law import transition_probabilities
from homc_jax.models.tensor.moves.regrouping import split_merge
from homc_jax.models.tensor.run import budget, store
from homc_jax.models.tensor.run.chains import Chains
from homc_jax.models.tensor.state import State, resize
from tests.known_fits import paper_prior
from tests.oracles import random_law

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("capacity", [8, 64])
def test_resizing_keeps_the_law(capacity):
    rng = np.random.default_rng(0)
    law = random_law(rng, [4, 1, 0, 3, 2], [1, 3, 1, 1, 2])
    resized = resize(State(law, np.zeros(5), np.zeros(3, int)), capacity, num_predictors=9).law
    assert (resized.capacity, len(resized.predictor)) == (capacity, capacity.bit_length())
    levels = rng.integers(3, size=(9, 50))
    expected = transition_probabilities(law, levels)
    np.testing.assert_allclose(transition_probabilities(resized, levels), expected, rtol=1e-5)


def test_a_core_that_is_too_small_grows_or_is_reported(monkeypatch):
    """The paper's sampler compiles fastest, and the run loop is the same for both."""
    for name in ("SEARCH_CAPACITY", "FIRST_CAPACITY"):
        monkeypatch.setattr(budget, name, 2)
    monkeypatch.setattr(budget, "MAX_SWEEPS", 1000)
    monkeypatch.setattr(budget, "opening", lambda data: (500, 1000))
    monkeypatch.setattr("homc_jax.models.tensor.run.runner.is_hopeless", lambda *_: False)
    options = {"data": "abcabbacbbacacba", "max_order": 2, "sampler": "paper"}
    with pytest.warns(homc.ConvergenceWarning) as caught:
        cramped = homc.fit(**options, num_warmup=0, num_samples=1000)
    assert cramped.diagnostics.truncated
    assert any("Leave num_samples out, so that the core can grow" in str(w.message) for w in caught)
    assert "refused" in str(cramped)

    # Each of these can grow in one way only: when it takes stock, or during warm-up.
    with pytest.warns(homc.ConvergenceWarning, match="not converged"):
        growing = homc.fit(**options, num_warmup=0)
    with pytest.warns(homc.ConvergenceWarning, match="not converged"):
        warmed = homc.fit(**options, num_warmup=500, num_samples=10)
    assert (
        min(growing._posterior.snapshot.capacity, warmed._posterior.snapshot.capacity)
        > cramped._posterior.snapshot.capacity
    )
    assert not growing.diagnostics.truncated
    assert growing.idata.posterior.attrs["num_warmup"] > 0
    assert warmed.idata.posterior.attrs["num_warmup"] == 500


def test_costly_chains_in_different_modes_stop_before_their_core_grows(monkeypatch):
    def apart(self, *arguments):
        trace, laws = advance(self, *arguments)
        trace["log_likelihood_total"] += 100 * np.arange(4)[:, None]
        trace["refused"] += len(made) >= 2
        made.append(trace["refused"].shape[1])
        return trace, laws

    advance, made = Chains.advance, []
    monkeypatch.setattr(Chains, "advance", apart)
    monkeypatch.setattr(Chains, "grow", lambda self: len(made) > 2 and pytest.fail("it grew"))
    monkeypatch.setattr(budget, "TOTAL_WORK", 1)
    with pytest.warns(homc.ConvergenceWarning) as caught:
        fit = homc.fit("abcabbacbbacacba", 2, sampler="paper")
    assert sum(made) == 300
    assert fit.idata.posterior.attrs["num_warmup"] + fit.idata.posterior.sizes["draw"] == 300
    assert "--model hierarchical" in str(caught[0].message)
    assert "Leave num_samples out" not in str(fit)

    # Its short warm-up is over, although a run of a set length would have had a longer one.
    with pytest.warns(homc.ConvergenceWarning):
        longer = fit.extend(10)
    assert (sum(made), longer.idata.posterior.attrs["num_warmup"]) == (310, 200)


def test_a_split_that_only_the_capacity_stops_is_counted():
    """The response is the xor of two predictors, and a core of two cells holds only the first."""
    levels = np.random.default_rng(0).integers(2, size=(2, 256))
    data, prior = (
        tabulate(levels, levels[0] ^ levels[1], np.array([2, 2])),
        paper_prior(2, 2)._replace(discount=np.zeros(2)),
    )
    law = random_law(np.random.default_rng(0), [0, 1], [2, 1], num_states=2, capacity=2)
    law = law._replace(log_kernels=np.log([[0.9, 0.1], [0.1, 0.9], [0.5, 0.5]]))
    state = State(law, np.log(np.full(3, 1 / 3)), levels[0])
    after, info = split_merge(jax.random.key(0), state, data, prior, 200)
    assert info.refused > 0
    assert after.law.num_cells <= 2


def test_a_growing_run_of_many_chains_stays_within_the_memory_limit():
    budget.check_draws(512 * budget.growing_draws(512, paper_prior(2, 400)), paper_prior(2, 400))
    assert budget.growing_draws(4, paper_prior(2, 10)) > budget.MAX_SWEEPS


def test_laws_are_thinned_evenly_and_summaries_are_not(monkeypatch):
    monkeypatch.setattr(store, "LAW_BYTES", 0)
    monkeypatch.setattr(store, "LEAST_KEPT", 40)
    law, kept = random_law(np.random.default_rng(0), [0], [2]), store.DrawStore()
    for start in range(0, 140, 7):
        numbers = np.tile(np.arange(start, start + 7), (2, 1))
        laws = jax.tree.map(lambda x: np.broadcast_to(x, (2, 7, *x.shape)), law)
        kept.add({"refused": numbers}, laws._replace(predictor=numbers[..., None]))
    draws = kept.draws(skip=10)
    assert (draws.first, draws.stride) == (6, 8)
    assert draws.trace["refused"][1].tolist() == list(range(10, 140))
    assert draws.laws.predictor[1, :, 0].tolist() == list(range(16, 140, 8))


def test_the_memory_check_counts_chains_and_positions_against_the_devices_own_limit():
    card = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": 16 * 2**30})
    codes = np.random.default_rng(0).integers(50, size=140_000)
    table = tabulate(codes[None, :-1], codes[1:], np.array([50]))
    budget.check_memory(table, paper_prior(50, 1), 100, [card])
    budget.check_memory(table, paper_prior(50, 1), 1000, [card] * 8)
    with pytest.raises(homc.InputError, match="memory limit of 16 GB on the GPU"):
        budget.check_memory(table, paper_prior(50, 1), 1000, [card])
    with pytest.raises(homc.InputError, match="GB on the CPU"):
        budget.check_memory(table, paper_prior(50, 1), 10**6, jax.devices())
