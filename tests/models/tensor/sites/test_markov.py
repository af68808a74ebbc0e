"""`HigherOrderMarkov` as a NumPyro distribution, against sums written out in NumPy."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import homc_jax as homc
from homc_jax.models.tensor.sites.parameters import site_values
from tests.oracles import assert_draws_follow, enumerate_law, random_law

pytestmark = pytest.mark.heavy

RNG, KEY = np.random.default_rng(0), jax.random.key(0)
WEIGHTS = [RNG.dirichlet(np.ones(k), 3) for k in (2, 3)]
KERNELS = RNG.dirichlet(np.ones(3), (2, 3))
LAGS, CODES = (3, 1), np.array([2, 0, 1, 1, 2, 0, 0])


def chain(weights=WEIGHTS, kernels=KERNELS, length=7, **options):
    return homc.HigherOrderMarkov(weights, kernels, length, **{"lags": LAGS} | options)


def by_hand(codes, weights=WEIGHTS, kernels=KERNELS):
    steps = [
        weights[0][codes[t - 3]] @ kernels[..., codes[t]] @ weights[1][codes[t - 1]]
        for t in range(3, len(codes))
    ]
    return np.log([1 / 3] * 3 + steps)


def test_log_prob_is_the_sum_over_the_cells():
    np.testing.assert_allclose(chain().pointwise_log_prob(CODES), by_hand(CODES), rtol=1e-5)
    assert chain().log_prob(CODES) == pytest.approx(by_hand(CODES).sum(), rel=1e-5)
    continued = chain(length=3, history=CODES[:4]).log_prob(CODES[4:])
    assert continued == pytest.approx(by_hand(CODES)[4:].sum(), rel=1e-5)
    found = chain().transition_probs(CODES[:-1])[CODES[-1]]
    assert np.log(found) == pytest.approx(by_hand(CODES)[-1], rel=1e-5)


@pytest.mark.parametrize(("length", "history"), [(5, None), (2, None), (4, [0, 2, 1, 1])])
def test_sequences_are_drawn_as_log_prob_says(length, history):
    outcomes = np.array(list(itertools.product(range(3), repeat=length)))
    assert_draws_follow(chain(length=length, history=history), outcomes)


def test_a_core_larger_than_a_chunk_of_cells():
    table = RNG.dirichlet(np.ones(3), (3, 3, 3))
    full = homc.HigherOrderMarkov([np.eye(3)] * 3, table, 7)
    expected = [table[(*CODES[t - 3 : t][::-1], CODES[t])] for t in range(3, 7)]
    np.testing.assert_allclose(np.exp(full.pointwise_log_prob(CODES)[3:]), expected, rtol=1e-5)


def test_batches_broadcast():
    kernels, first = RNG.dirichlet(np.ones(3), (4, 1, 2, 3)), RNG.dirichlet(np.ones(2), (2, 3))
    batch = chain([first, WEIGHTS[1]], kernels)
    assert (batch.batch_shape, batch.event_shape) == ((4, 2), (7,))
    draws = batch.sample(KEY, (5,))
    logs = batch.log_prob(draws)
    assert (draws.shape, logs.shape) == ((5, 4, 2, 7), (5, 4, 2))
    assert len(np.unique(draws.reshape(-1, 7), axis=0)) > 30
    for n, i, j in np.ndindex(logs.shape):
        expected = by_hand(np.array(draws[n, i, j]), [first[j], WEIGHTS[1]], kernels[i, 0])
        assert logs[n, i, j] == pytest.approx(expected.sum(), rel=1e-5)
    assert chain(history=np.zeros((6, 3), int)).expand((2, 6)).sample(KEY).shape == (2, 6, 7)


def test_it_passes_through_jit_and_vmap():
    kernels = RNG.dirichlet(np.ones(3), (4, 2, 3))
    expected = [by_hand(CODES, kernels=one).sum() for one in kernels]
    made = jax.jit(jax.vmap(lambda kernels: chain(kernels=kernels)))(kernels)
    np.testing.assert_allclose(jax.vmap(lambda x: x.log_prob(CODES))(made), expected, rtol=1e-5)
    np.testing.assert_allclose(made.log_prob(CODES), expected, rtol=1e-5)
    assert jax.jit(lambda x: x.sample(KEY))(made).shape == (4, 7)


@pytest.mark.parametrize("differentiate", [jax.grad, jax.jacfwd])
def test_gradients_match_differences(differentiate):
    def log_prob(parameters):
        return chain(parameters[:2], parameters[2]).log_prob(CODES)

    parameters = [*WEIGHTS, KERNELS]
    for number, gradient in enumerate(jax.jit(differentiate(log_prob))(parameters)):
        direction, totals = RNG.normal(size=gradient.shape), []
        for step in (1e-6, -1e-6):
            moved = [x + step * direction if i == number else x for i, x in enumerate(parameters)]
            totals.append(by_hand(CODES, moved[:2], moved[2]).sum())
        assert (gradient * direction).sum() == pytest.approx(-np.diff(totals)[0] / 2e-6, rel=1e-3)


def test_exact_zeros_rule_a_sequence_out_and_leave_gradients_finite():
    def log_prob(kernels, codes):
        return homc.HigherOrderMarkov([np.eye(2)], kernels, 3).log_prob(np.array(codes))

    kernels = jnp.array([[0.0, 1.0], [0.5, 0.5]])
    assert log_prob(kernels, [1, 0, 0]) == -np.inf
    assert np.isfinite(jax.grad(log_prob)(kernels, [1, 0, 1])).all()


def test_codes_out_of_range_have_no_probability():
    with pytest.warns(UserWarning, match="Out-of-support"):
        assert chain().log_prob(CODES + 1) == -np.inf
    assert chain(validate_args=False).log_prob(CODES - 1) == -np.inf


def test_the_chain_of_each_draw():
    laws = [random_law(RNG, [2, 0, 0], sizes) for sizes in ([3, 1, 2], [1, 2, 1])]
    draws = [site_values(law, np.zeros(5), 3) for law in laws]
    samples = {f"a/{name}": np.stack([x[name] for x in draws]) for name in draws[0]}
    chains = homc.HigherOrderMarkov.from_samples(samples, 9, lags=[1, 2, 4], prefix="a/")
    expected = [enumerate_law(law, CODES[[-1, -2, -4]]) for law in laws]
    np.testing.assert_allclose(chains.transition_probs(CODES), expected, rtol=1e-5)
    with pytest.raises(homc.InputError, match=r"lack num_classes.*prefix"):
        homc.HigherOrderMarkov.from_samples(samples, 9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kernels": 2 * KERNELS}, "kernels must hold probabilities"),
        ({"weights": [WEIGHTS[0], 2 * WEIGHTS[1] - 1 / 3]}, r"class_weights\[1\] must hold"),
        ({"weights": WEIGHTS[::-1]}, "Their shapes"),
        ({"weights": WEIGHTS[0]}, "must be a list"),
        ({"kernels": [[0.5, 0.5], [1.0]]}, "array of numbers"),
        ({"lags": [1]}, "1 lags, but there are class weights for 2"),
        ({"lags": [0, 1]}, "at least 1"),
        ({"length": 0}, "length"),
        ({"history": [0, 1]}, "only 2 values"),
        ({"history": [0, 1, 3]}, "history must lie between"),
        ({"history": [0.0, 1.0, 2.0]}, "integers"),
        ({"history": np.zeros((4, 3), int), "kernels": np.stack([KERNELS] * 5)}, "broadcast"),
    ],
)
def test_bad_parameters_are_named(options, cause):
    with pytest.raises(homc.InputError, match=cause):
        chain(**options)


def test_a_value_of_another_length_is_refused():
    with pytest.raises(homc.InputError, match="length 7"):
        chain().log_prob(CODES[1:])
