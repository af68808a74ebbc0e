import numpy as np
import pandas as pd

from homc_jax.report.reading import shown
from homc_jax.report.findings import finding, verdicts


def test_an_effect_is_judged_against_what_the_frequencies_allow():
    inclusion, effects = pd.Series({1: 1.0, 2: 0.01}), pd.Series({1: 0.008, 2: 0.0})
    assert finding(verdicts(inclusion, effects, np.array([995, 5]))) == "Very likely: 1."
    assert finding(verdicts(inclusion, effects, np.array([500, 500]))).startswith(
        "No lag has a clear effect"
    )


def test_labels_cannot_control_the_terminal():
    assert [shown(label) for label in ("雨", " ", "\x1b[2J")] == ["雨", "' '", r"'\x1b[2J'"]
