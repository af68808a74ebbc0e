import numpy as np
import pytest
from scipy import stats

import homc_jax as homc


def test_the_table_has_the_papers_law():
    table = homc.random_chain(3, range(1, 8), 10).table.reshape(-1, 3)
    for fraction in table[:, 0], table[:, 1] / (1 - table[:, 0]):
        uniform = 1 / (1 + np.sqrt(1 / fraction - 1))  # the inverse of U^2 / (U^2 + (1 - U)^2)
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4
    np.testing.assert_allclose(table.sum(axis=1), 1)


@pytest.mark.parametrize("lags", [[4, 1], []])
def test_the_sequence_follows_the_table(lags):
    chain = homc.random_chain(3, lags, 20_000, seed=1)
    y, t = chain.sequence, np.arange(4, 20_000)
    expected = chain.table[(y[t - 1], y[t - 4]) if lags else ()]
    np.testing.assert_array_equal(chain.probabilities[4:], np.broadcast_to(expected, (len(t), 3)))
    surprise = np.eye(3)[y] - chain.probabilities
    variance = chain.probabilities * (1 - chain.probabilities)
    for before in range(3):
        here = np.roll(y, 1) == before
        assert (np.abs(surprise[here].sum(axis=0)) < 4 * np.sqrt(variance[here].sum(axis=0))).all()


def test_a_longer_sequence_of_one_seed_has_the_same_law_and_start():
    short, long = (homc.random_chain(2, [1, 3], length, seed=5) for length in (50, 80))
    np.testing.assert_array_equal(short.sequence, long.sequence[:50])


@pytest.mark.parametrize(
    ("args", "cause"),
    [((1, [1], 9), "num_states"), ((2, 3, 9), "list"), ((4, range(1, 30), 9), "too large")],
)
def test_bad_arguments_are_named(args, cause):
    with pytest.raises(homc.InputError, match=cause):
        homc.random_chain(*args)
