import pandas as pd
import pytest

import homc_jax as homc
from homc_jax.report.findings import finding, verdicts
from homc_jax.words import shown
from tests.known_fits import known_fit, table_law


def test_an_effect_is_judged_against_what_is_left_to_explain():
    inclusion, effects = pd.Series({1: 1.0, 2: 0.01}), pd.Series({1: 0.008, 2: 0.0})
    assert finding(verdicts(inclusion, effects, 0.01)) == "Very likely: 1."
    assert finding(verdicts(inclusion, effects, 0.5)).startswith("No lag has a clear effect")


def test_labels_cannot_control_the_terminal():
    assert [shown(label) for label in ("雨", " ", "\x1b[2J")] == ["雨", "' '", r"'\x1b[2J'"]


def test_a_large_effect_is_named_though_its_lag_is_less_likely_than_not():
    inclusion, effects = pd.Series({1: 0.3, 2: 0.3}), pd.Series({1: 0.015, 2: 0.002})
    assert finding(verdicts(inclusion, effects, 0.5)).endswith("Possibly: 1.")


@pytest.mark.parametrize(
    ("prior", "name"),
    [("paper", "the paper's"), ("adaptive", "the adaptive"), (homc.Prior(lag_decay=1), "a custom")],
)
def test_the_summary_names_the_prior(prior, name):
    fit = known_fit("abbaab", [1], [[table_law([], [0.5, 0.5])]], prior=prior)
    assert f"under {name} prior" in " ".join(str(fit).split())


def test_the_spaces_and_joiners_of_ordinary_writing_are_not_spelt_out():
    for label in "10\xa0mg", "晴\u3000曇", "می\u200cرود", "👩\u200d🔬", "ന്\u200d":
        assert shown(label) == label
    for label in "\xa0", "rain\xa0", "rain\u200d", "\u200d\u200d", "a\u202eb", "a\u2028b":
        assert shown(label) == repr(label)
