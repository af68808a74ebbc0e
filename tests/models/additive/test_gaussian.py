"""The passes and the factors, against dense algebra in float64."""

import numpy as np
import pytest
from scipy.special import log_softmax

from benchmarks.additive_accuracy import jacobian
from homc_jax.models.additive import likelihood as module
from homc_jax.models.additive.curvature import Curvature, Factor
from homc_jax.models.additive.gaussian import begun, draw_coefficients, find_mode
from tests.models.additive.conftest import likelihood_of


@pytest.fixture(params=["exact and dense", "exact", "by state"])
def case(request, rich, monkeypatch):
    """In two chunks, which part an individual."""
    monkeypatch.setattr(module, "CHUNK_ROWS", 128)
    monkeypatch.setattr(module, "PRODUCTS_PER_LOOK_UP", 1e9 * ("dense" in request.param))
    monkeypatch.setattr(
        "homc_jax.models.additive.terms.MAX_EXACT", 1e9 * ("exact" in request.param)
    )
    likelihood, rng = likelihood_of(rich), np.random.default_rng(0)
    terms, data = likelihood.terms, rich.positions
    point, design = 0.2 * rng.standard_normal(len(terms.block_of)), jacobian(rich, terms)
    gaussian = begun(likelihood, point, rng.uniform(0.1, 1, len(terms.blocks)))
    logs, is_seen = log_softmax(design @ point, 1), data.response[:, None] == np.arange(3)
    chances = np.exp(logs)
    gradient = np.einsum("r,rk,rkc->c", data.mass, is_seen - chances, design)
    centred = design - np.einsum("rk,rkc->rc", chances, design)[:, None]
    if not terms.is_exact:  # each state's own coefficients have their Poisson curvature
        is_poisson = np.ones(len(point), bool)
        _, tied, _, stay = terms.split(is_poisson)
        tied[:] = stay[:] = False
        centred[..., is_poisson] = design[..., is_poisson]
    root = (np.sqrt(data.mass[:, None] * chances)[..., None] * centred).reshape(-1, len(point))
    return likelihood, gaussian, data.mass @ logs[is_seen], gradient, root.T @ root


def test_the_slope(case):
    _, gaussian, value, gradient, _ = case
    assert gaussian.expansion.slope.value == pytest.approx(value, abs=1e-3)
    np.testing.assert_allclose(gaussian.expansion.slope.gradient, gradient, atol=1e-3)


def test_the_curvature_with_the_individuals_integrated_out(case):
    _, gaussian, *_, curvature = case
    cut, terms = gaussian.terms.num_shared, gaussian.terms
    own = curvature[cut:, cut:] + np.diag(gaussian.precision[cut:])
    rest = curvature[:cut, :cut] - curvature[:cut, cut:] @ np.linalg.solve(
        own, curvature[cut:, :cut]
    )
    group = np.append(
        np.arange(len(terms.directions)).repeat(len(gaussian.shared.free[0])),
        [-1] * len(terms.tied_columns),
    )
    is_kept = (group[:, None] == group) | (group[:, None] < 0) | (group < 0)
    np.testing.assert_allclose(gaussian.shared.times(np.eye(cut)), rest * is_kept, atol=2e-3)


def test_the_factor_and_its_draws(case):
    _, gaussian, _, gradient, curvature = case
    identity, cut = np.eye(len(gradient)), gaussian.terms.num_shared
    root = gaussian.colour(identity)
    np.testing.assert_allclose(gaussian.whiten(identity), root.T, atol=1e-9)
    np.testing.assert_allclose(gaussian.variances()[:cut], np.square(root).sum(axis=1)[:cut])
    if not gaussian.terms.is_exact:
        return
    np.testing.assert_allclose(
        root @ root.T, np.linalg.inv(curvature + np.diag(gaussian.precision)), atol=1e-3
    )
    scales = gaussian.scales * np.append(np.arange(len(gaussian.scales) - 2) % 3 > 0, [1, 1])
    is_in = (spread := gaussian.terms.spread(scales)) > 0
    covariance = np.linalg.inv(curvature[np.ix_(is_in, is_in)] + np.diag(spread[is_in] ** -2))
    mean = covariance @ (gradient + curvature @ gaussian.expansion.point)[is_in]
    draws = draw_coefficients(gaussian, np.tile(scales, (4000, 1)), np.random.default_rng(0))
    assert not draws[~is_in].any()
    standard = np.linalg.solve(np.linalg.cholesky(covariance), draws[is_in] - mean[:, None])
    assert abs(standard.mean(axis=1)).max() < 5 / np.sqrt(4000)
    assert abs(np.cov(standard) - np.eye(len(mean))).max() < 5 * np.sqrt(2 / 4000)


def test_the_mode_has_no_slope(case):
    likelihood, gaussian, *_ = case
    _, point, slope = find_mode(likelihood, gaussian, gaussian.expansion.point)
    before = gaussian.expansion.slope.gradient - gaussian.precision * gaussian.expansion.point
    steps = gaussian.whiten(np.column_stack([before, slope.gradient - gaussian.precision * point]))
    assert abs(steps[:, 0]).max() > 1
    assert abs(steps[:, 1]).max() < 0.1


def test_a_curvature_that_rounding_took_below_zero_counts_as_zero_there():
    """Its eigenvalues are 2e5 and -1, along (1, 1) and (1, -1)."""
    free = 1e5 * np.ones((1, 2, 2)) - 0.5 * np.array([[1, -1], [-1, 1]])
    factor = Factor(Curvature(free, np.zeros((1, 2, 0)), np.zeros((0, 0))), np.full(2, 0.25))
    np.testing.assert_allclose(factor.variances(), (1 / 200_000.25 + 4) / 2)
