"""What each term is worth, and how long the memories are that fade."""

import numpy as np
from jaxtyping import Bool

from homc_jax.models.findings import FADING, HETEROGENEITY, AdditiveTerms

from .gaussian import Gaussian, find_mode
from .likelihood import Likelihood

ABSENT = 1e-4  # the scale that takes a block out
REFITTED = 0.1  # from this probability on. Below it, the Gaussian approximation serves.


def term_table(
    likelihood: Likelihood,
    gaussian: Gaussian,
    has_scale: Bool[np.ndarray, "draw block"],
    size: float,
) -> AdditiveTerms:
    """A gain is the fall in the penalised log likelihood at the mode, for each of `size` values."""
    terms, (point, slope) = gaussian.terms, gaussian.expansion[:2]
    names = np.array([terms.terms[block.term].name for block in terms.blocks])
    whole = slope.value - gaussian.precision @ point**2 / 2
    rough = np.bincount(terms.block_of, point**2 / gaussian.variances())[:-1] / 2
    table = AdditiveTerms({}, {}, {})
    for name in dict.fromkeys(names.tolist()):
        own = names == name
        table.probability[name], gain = (
            float(has_scale[:, own].any(axis=1).mean()),
            rough[own].sum(),
        )
        if table.probability[name] >= REFITTED:
            without = gaussian.with_scales(np.where(own, ABSENT, gaussian.scales))
            gain = whole - find_mode(likelihood, without, without.mean).value
        table.gain[name] = max(float(gain), 0) / size
        if name in (FADING, HETEROGENEITY):
            table.half_life[name] = _leading_half_life(gaussian, own)
    return table


def _leading_half_life(gaussian: Gaussian, is_own: Bool[np.ndarray, " block"]) -> int:
    """The one whose part of the logits varies most."""
    terms = gaussian.terms
    of_block = np.append([block.half_life for block in terms.blocks] * is_own, 0)
    lives, shared = np.unique(of_block)[1:], slice(terms.num_shared)
    parts = gaussian.mean[shared, None] * (of_block[terms.block_of[shared], None] == lives)
    return int(lives[(parts * gaussian.shared.times(parts)).sum(axis=0).argmax()])
