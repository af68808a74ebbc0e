"""The self-check flags stretches that were learned by heart, and leaves right fits alone."""

import numpy as np
import pytest
from scipy.stats import entropy

import homc_jax as homc
from homc_jax.models.findings import SelfCheck
from tests.panels import panel_of

pytestmark = pytest.mark.heavy

TABLE = np.full((4, 4), 0.1) + 0.6 * np.roll(np.eye(4), 1, axis=1)
START = np.array([0.85, 0.05, 0.05, 0.05])


def fit(data, max_order, **options):
    """Any failure of the self-check is a warning, and so an error."""
    return homc.fit(data, max_order, model="hierarchical", **options)


def paths(count, longest, rng):
    """First-order paths of two values or more, which mostly start in one state."""
    codes = panel_of(TABLE, rng.choice(4, (count, 1), p=START), longest, rng)
    return [own[: rng.integers(2, longest + 1)].tolist() for own in codes]


def test_short_sequences_are_no_repeats_and_their_starts_are_no_lead():
    data = paths(600, 6, np.random.default_rng(0))
    found = fit(data, 5, incomplete="level")
    check = found._posterior.finding(SelfCheck).overall
    # The true chain has 600 starts and the rest transitions; 15 probabilities are estimated.
    truth = (600 * entropy(START) + (check.num_positions - 600) * entropy(TABLE[0])) / sum(
        map(len, data)
    )
    assert check.first_order == pytest.approx(truth, abs=3 / np.sqrt(check.num_positions))
    assert check.lead[0] < 0 < check.lead[1]
    models = ["hierarchical", "first order"]
    table = homc.compare(data, 5, models=models, incomplete="level")
    assert table["difference"].max() < 3 * table["error"].max() + 15 / check.num_positions


@pytest.mark.parametrize("incomplete", ["drop", "level"])
def test_many_sequences_of_five_values_with_a_second_lag(incomplete):
    rng = np.random.default_rng(0)
    table = rng.dirichlet(np.ones(3), (3, 3))
    codes = panel_of(table, rng.integers(3, size=(20_000, 2)), 5, rng)
    assert fit(codes, 3, incomplete=incomplete).lag_inclusion()[2] > 0.99


def test_counted_paths():
    rng = np.random.default_rng(0)
    table = rng.dirichlet(np.full(4, 0.5), (4, 4))
    distinct, counts = np.unique(
        panel_of(table, rng.integers(4, size=(30_000, 2)), 6, rng), axis=0, return_counts=True
    )
    assert fit(distinct, 3, counts=counts).lag_inclusion()[2] > 0.99


@pytest.mark.parametrize("incomplete", ["drop", "level"])
@pytest.mark.parametrize("shape", [(60, 16), (150, 8)])
def test_copies_of_short_sequences_that_chance_cannot_explain_are_flagged(shape, incomplete):
    codes = np.random.default_rng(0).integers(4, size=shape)
    with pytest.warns(homc.ConvergenceWarning, match="by heart"):
        fit(codes.repeat(10, axis=0), 5, incomplete=incomplete)


def test_counts_vouch_for_their_copies():
    codes = np.random.default_rng(0).integers(5, size=(60, 6))
    assert fit(codes, 3, counts=np.arange(60) + 20).lag_inclusion().min() > 0.99


@pytest.mark.parametrize("incomplete", ["drop", "level"])
@pytest.mark.parametrize(
    ("num_states", "length", "keeps"), [(3, 5, 0.95), (8, 4, 0.8), (4, 8, 0.9)]
)
def test_a_strong_second_lag_makes_no_repeats(num_states, length, keeps, incomplete):
    rng, same = np.random.default_rng(0), np.eye(num_states)[:, None].repeat(num_states, axis=1)
    table = keeps * same + (1 - keeps) / num_states
    codes = panel_of(table, rng.integers(num_states, size=(20_000, 2)), length, rng)
    assert fit(codes, 3, incomplete=incomplete).lag_inclusion()[2] > 0.99


def test_the_check_of_an_older_file_is_made_again():
    posterior = fit(paths(600, 6, np.random.default_rng(0)), 5, incomplete="level")._posterior
    stored = posterior.stored()
    stored = stored._replace(record=stored.record | {"self_check": {"overall": None}})
    assert posterior.model.restored(posterior.setup, stored).findings == posterior.findings
