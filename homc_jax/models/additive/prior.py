"""The prior over the blocks' scales.

Each predictor matters with one chance. A term that depends on predictors may be in the model only
if they all matter. A predictor's main term is in if it matters and no other term shows that, and
otherwise with a chance of one half. So a predictor matters exactly when some term has it. In a term
that is in, about two blocks have a scale, and at least one.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from homc_jax.models.devices import AnyArray

from .terms import Terms

SCALES = np.array([0, 0.03, 0.06, 0.12, 0.25, 0.5, 1, 2])
# Given that a block has a scale. The smallest are rare, since little data could tell them from 0,
# and a lag would keep much of its prior probability by them alone.
SCALE_CHANCES = np.array([1, 1, 3, 5, 5, 3, 2]) / 20
LOG_SCALE_CHANCES = np.append(0, np.log(SCALE_CHANCES))
TERM_CHANCE = 0.25  # of any but a main term, and so much again for each predictor past two


def term_chance(num_predictors: int) -> float:
    return TERM_CHANCE ** max(num_predictors - 1, 1)


class TermPrior(NamedTuple):
    """Its arrays hold numbers, and may be padded with zeros."""

    members: Float[AnyArray, "block term"]
    mains: Float[AnyArray, "term predictor"]
    parents: Float[AnyArray, "term predictor"]  # of the other terms
    chance: Float[AnyArray, " term"]  # of those, or 0
    block_chance: Float[AnyArray, " term"]
    predictor_chance: Float[AnyArray, ""]

    @classmethod
    def of(cls, terms: Terms, predictor_chance: float) -> "TermPrior":
        is_main = np.array([term.is_main for term in terms.terms])
        chance = np.array([term_chance(len(term.predictors)) for term in terms.terms]) * ~is_main
        block_chance = np.minimum(2 / terms.members.sum(axis=0), 1 - 1 / len(SCALES))
        parents = terms.parents & is_main[:, None], terms.parents & ~is_main[:, None]
        arrays = terms.members, *parents, chance, block_chance, predictor_chance
        return cls(*(np.asarray(x, np.float32) for x in arrays))

    def log_pattern(self, has_scale: Bool[AnyArray, "*draw block"]) -> Float[Array, "*draw"]:
        """The log probability that just these blocks have a scale."""
        counts, sizes = jnp.asarray(has_scale, jnp.float32) @ self.members, self.members.sum(axis=0)
        is_in, log_none = counts > 0, jnp.log1p(-self.block_chance)
        within = counts * jnp.log(self.block_chance) + (sizes - counts) * log_none
        within -= jnp.log(-jnp.expm1(sizes * log_none))
        is_shown = is_in @ self.parents > 0
        matters = is_shown | (is_in @ self.mains > 0)
        chances = jnp.where(matters, self.predictor_chance, 1 - self.predictor_chance)
        is_allowed = (~matters @ self.parents.T == 0) & (self.chance > 0)
        others = jnp.where(is_allowed, jnp.log(jnp.where(is_in, self.chance, 1 - self.chance)), 0)
        terms = others + jnp.where(is_in, within, 0)
        return terms.sum(axis=-1) + jnp.log(jnp.where(is_shown, chances / 2, chances)).sum(axis=-1)

    def log_probability(self, places: Int[np.ndarray, "draw block"]) -> Float[np.ndarray, " draw"]:
        return np.asarray(self.log_pattern(places > 0)) + LOG_SCALE_CHANCES[places].sum(axis=1)

    def sample(self, count: int, rng: np.random.Generator) -> Int[np.ndarray, "draw block"]:
        """Places in `SCALES`."""
        members, mains, parents, chance, block_chance, predictor_chance = map(np.asarray, self)
        matters = rng.random((count, mains.shape[1])) < predictor_chance
        is_in = (~matters @ parents.T == 0) & (rng.random((count, len(chance))) < chance)
        is_in |= (
            matters & ((is_in @ parents == 0) | (rng.random(matters.shape) < 0.5))
        ) @ mains.T > 0
        has_scale = np.zeros((count, len(members)), bool)
        while (is_empty := is_in & (has_scale @ members == 0)).any():
            has_scale |= rng.random(has_scale.shape) < (is_empty * block_chance) @ members.T
        return has_scale * (1 + rng.choice(len(SCALE_CHANCES), has_scale.shape, p=SCALE_CHANCES))
