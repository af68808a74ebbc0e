"""The values at which a summary holds the covariates that vary in time."""

from typing import Any

import numpy as np

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.long_run.population import varying_covariates
from homc_jax.analysis.transitions import commonest
from homc_jax.report.markup import inline
from homc_jax.words import joined


def held_covariates(fit: FitTables) -> tuple[dict[str, Any], str]:
    """The commonest values of the covariates that vary in time, and words that say so."""
    names, predictors, data = varying_covariates(fit.setup), fit.setup.predictors, fit.setup.data
    if not names:
        return {}, ""
    chosen = fit.chosen([], names)
    cases = commonest(data, chosen, len(data.count), {})[0].T
    sizes = [len(predictors.labels[number]) for number in chosen]
    # A level that is unknown cannot be held.
    case = np.minimum(cases[(cases < sizes).all(axis=1).argmax()], np.subtract(sizes, 1))
    sources = {name: source for name, (source, _) in fit.sequences.recipe.lagged.items()}
    pairs = zip(names, case, strict=True)
    held = {sources.get(name, name): predictors.covariates[name][code] for name, code in pairs}
    values = [f"{inline(name)} at {inline(level)}" for name, level in held.items()]
    return held, f" This holds {joined(values, 8)}, the commonest case."
