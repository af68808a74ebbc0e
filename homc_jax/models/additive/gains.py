"""What each term is worth, and how long the memories are that fade."""

from itertools import compress

import numpy as np
from jaxtyping import Bool

from homc_jax.models.findings import AdditiveTerms

from .gaussian import Gaussian, Mode, find_mode
from .likelihood import Likelihood

ABSENT = 1e-4  # the scale that takes a block out
REFITTED = 0.1  # from this probability on. Below it, the Gaussian approximation serves.


def mode_with(
    likelihood: Likelihood, gaussian: Gaussian, is_in: Bool[np.ndarray, " block"]
) -> Mode:
    own = gaussian.with_scales(np.where(is_in, gaussian.scales, ABSENT))
    return find_mode(likelihood, own, own.mean)


def term_table(
    likelihood: Likelihood,
    gaussian: Gaussian,
    has_scale: Bool[np.ndarray, "draw block"],
    size: float,
) -> AdditiveTerms:
    """A gain is what a term adds to the likely ones, for each of `size` values.

    That is a difference of the penalised log likelihood at two modes. An unlikely term keeps a
    small scale, by which it would stand in for any term that was taken out, so it is left out too.
    """
    terms, table = gaussian.terms, AdditiveTerms({}, {}, {})
    names = np.array([terms.terms[block.term].name for block in terms.blocks])
    chances = {x: float(has_scale[:, names == x].any(axis=1).mean()) for x in names.tolist()}
    is_likely = np.array([chances[name] >= 0.5 for name in names])

    def best(is_in: np.ndarray) -> float:
        return mode_with(likelihood, gaussian, is_in).value

    whole, point = best(is_likely), gaussian.expansion.point
    rough = np.bincount(terms.block_of, point**2 / gaussian.variances())[:-1] / 2
    for name, chance in chances.items():
        own = names == name
        gain = abs(whole - best(is_likely ^ own)) if chance >= REFITTED else rough[own].sum()
        table.probability[name], table.gain[name] = chance, float(gain) / size
        if any(block.half_life for block in compress(terms.blocks, own)):
            table.half_life[name] = _leading_half_life(gaussian, own)
    return table


def _leading_half_life(gaussian: Gaussian, is_own: Bool[np.ndarray, " block"]) -> int:
    """The one whose part of the logits varies most."""
    terms = gaussian.terms
    of_block = np.append([block.half_life for block in terms.blocks] * is_own, 0)
    lives, shared = np.unique(of_block)[1:], slice(terms.num_shared)
    parts = gaussian.mean[shared, None] * (of_block[terms.block_of[shared], None] == lives)
    return int(lives[(parts * gaussian.shared.times(parts)).sum(axis=0).argmax()])
