"""Every public distribution against plain indexing, in value and gradient, however it is traced."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, log_likelihood

import homc_jax as homc
from tests.panels import first_order_panel

pytestmark = pytest.mark.heavy

WAYS = {
    "grad": jax.value_and_grad,
    "jit of grad": lambda f: jax.jit(jax.value_and_grad(f)),
    "forward": lambda f: jax.jit(lambda *x: (f(*x), jax.jacfwd(f)(*x))),
}


def indexed(table, codes):
    """The table's axes are any subject's, lag 1, lag 2 and the state."""
    subject = (np.arange(len(codes))[:, None],) * (table.ndim > 3)
    return jnp.log(table[*subject, codes[..., 1:-1], codes[..., :-2], codes[..., 2:]]).sum()


def expanded(first, second, kernels):
    return jnp.einsum("ah,bk,...hky->...aby", first, second, kernels, precision="highest")


def assert_agree(found, expected):
    for own, wanted in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(own, wanted, rtol=2e-4)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("subjects", "states", "length", "has_own"),
    [(3, 3, 30, False), (4, 3, 30, False), (3, 3, 5, True), (2, 4, 3, True)],
)
def test_an_ordinary_table(way, subjects, states, length, has_own):
    rng = np.random.default_rng(0)
    codes = rng.integers(states, size=(subjects, length))
    table = rng.dirichlet(np.ones(states), (subjects,) * has_own + (states, states))

    def log_prob(table):
        weights = [np.eye(states)] * 2
        chain = homc.HigherOrderMarkov(weights, table, length - 2, history=codes[:, :2])
        return chain.log_prob(codes[:, 2:]).sum()

    assert_agree(WAYS[way](log_prob)(table), jax.value_and_grad(indexed)(table, codes))


@pytest.mark.parametrize("classes", [(3, 3), (2, 4), "identity"])
@pytest.mark.parametrize(("subjects", "length"), [(3, 4), (3, 30), (4, 30)])
def test_class_weights_under_vmap(classes, subjects, length):
    """Short sequences are evaluated row by row. A weight of 0 has a gradient like any other."""
    rng, count = np.random.default_rng(0), 3
    codes = rng.integers(3, size=(count, subjects, length))
    if classes == "identity":
        weights = [np.tile(np.eye(3), (count, 1, 1))] * 2
    else:
        weights = [rng.dirichlet(np.ones(k), (count, 3)) for k in classes]
    given = *weights, rng.dirichlet(np.ones(3), (count, *(x.shape[-1] for x in weights)))

    def log_prob(given, codes):
        chain = homc.HigherOrderMarkov(given[:2], given[2], length - 2, history=codes[:, :2])
        return chain.log_prob(codes[:, 2:]).sum()

    def plain(given, codes):
        return indexed(expanded(*given), codes)

    values, gradients = jax.vmap(jax.value_and_grad(plain))(given, codes)
    assert_agree(jax.jit(jax.vmap(jax.value_and_grad(log_prob)))(given, codes), (values, gradients))
    outside = jax.value_and_grad(lambda given: jax.vmap(log_prob)(given, codes).sum())
    assert_agree(jax.jit(outside)(given), (values.sum(), gradients))


def test_long_rows_of_many_states():
    """At this size, jaxlib 0.10.2 gets some sums of products wrong."""
    rng = np.random.default_rng(0)
    codes = rng.integers(60, size=(3, 5000))
    given = *(rng.dirichlet(np.ones(k), 60) for k in (5, 8)), rng.dirichlet(np.ones(60), (5, 8))

    def log_prob(given):
        chain = homc.HigherOrderMarkov(given[:2], given[2], 4998, history=codes[:, :2])
        return chain.log_prob(codes[:, 2:]).sum()

    expected = jax.value_and_grad(lambda given: indexed(expanded(*given), codes))(given)
    assert_agree(jax.jit(jax.value_and_grad(log_prob))(given), expected)


@pytest.mark.parametrize("subjects", [3, 4])
@pytest.mark.parametrize("source", ["from_samples", "model", "panel"])
def test_the_sites_of_the_model(source, subjects):
    """Four cells in a capacity of 64, so that some turns over the cells are skipped."""
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=(subjects, 12))
    given = rng.dirichlet(np.ones(2), (2, 3)), rng.dirichlet(np.ones(3), 100)
    labels = np.pad([3, 1, 4, 1], (0, 60))

    def log_prob(given):
        sites = {
            "num_classes": np.array([2, 2]),
            "log_class_weights": jnp.pad(
                jnp.log(given[0]), [(0, 0), (0, 0), (0, 1)], constant_values=-np.inf
            ),
            "kernel_of_cell": labels,
            "log_kernel_weights": np.full(100, -np.log(100)),
            "log_kernels": jnp.log(given[1]),
        }

        def of_model(codes):
            options = {"history": codes[..., :2], "batch_ndims": 0}
            return log_likelihood(homc.model, sites, codes[..., 2:], 3, 2, **options)["sequence"]

        if source == "from_samples":
            chain = homc.HigherOrderMarkov.from_samples(sites, 10, history=codes[:, :2])
            return chain.log_prob(codes[:, 2:]).sum()
        return of_model(codes) if source == "panel" else jax.vmap(of_model)(codes).sum()

    def plain(given):
        return indexed(expanded(*given[0], given[1][labels[:4].reshape(2, 2).T]), codes)

    assert_agree(jax.jit(jax.value_and_grad(log_prob))(given), jax.value_and_grad(plain)(given))


def test_nuts_finds_the_conjugate_posterior():
    stay = np.full((3, 3), 0.03) + 0.91 * np.eye(3)
    codes = first_order_panel([stay] * 3, 100, np.random.default_rng(0))

    def model():
        table = numpyro.sample("table", dist.Dirichlet(np.ones((3, 3))).to_event(1))
        chain = homc.HigherOrderMarkov([np.eye(3)], table, 99, history=codes[:, :1])
        with numpyro.plate("subject", 3):
            numpyro.sample("codes", chain, obs=codes[:, 1:])

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=1000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    shapes = np.ones((3, 3))
    np.add.at(shapes, (codes[:, :-1], codes[:, 1:]), 1)
    exact, draws = dist.Dirichlet(shapes), np.asarray(mcmc.get_samples()["table"])
    size = numpyro.diagnostics.effective_sample_size(draws[None])
    assert (abs(draws.mean(axis=0) - exact.mean) < 4 * np.sqrt(exact.variance / size)).all()
