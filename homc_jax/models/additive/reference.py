"""The Gaussian approximation that the sampler works from, with the interactions that it needs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float

from homc_jax.data.setup import Setup
from homc_jax.models.posterior import Rival

from .design import Design
from .gains import ABSENT
from .gaussian import LEAST_SCALE, Gaussian, begun, find_mode, recentred
from .likelihood import Likelihood
from .prior import SCALES, TermPrior
from .sampler.chains import Chains
from .sampler.reduction import block_evidence, lone_chances, reduced
from .screening import Selection, interactions
from .terms import OWN_LEVELS, OWN_STAY, Terms

FIRST_SCALE, VAGUE_SCALE, PILOT_CHAINS = 0.25, 1.0, 4
ROUNDS, RESCALINGS = 3, 3  # new modes after the screening, and steps of the scales before each


def approximated(
    setup: Setup,
    chance: float,
    seed: int,
    device: Any,
    announce: Callable[[str], None],
    rivals: Sequence[Rival] = (),
    leads: Sequence[Selection] = (),
) -> tuple[Likelihood, Gaussian]:
    """`chance` is the prior probability that a predictor matters, and `leads` may be interactions.

    The reference scales are the root mean squares of a short run, which heeds that prior.
    """
    design = Design.of(setup).against(rivals, setup)
    likelihood, gaussian = _screened(setup, design, leads, chance, device, announce)
    reduction = reduced(gaussian, TermPrior.of(gaussian.terms, chance))
    places = Chains(reduction, PILOT_CHAINS, [seed, 0], device).advance()[0]
    scales = np.sqrt(np.square(SCALES[places]).mean(axis=(0, 1)))
    if gaussian.own:  # nothing else follows these two scales, so they must not be rounded
        is_in = (places[..., -2:] > 0).mean(axis=(0, 1)) > 0.5
        scales[-2:] = np.where(is_in, gaussian.scales[-2:], scales[-2:])
    return likelihood, recentred(likelihood, gaussian.with_scales(np.maximum(scales, LEAST_SCALE)))


def unshrunk(setup: Setup, terms: Terms, scales: np.ndarray, covariate: int) -> Gaussian:
    """With a vague prior on the covariate's effects, in place of the scales that the fit found.

    A sequence's own past reveals its group, and would take most of a group's effect. So for a group
    only the individuals' random effects are left to say how the sequences differ.
    """
    is_own = terms.members @ terms.parents[:, covariate]
    is_own &= terms.members @ (terms.parents.sum(axis=1) == 1 + terms.parents[:, 0])
    scales = np.maximum(scales, np.where(is_own, VAGUE_SCALE, LEAST_SCALE))
    is_random = np.isin(range(len(scales)), terms.of_kind(OWN_LEVELS) + terms.of_kind(OWN_STAY))
    if covariate in setup.of_groups:
        scales[[x.half_life > 0 for x in terms.blocks]] = LEAST_SCALE
        if (individual := setup.predictors.individual) is not None:
            scales[terms.members @ terms.parents[:, individual]] = LEAST_SCALE
            scales[is_random] = FIRST_SCALE
    likelihood, gaussian = _first_mode(setup, terms, scales, jax.devices()[0])
    for _ in range(ROUNDS):
        for _ in range(RESCALINGS * is_random.any()):
            gaussian = gaussian.with_scales(np.where(is_random, gaussian.rescaled().scales, scales))
        gaussian = recentred(likelihood, gaussian)
    return gaussian


def without_rivals(
    likelihood: Likelihood, gaussian: Gaussian, is_kept: Bool[np.ndarray, " position"]
) -> Float[np.ndarray, "position state"]:
    """The predictions of the additive model's own terms, refitted to the kept positions."""
    terms, likelihood = gaussian.terms, likelihood.of_part(is_kept)
    is_rival = np.isin([x.term for x in terms.blocks], terms.rivals)
    scales = np.where(is_rival, ABSENT, np.maximum(gaussian.scales, FIRST_SCALE))
    gaussian = begun(likelihood, gaussian.with_scales(scales).mean, scales)
    for is_averaged in False, True:
        gaussian = recentred(likelihood, gaussian, is_averaged)
        for _ in range(RESCALINGS):
            gaussian = gaussian.with_scales(np.where(is_rival, ABSENT, gaussian.rescaled().scales))
    mode = find_mode(likelihood, gaussian, gaussian.expansion.point)
    return np.vstack(mode.slope.chances)[: len(is_kept)]


