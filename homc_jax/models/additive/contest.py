"""Other models' predictions as further terms, and which of all the terms take a lag's place."""

from functools import partial

import numpy as np
from jaxtyping import Float

from homc_jax.data.setup import Setup
from homc_jax.machine import one_blas_thread
from homc_jax.models.diagnostics import assess
from homc_jax.models.findings import (
    FADING,
    HETEROGENEITY,
    RIVALS,
    SEGMENTS,
    AdditiveTerms,
    Contest,
    Gradual,
)
from homc_jax.models.pooling import narrowings
from homc_jax.models.posterior import Rival
from homc_jax.models.run import Run

from .fitting import Sampled, sampled
from .gains import mode_with
from .gaussian import Mode
from .model import AdditiveModel, Refit
from .reference import without_rivals
from .screening import Screen, Selection

RESTORED = 3.0  # the log Bayes factor from which a lag counts as restored


def contested(
    model: AdditiveModel, setup: Setup, rivals: list[Rival], context: Selection, run: Run
) -> tuple[Contest, Refit]:
    """The context is offered with each lag left out too, so that none rides on a deeper one."""
    result = sampled(model, setup, run, rivals, narrowings(context))
    lags, covariates = setup.predictors.lags, tuple(setup.predictors.covariates)
    with one_blas_thread():
        restorers = Removals(setup, result).restorers(context)
    contest = Contest(
        result.table,
        result.trace["lag_included"].mean(axis=(0, 1)).tolist(),
        restorers,
        _gradual(result.table),
        list(assess(result.trace, lags, covariates)[0].reasons),
    )
    return contest, partial(without_rivals, result.likelihood, result.gaussian)


class Removals:
    """Refits of the likely terms without some of them."""

    def __init__(self, setup: Setup, result: Sampled) -> None:
        self._setup, self._result, terms = setup, result, result.gaussian.terms
        self._names = np.array([terms.terms[block.term].name for block in terms.blocks])
        self._chances = result.table.probability
        self._is_likely = np.array([self._chances[name] >= 0.5 for name in self._names])

    def _without(self, name: str) -> Mode:
        is_in = self._is_likely & (self._names != name)
        return mode_with(self._result.likelihood, self._result.gaussian, is_in)

    def restorers(self, context: Selection) -> list[str | None]:
        """A rival is a likely term that is no table of lags. A covariate is one too.

        Rivals may stand in for one another, so that no single removal restores a lag. The one that
        adds most is then named.
        """
        predictors = self._setup.predictors
        rivals = [x for x in (*RIVALS, *predictors.covariates) if self._chances.get(x, 0) >= 0.5]
        rivals.sort(key=self._result.table.gain.__getitem__, reverse=True)
        if len(rivals) < 2:
            return [rivals[0] if rivals else None] * len(predictors.lags)
        signs = np.array([self._signs(self._without(name), context) for name in rivals])
        return [rivals[number] for number in signs.clip(RESTORED).argmax(axis=0)]

    def _signs(self, mode: Mode, context: Selection) -> Float[np.ndarray, " lag"]:
        """The log Bayes factor for each lag in the residuals: alone, or added to nearer ones."""
        setup, signs = self._setup, []
        chances = np.vstack(mode.slope.chances)[: len(setup.index)]
        screen = Screen(setup, chances, np.zeros(len(setup.predictors.num_levels)))
        for lag in range(len(setup.predictors.lags)):
            nearer = tuple(j for j in context if j < lag)
            bases = list(dict.fromkeys([(), nearer[:1], nearer]))
            both = screen.log_factors([*bases, *((*base, lag) for base in bases)]).reshape(2, -1)
            signs.append((both[1] - both[0].clip(0)).max())
        return np.array(signs)


def _gradual(terms: AdditiveTerms) -> Gradual | None:
    if SEGMENTS not in terms.gain:
        return None
    rival = max(HETEROGENEITY, FADING, key=lambda name: terms.gain.get(name, -1))
    return Gradual(terms.probability[SEGMENTS], terms.gain[SEGMENTS], rival)
