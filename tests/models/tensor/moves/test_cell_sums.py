"""The sampler's chunked sums against enumeration, on a core of several chunks."""

from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats

from homc_jax.data.observations import tabulate
from homc_jax.models.tensor import arrays
from homc_jax.models.tensor.law import log_likelihoods
from homc_jax.models.tensor.moves import cell_sums
from homc_jax.models.tensor.moves.allocation import draw_cells
from homc_jax.models.tensor.moves.cell_sums import CHUNKS, map_cells
from homc_jax.models.tensor.moves.row_sums import (
    few_rows,
    is_short,
    rows_of,
    total_over_rows,
    total_unmerged,
)
from homc_jax.models.tensor.moves.transfer import log_gains
from homc_jax.models.tensor.state import State
from tests.known_fits import paper_prior
from tests.oracles import enumerate_law, random_law

RNG = np.random.default_rng(0)
LAW = random_law(RNG, [3, 0, 2, 1], [3, 2, 3, 3], capacity=64)
SMALL = random_law(RNG, [3, 0, 2, 1], [1, 2, 1, 1], capacity=64)
BOTH = jax.tree.map(lambda *x: np.stack(x), LAW, SMALL)
DATA = tabulate(RNG.integers(3, size=(4, 12)), RNG.integers(3, size=12), np.full(4, 3))


def enumerated(law):
    return [enumerate_law(law, w)[y] for w, y in zip(DATA.levels.T, DATA.response, strict=True)]


@pytest.mark.parametrize("max_pairs", [0, cell_sums.MAX_PAIRS])
def test_chains_with_different_cores_under_vmap(max_pairs, monkeypatch):
    monkeypatch.setattr(cell_sums, "MAX_PAIRS", max_pairs)
    assert LAW.num_cells / 3 > CHUNKS[0]
    found = jax.jit(jax.vmap(lambda law: cell_sums.row_likelihoods(law, rows_of(law, DATA))))(BOTH)
    np.testing.assert_allclose(found, [enumerated(LAW), enumerated(SMALL)], rtol=1e-5)


def with_weights(slot, weights):
    with np.errstate(divide="ignore"):
        return LAW._replace(log_class_weights=LAW.log_class_weights.at[slot].set(np.log(weights)))


def test_class_likelihoods():
    found = jax.jit(cell_sums.class_likelihoods, static_argnums=3)(LAW, 0, rows_of(LAW, DATA), 3)
    np.testing.assert_allclose(found, [enumerated(with_weights(0, h)) for h in np.eye(3)], 1e-5)


def test_variant_likelihoods():
    cores, weights = RNG.integers(5, size=(2, 64)), RNG.dirichlet(np.ones(3), (2, 3))
    rows = rows_of(LAW, DATA, LAW.predictor[2:3])
    found = jax.jit(cell_sums.variant_likelihoods)(LAW, 2, rows, cores, weights)
    laws = [
        with_weights(2, w)._replace(kernel_of_cell=c) for c, w in zip(cores, weights, strict=True)
    ]
    np.testing.assert_allclose(found, [enumerated(law) for law in laws], rtol=1e-5)


@pytest.mark.parametrize("num_levels", [2, 3, 30, 1000], ids=["few", "hashed", "colliding", "vast"])
def test_merging_a_long_table_changes_no_count(num_levels):
    levels, response = RNG.integers(min(num_levels, 3), size=(20, 6000)), RNG.integers(3, size=6000)
    levels[:4] = RNG.integers(num_levels, size=(4, 6000))
    data, proposed = tabulate(levels, response, np.full(20, num_levels)), np.array([7, 0])
    assert not is_short(data)

    def counts(law, rows):
        """By a checksum of all that a move may look at. The second column counts the rows."""
        seen = [*(rows.levels * law.active[:, None]), *rows.proposed, rows.response]
        entry = sum((2 * i + 1) * 7**i % 101 * x.astype(int) for i, x in enumerate(seen)) % 101
        return arrays.totals_at(entry, jax.numpy.stack([rows.weight, rows.weight > 0], axis=1), 101)

    merged = jax.vmap(lambda law: total_over_rows(partial(counts, law), law, data, proposed))
    whole = jax.vmap(lambda law: counts(law, rows_of(law, data, proposed)))
    merged, whole = jax.jit(merged)(BOTH), jax.jit(whole)(BOTH)
    np.testing.assert_array_equal(merged[..., 0], whole[..., 0])
    if num_levels == 3:
        assert merged[1, :, 1].sum() < 30

    rows, row, is_whole = jax.jit(few_rows)(LAW, data)
    assert not is_whole or (rows.response[row[:6000]] == response).all()
    assert is_whole == (num_levels <= 3) == (rows.weight.sum() == 6000)


