import numpy as np
import pytest

from homc_jax.analysis.stand_ins import stand_ins
from tests.known_fits import known_fit, table_law

LAGS = [1, 2, 3, 350, 360, 370, 377]


def test_lags_that_exclude_one_another_are_a_group_and_independent_ones_are_not():
    rng = np.random.default_rng(0)
    included = np.zeros((4000, len(LAGS)), bool)
    included[:, :3] = rng.random((4000, 3)) < [1, 0.8, 0.8]
    included[np.arange(4000), rng.integers(3, 7, 4000)] = True
    assert stand_ins(included, LAGS) == [([350, 360, 370, 377], 1.0)]
    included[:1000, 3:] = False
    assert stand_ins(included, LAGS) == []


@pytest.mark.parametrize(("rivals", "name"), [([3, 4, 5, 6], "350 to 377"), ([1, 2], "2 or 3")])
def test_the_summary_and_the_card_name_the_group(rivals, name):
    rng, table = np.random.default_rng(0), [[[0.9, 0.1], [0.7, 0.3]], [[0.3, 0.7], [0.1, 0.9]]]
    chains = [[table_law([0, x], table) for x in rng.choice(rivals, 500)] for _ in range(4)]
    fit = known_fit(rng.integers(2, size=600), LAGS, chains)
    for text in " ".join(str(fit).split()), fit._repr_html_():
        assert f"very likely uses one of {name} (1.00)." in text
        assert "largest candidate" not in text


def test_the_largest_candidate_is_named_while_it_is_in_use_however_little_it_adds():
    law = table_law([0, 1], [[[0.9, 0.1], [0.899, 0.101]], [[0.1, 0.9], [0.1, 0.9]]])
    fit = known_fit(np.random.default_rng(0).integers(2, size=100), [1, 2], [[law] * 200] * 4)
    for text in " ".join(str(fit).split()), fit._repr_html_():
        assert "The largest candidate, lag 2, is still in use" in text
        assert "negligible effect: 2" in text or "lag 2, with very little effect" in text
