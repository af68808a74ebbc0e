"""What the chains find, against enumeration and against chains whose lags are known."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.special import softmax

import homc_jax as homc
from homc_jax.data.setup import set_up
from homc_jax.models.findings import Search, SelfCheck
from homc_jax.models.hierarchical import evidence, fitting, tables
from homc_jax.models.hierarchical.chains import run, search
from homc_jax.models.hierarchical.laplace import Modes
from homc_jax.models.hierarchical.passes import Passes
from homc_jax.models.hierarchical.prior import TuplePrior
from homc_jax.models.hierarchical.tasks import Workers, together
from homc_jax.models.hierarchical.trees import Forest
from tests.known_fits import simulated
from tests.oracles import assert_same_draws
from tests.shared import shared_file


def fit(data, order, **options):
    return homc.fit(data, order, model="hierarchical", **options)


def parity(lags, length, seed, noise=0.1):
    odd = np.indices([2] * len(lags)).sum(axis=0) % 2
    return simulated(np.where(odd[..., None] == np.arange(2), 1 - noise, noise), lags, length, seed)


WEAK = simulated([[[0.7, 0.3], [0.5, 0.5]], [[0.55, 0.45], [0.4, 0.6]]], (1, 3), 250, seed=1)


class Serial:
    map = staticmethod(map)


def enumerated(setup, num_shuffles):
    """Inclusion probabilities from every ordered tuple, on shuffles that no fit uses."""
    size = len(setup.predictors.num_levels)
    tuples = [x for depth in range(size + 1) for x in itertools.permutations(range(size), depth)]
    passes, modes = Passes(Forest(setup.data, 2), seed=99), Modes(TuplePrior(size), 2)
    workers = Workers(passes, Serial, 1, {}, lambda *_: None)
    workers.finish(together(map(modes.score, tuples)))
    workers.finish(together(map(modes.refine, tuples)))
    shuffles = [(1, x) for x in range(num_shuffles)]
    values = workers.finish(together(modes.on_shuffles(x, shuffles, num_shuffles) for x in tuples))
    return softmax(np.mean(values, axis=1)) @ [np.isin(range(size), x) for x in tuples]


@pytest.mark.parametrize("most_added", [24, 1], ids=["listed", "sampled"])
def test_inclusion_is_that_of_enumeration(monkeypatch, most_added):
    for module in "search", "proposals":
        monkeypatch.setattr(f"homc_jax.models.hierarchical.chains.{module}.MOST_ADDED", most_added)
    monkeypatch.setattr(search, "DIFFUSE", np.inf)
    found = fit(WEAK, 4)
    expected = enumerated(found._setup, 24)
    assert (found._posterior.finding(Search).num_steps > 0) == (most_added == 1)
    assert ((expected > 0.2) & (expected < 0.8)).sum() >= 2
    np.testing.assert_allclose(found.lag_inclusion(), expected, atol=3 * run.TARGET_ERROR)


@pytest.mark.parametrize(("lags", "order"), [((2, 5), 10), ((2, 5, 9), 10), ((17, 43), 60)])
def test_lags_that_act_only_together_are_found(lags, order):
    found = fit(parity(lags, 1000, seed=0), order)
    assert found.lag_sets().index[0] == lags
    assert found.lag_inclusion()[list(lags)].min() > 0.99


def test_a_depth_that_starts_in_the_wrong_mode_finds_the_other():
    """The clicks' contexts are sparse, and their tenth lag has two modes."""
    clicks, used = homc.read(shared_file("data/msnbc323.txt")), tuple(range(10))
    forest = Forest(set_up(clicks, tuple(range(1, 11))).data, 17)
    workers = Workers(Passes(forest, 0), Serial, 1, {}, lambda *_: None)

    def found(last):
        modes = Modes(TuplePrior(10), 17)
        modes._starts[used] = np.array([[-1.0, 2.0]] * 9 + [last]), []
        workers.finish(modes.score(used))
        workers.finish(modes.refine(used))
        before = modes[used].value
        workers.finish(modes.reconsider(used))
        return before, modes[used].value

    (stuck, mended), (right, kept) = found([5.8, 0.5]), found([-2.0, 1.0])
    assert stuck < right - 5
    assert mended == pytest.approx(kept, abs=1)
    assert kept >= right


def test_independent_values_have_no_lags():
    found = fit(np.random.default_rng(0).integers(3, size=5000), 10)
    assert found.lag_inclusion().mean() < 0.05


def test_one_possible_answer_has_converged():
    found = fit(np.random.default_rng(0).integers(3, size=900), 1, expected_lags=1e-6)
    assert found.diagnostics.converged
    assert found.lag_sets().to_dict() == {(): 1.0}
    assert found.forecast(2).max(axis=None) < 0.4
    assert "No lag has a clear effect" in str(found)


def test_covariates_that_are_copies_share_the_mass():
    rng = np.random.default_rng(0)
    cause = rng.integers(2, size=1000)
    values = np.where(rng.random(1000) < 0.85, cause, 1 - cause)
    found = fit(values, 2, covariates={"one": cause, "two": rng.permutation(cause), "same": cause})
    one, _, same = found.covariate_inclusion()
    assert abs(one - same) < 6 * run.TARGET_ERROR
    assert one + same > 0.99