def _first_mode(
    setup: Setup, terms: Terms, scales: np.ndarray, device: Any
) -> tuple[Likelihood, Gaussian]:
    """From the pooled shares of the states."""
    table, start = np.zeros((terms.num_free, terms.design.num_states)), 0.0 * terms.block_of
    table[terms.design.offsets[-1]] = np.log(terms.design.pooled[-1])
    terms.split(start)[0][:] = table @ terms.directions.swapaxes(1, 2)
    likelihood = Likelihood(setup, terms, device)
    return likelihood, recentred(likelihood, begun(likelihood, start, scales), is_averaged=False)


def _screened(
    setup: Setup,
    design: Design,
    leads: Sequence[Selection],
    chance: float,
    device: Any,
    announce: Callable[[str], None],
) -> tuple[Likelihood, Gaussian]:
    announce("finding the mode")
    terms = Terms(design)
    scales = np.full(len(terms.blocks), FIRST_SCALE)
    likelihood, gaussian = _first_mode(setup, terms, scales, device)
    gaussian, rounds = recentred(likelihood, _rescaled(gaussian)), ROUNDS - 1

    announce("screening interactions")
    chances = np.vstack(gaussian.expansion.slope.chances)[: len(setup.index)]
    if tables := interactions(setup, design, chances, _log_odds(gaussian, chance), leads):
        wider = Terms(replace(design, tables=[*design.tables, *tables]))
        start, scales = _carried(gaussian, wider)
        del likelihood, gaussian  # with many states, they take most of the memory
        likelihood = Likelihood(setup, wider, device)
        gaussian, rounds = begun(likelihood, start, scales), ROUNDS
    for _ in range(rounds):
        gaussian = _rescaled(gaussian)
        gaussian = recentred(likelihood, gaussian)
    return likelihood, gaussian


def _rescaled(gaussian: Gaussian) -> Gaussian:
    for _ in range(RESCALINGS):
        gaussian = gaussian.rescaled()
    return gaussian


def _log_odds(gaussian: Gaussian, chance: float) -> np.ndarray:
    """What it would cost each predictor to matter: nothing if its main term is needed anyway."""
    prior, evidence = TermPrior.of(gaussian.terms, chance), block_evidence(gaussian)
    odds = np.full(prior.mains.shape[1], np.log(chance / (1 - chance)))
    for term, predictor in zip(*np.nonzero(prior.mains), strict=True):
        if predictor != gaussian.terms.design.predictors.individual:
            odds[predictor] *= np.exp(lone_chances(evidence, prior, term).flat[0])
    return odds


def _carried(gaussian: Gaussian, wider: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The point and the scales, for a design with further tables."""
    terms, start = gaussian.terms, np.zeros(len(wider.block_of))
    first, last = terms.design.offsets[-1], wider.design.offsets[-1]
    old = terms.coefficients(gaussian.expansion.point)
    tied, _, stay = terms.split(gaussian.expansion.point)[1:]
    old.table[terms.tied_columns, np.arange(terms.design.num_states)] -= tied[:, None]
    table = np.insert(old.table, np.full(last - first, first), 0, axis=0)[: wider.num_free]
    levels = np.tensordot(old.own_levels[:-1], wider.directions, (1, 2))
    parts = table @ wider.directions.swapaxes(1, 2), tied, levels, stay
    for part, values in zip(wider.split(start), parts, strict=True):
        part[:] = values
    place, count = wider.block_of_column[first], len(wider.blocks) - len(terms.blocks)
    return start, np.insert(gaussian.scales, place, [FIRST_SCALE] * count)
