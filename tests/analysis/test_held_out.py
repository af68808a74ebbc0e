import numpy as np
import pytest

from homc_jax.analysis.held_out import held_out_at, score_table
from homc_jax.analysis.intervals import standard_error
from tests.known_fits import known_fit, table_law


def test_the_simple_rules_by_hand():
    fit = known_fit(list("aaabab"), [2], [[table_law([], [0.9, 0.1])]])
    sequences, index = fit._scored([*"aaab", None, "b"], 0, None)
    table = score_table(fit._laws, held_out_at(sequences, fit._setup.predictors, index))
    # After "a" came a, a, b, b, and "b" is 2 of 6. The last value follows a gap,
    # as the first "a" did, which is counted beside one value at the overall frequencies.
    chances = {
        "fit": [0.9, 0.1, 0.1],
        "first order": [2.5 / 5, 2.5 / 5, 2.5 / 7 / 2],
        "frequencies": [4.5 / 7, 2.5 / 7, 2.5 / 7],
    }
    losses = {name: -np.log(x).mean() for name, x in chances.items()}
    assert table["log_loss"].to_dict() == pytest.approx(losses)
    assert table.loc["frequencies", "excess"] == pytest.approx(
        losses["frequencies"] - losses["fit"]
    )
    assert table["error"].isna().all()


def test_batch_means_find_the_error_of_correlated_values():
    # Each value is repeated five times, so the mean has the error of a fifth as many.
    values = np.random.default_rng(0).normal(size=(4, 8000)).repeat(5, axis=1)
    assert standard_error(values) == pytest.approx(32_000**-0.5, rel=4 / np.sqrt(2 * 800))