def test_the_order_of_a_panels_sequences_changes_nothing(panel, panel_fit):
    sequences, covariates = panel
    covariates = {name: values[::-1] for name, values in covariates.items()}
    turned = fit(sequences[::-1], 3, covariates=covariates, incomplete="level")
    assert_same_draws(turned, panel_fit)
    assert turned._posterior.findings == panel_fit._posterior.findings


def test_the_number_of_threads_changes_nothing():
    assert_same_draws(fit(WEAK, 4, devices=jax.devices()[0]), fit(WEAK, 4))


def test_no_loop_runs_on_the_default_device(monkeypatch):
    """The second CPU stands for an accelerator."""

    def note(module, name):
        def noted(*given):
            seen.update((found := compiled(*given)).devices())
            return found

        compiled = getattr(module, name)
        monkeypatch.setattr(module, name, noted)

    (cpu, other), seen = jax.devices(), set()
    note(evidence, "block_scales"), note(evidence, "node_counts"), note(tables, "_fill")
    with jax.default_device(other):
        fit(WEAK, 2).simulate(10)
    assert seen == {cpu}
    seen.clear()
    fit(WEAK, 2, devices=other)
    assert seen == {other}


def test_an_accelerator_is_declined(monkeypatch):
    gpu = SimpleNamespace(platform="gpu", process_index=0)
    monkeypatch.setattr(fitting, "check_devices", lambda _: (gpu,))
    with pytest.warns(homc.InputWarning, match="always runs on the CPU"):
        assert_same_draws(fit(WEAK, 2, devices=gpu), fit(WEAK, 2))


def test_searches_that_end_apart_have_not_converged(monkeypatch):
    """The first chain is kept from the one lag that matters."""

    def blinkered(self, tuples, like):
        first.setdefault("search", self)
        return score(self, [x for x in tuples if self is not first["search"] or 1 not in x], like)

    score, first = search.Search._score, {}
    monkeypatch.setattr(search.Search, "_score", blinkered)
    monkeypatch.setattr(run.Chain, "random_start", lambda self: ())
    monkeypatch.setattr(search, "PLAIN", np.inf)
    monkeypatch.setattr(run, "RESTARTS", 0)
    monkeypatch.setattr(run, "MOST_STEPS", 0)
    monkeypatch.setattr(run, "LOOKS", 0)
    monkeypatch.setattr(search.Search, "is_whole", property(bool, lambda *_: None), raising=False)
    with pytest.warns(homc.ConvergenceWarning, match="lag 2"):
        found = fit(parity([2], 500, seed=0), 2)
    assert "NOT CONVERGED" in str(found)


@pytest.mark.parametrize(
    ("change", "reason"), [({"lost_mass": 0.3}, "leave out about 30%"), ({}, None)]
)
def test_lost_mass_is_a_reason_for_doubt(panel_fit, change, reason):
    effort = panel_fit._posterior.finding(Search)._replace(**change)
    reasons = replace(panel_fit._posterior, findings=(effort,)).diagnostics.reasons
    assert [reason in text for text in reasons] == [True] * bool(reason)


def pasted(num_states, size, seed):
    rng = np.random.default_rng(seed)
    stretch = rng.integers(num_states, size=size)
    return np.concatenate([np.r_[rng.integers(num_states, size=400), stretch] for _ in range(10)])


@pytest.mark.parametrize(("num_states", "size"), [(4, 50), (3, 200)])
@pytest.mark.heavy
def test_a_stretch_that_is_learned_by_heart_is_flagged(num_states, size):
    with pytest.warns(homc.ConvergenceWarning, match="fails its self-check"):
        found = fit(pasted(num_states, size, seed=0), 10)
    text = " ".join(str(found).split())
    assert text.startswith("WARNING")
    assert "repeated stretches by heart" in text
    assert "The largest candidate, lag 10, is still in use" in text


def test_duplicated_sequences_are_flagged_and_a_short_cycle_is_not():
    panel = np.random.default_rng(0).integers(4, size=(20, 50)).tolist()
    with pytest.warns(homc.ConvergenceWarning, match="Nearly every stretch repeats another"):
        fit(panel + panel, 6)
    assert fit("abacad" * 100, 3).lag_inclusion()[2] > 0.99


def test_a_fit_without_lag_1_is_told_to_add_it():
    sticky = simulated([[0.95, 0.05], [0.05, 0.95]], [1], 1000, seed=0)
    with pytest.warns(homc.ConvergenceWarning, match="Lag 1 is not among its candidates"):
        homc.fit(sticky, lags=[7, 14], model="hierarchical")


def test_the_self_check_says_when_the_fit_is_worse_than_first_order():
    """Each sequence is one short cycle, so what the others teach misleads."""
    rng = np.random.default_rng(0)
    with pytest.warns(homc.ConvergenceWarning, match="predicts worse than a first-order chain"):
        fit([np.tile(rng.integers(4, size=25), 8) for _ in range(10)], 4)


def test_the_self_check_scores_what_a_fit_of_the_other_folds_would():
    chain = homc.random_chain(3, (1, 3), 4000, seed=0)
    check = fit(chain.sequence, 4)._posterior.finding(SelfCheck).overall
    losses = -np.log(chain.probabilities[np.arange(4000), chain.sequence])[4:]
    # Estimating 18 probabilities from 3,200 values costs about 18 / (2 x 3,200) nats.
    assert check.log_loss - losses.mean() == pytest.approx(0.003, abs=0.004)
    assert check.log_loss < check.first_order - 4 * check.error
