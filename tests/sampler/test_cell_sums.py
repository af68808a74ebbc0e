"""The sampler's chunked sums against enumeration, on a core of several chunks."""

import jax
import numpy as np
from scipy import stats

from homc_jax.data.observations import tabulate
from homc_jax.modeling.prior import paper_prior
from homc_jax.sampler.cell_sums import CHUNK, class_likelihoods, map_cells, row_likelihoods
from homc_jax.sampler.gibbs import draw_cells
from homc_jax.sampler.state import State
from tests.oracles import enumerate_law, random_law

RNG = np.random.default_rng(0)
LAW = random_law(RNG, [3, 0, 2, 1], [3, 2, 3, 2], capacity=64)
DATA = tabulate(RNG.integers(3, size=(4, 12)), RNG.integers(3, size=12), np.full(4, 3))


def enumerated(law):
    return [enumerate_law(law, w)[y] for w, y in zip(DATA.levels.T, DATA.response, strict=True)]


def test_chains_with_different_cores_under_vmap():
    assert LAW.num_cells > 2 * CHUNK
    laws = LAW, random_law(RNG, [3, 0, 2, 1], [1, 2, 1, 1], capacity=64)
    found = jax.vmap(row_likelihoods, (0, None))(jax.tree.map(lambda *x: np.stack(x), *laws), DATA)
    np.testing.assert_allclose(found, [enumerated(law) for law in laws], rtol=1e-5)


def test_class_likelihoods():
    (found,) = class_likelihoods((LAW,), 2, DATA)
    for h in range(3):
        forced = LAW.log_class_weights.at[2].set(np.where(np.arange(3) == h, 0, -np.inf))
        np.testing.assert_allclose(
            found[h], enumerated(LAW._replace(log_class_weights=forced)), rtol=1e-5
        )


def test_cells_are_drawn_from_their_conditional():
    size, history, response = 100_000, np.array([0, 2, 1, 1]), 1
    data = tabulate(np.tile(history[:, None], size), np.full(size, response), np.full(4, 3))
    state = State(LAW, np.zeros(5), np.zeros(len(data.row), int))
    cells = draw_cells(jax.random.key(0), state, data, paper_prior(3, 4)).cell[:size]

    law = jax.tree.map(np.asarray, LAW)
    classes = np.unravel_index(np.arange(36), law.num_classes, order="F")
    logs = sum(
        law.log_class_weights[s, history[law.predictor[s]], h] for s, h in enumerate(classes)
    )
    joint = np.exp(logs + law.log_kernels[law.kernel_of_cell[:36], response], dtype=float)
    assert (
        stats.chisquare(np.bincount(cells, minlength=36), size * joint / joint.sum()).pvalue > 1e-4
    )


def test_mapping_reaches_every_cell_in_use():
    assert map_cells(LAW, lambda cells: 2 * cells, int)[:36].tolist() == list(range(0, 72, 2))