@pytest.mark.parametrize("size", [3, 7, 20, 40])
def test_every_way_to_index_levels_has_the_same_effect(size):
    table, level = RNG.random((2, 3, size), np.float32), RNG.integers(size, size=50)
    np.testing.assert_allclose(arrays.at_levels(table, level), table[..., level], rtol=1e-6)
    values, weight = RNG.random((2, 50), np.float32), RNG.random(50, np.float32)
    expected = [np.bincount(level, row * weight, size) for row in values]
    np.testing.assert_allclose(arrays.level_totals(values, weight, level, size), expected, 1e-5)
    mixed = arrays.mix_at_levels(table.swapaxes(1, 2), level, values)
    np.testing.assert_allclose(mixed, (table[..., level] * values[:, None]).sum(axis=0), 1e-5)


@pytest.mark.parametrize(
    ("num_rows", "num_levels"), [(1, 3), (5000, 3), (5000, 1000)], ids=["short", "merged", "whole"]
)
def test_cells_are_drawn_from_their_conditional(num_rows, num_levels):
    size, history, response = 100_000, np.array([0, 2, 1, 1]), 1
    levels = np.vstack([np.tile(history[:, None], size), np.arange(size) % num_rows])
    data = tabulate(levels, np.full(size, response), np.full(5, num_levels))
    assert is_short(data) == (num_rows == 1)
    state = State(LAW, np.zeros(5), np.zeros(len(data.row), int))
    state, total = draw_cells(jax.random.key(0), state, data, paper_prior(3, 4))
    cells = state.cell[:size]
    assert float(total) == pytest.approx(size * np.log(enumerate_law(LAW, history)[response]), 1e-5)

    law = jax.tree.map(np.asarray, LAW)
    classes = np.unravel_index(np.arange(54), law.num_classes, order="F")
    logs = sum(
        law.log_class_weights[s, history[law.predictor[s]], h] for s, h in enumerate(classes)
    )
    joint = np.exp(logs + law.log_kernels[law.kernel_of_cell[:54], response], dtype=float)
    assert (
        stats.chisquare(np.bincount(cells, minlength=54), size * joint / joint.sum()).pvalue > 1e-4
    )


def test_mapping_reaches_every_cell_in_use():
    assert map_cells(LAW, lambda first, size: 2 * (first + np.arange(size)), int).tolist() == [
        *range(0, 108, 2),
        *[0] * 10,
    ]


def test_a_transfer_weighs_each_rival_on_a_long_table():
    levels = RNG.integers(3, size=(9, 3000))
    data, proposed = (
        tabulate(levels, RNG.integers(3, size=3000), np.full(9, 3)),
        np.array([0, 4, 8]),
    )
    assert not is_short(data)
    found = total_unmerged(lambda rows: log_gains(LAW, 1, rows), LAW, data, proposed)
    laws = [LAW._replace(predictor=LAW.predictor.at[1].set(rival)) for rival in proposed]
    totals = [np.asarray(log_likelihoods(x, *data[:2]), float) @ data.count for x in laws]
    np.testing.assert_allclose(found, np.array(totals) - totals[0], atol=1e-2)
