"""A whole model in one file. Its memory is the running share of each state, and has no end.

The next value repeats the last with the chance `stay`, which is 0 unless lag 1 matters. Otherwise
it is drawn from the shares so far, shrunk toward equal ones with some `strength`.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import softmax

from homc_jax.errors import check_probability
from homc_jax.models.laws import Laws
from homc_jax.models.model import BayesianModel, Option
from homc_jax.models.posterior import IndependentPrior, Posterior
from homc_jax.models.stored import Stored, arrays_in, as_group

STAYS, STRENGTHS = np.linspace(0, 0.95, 20), np.geomspace(0.1, 100, 30)
CHANCE = Option(float, check_probability, "The prior probability that a value may simply stay.")


@dataclass(eq=False)
class ShareLaws(Laws):
    stay: np.ndarray
    strength: np.ndarray

    def start(self, histories):
        """The count of each state so far, and the last value's indicator."""
        totals = np.insert(self._indicators(histories.codes).cumsum(axis=0), 0, 0, axis=0)
        return totals[histories.end] - totals[histories.start], self._indicators(
            histories.lagged(1)
        )

    def probabilities(self, memory, covariates):
        counts, last = memory
        stay, strength = self.stay[:, None, None], self.strength[:, None, None]
        shares = (counts + strength / self.num_states) / (counts.sum(-1, keepdims=True) + strength)
        return stay * last + (1 - stay * last.sum(-1, keepdims=True)) * shares

    def advance(self, memory, values):
        return memory[0] + self._indicators(values), self._indicators(values)

    def _indicators(self, values):
        return (values[..., None] == np.arange(self.num_states)).astype(int)


@dataclass(frozen=True, kw_only=True, eq=False)
class SharePosterior(Posterior):
    def stored(self):
        arrays = {"stay": self.laws.stay, "strength": self.laws.strength}
        return Stored({"homc_shares": as_group(arrays, dict.fromkeys(arrays, ("law",)))})


@dataclass(frozen=True, kw_only=True, eq=False)
class ShareModel(BayesianModel):
    name = "shares"

    stay_chance: Annotated[float, CHANCE] = 0.5

    def fit(self, setup, run):
        """Each chain is a sample from the exact posterior on a grid."""
        grid = ShareLaws(setup, *np.reshape(np.meshgrid(STAYS, STRENGTHS), (2, -1)))
        data = grid.data
        chances = grid.table(data.cases)[:, data.response, np.arange(len(data.response))]
        logs = np.log(chances, dtype=float).sum(axis=1)
        prior = np.where(grid.stay > 0, self.stay_chance / (len(STAYS) - 1), 1 - self.stay_chance)
        weights = softmax(logs + np.log(prior))
        chains = np.random.default_rng(self.seed).spawn(self.num_chains)
        picks = np.array([rng.choice(len(grid), self.num_samples, p=weights) for rng in chains])
        included = np.zeros((*picks.shape, len(data.levels)), np.int8)
        included[..., 0] = grid.stay[picks] > 0
        trace = {"lag_included": included, "log_likelihood_total": logs[picks]}
        return self._posterior(grid[picks.ravel()], trace)

    def restored(self, setup, stored):
        laws = ShareLaws(setup, **arrays_in(stored.groups["homc_shares"]))
        return self._posterior(laws, stored.trace)

    def _posterior(self, laws, trace):
        logs = np.full(trace["lag_included"].shape[-1], -np.inf)
        logs[0] = np.log(self.stay_chance)
        prior = IndependentPrior(logs)
        return SharePosterior(model=self, laws=laws, trace=trace, inclusion_prior=prior)


MODEL = ShareModel
