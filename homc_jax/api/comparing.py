"""`compare`: several models fitted to one part of the data, and scored on the rest."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from homc_jax.analysis.rivals.ranking import predicted, ranked, split
from homc_jax.analysis.scores import log_losses
from homc_jax.api.preparing import incomplete_for, prepared
from homc_jax.data.aliases import (
    Bins,
    Covariates,
    Outcomes,
    Periods,
    PerSequence,
    SequenceData,
    States,
    Steps,
)
from homc_jax.data.first_order import first_order, frequencies, previous_values
from homc_jax.data.labels import listed
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.predictors import choose_predictors
from homc_jax.data.setup import Setup, set_up
from homc_jax.errors import ConvergenceWarning, InputError, check_probability, is_iterable, warn
from homc_jax.models.choice import configured, refuse_unsuited, refuse_unused, suits
from homc_jax.models.model import SEED
from homc_jax.models.posterior import Posterior
from homc_jax.models.registry import MODELS
from homc_jax.models.run import Run
from homc_jax.models.tensor.prior.options import Prior
from homc_jax.report.advice import doubts

SIMPLE = "independent", "first order"


def compare(
    data: SequenceData,
    max_order: int = 10,
    *,
    models: Iterable[str] | None = None,
    holdout: float = 0.2,
    lags: Iterable[int] | None = None,
    states: Iterable[Hashable] | None = None,
    covariates: Covariates | None = None,
    derived: Iterable[str] | None = None,
    bins: Bins | None = None,
    smooth: Periods | None = None,
    covariate_lags: Mapping[str, Iterable[int]] | None = None,
    counts: PerSequence | None = None,
    weights: PerSequence | None = None,
    end: bool = False,
    outcome: Outcomes | None = None,
    absorbing: States | None = None,
    forbidden: Steps | None = None,
    incomplete: str | None = None,
    prior: str | Prior | None = None,
    sampler: str | None = None,
    expected_lags: float | None = None,
    num_chains: int | None = None,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int | None = None,
    seed: int = 0,
    progress_bar: bool | None = None,
    devices: jax.Device | Sequence[jax.Device] | None = None,
    **options: object,
) -> pd.DataFrame:
    """Find which model predicts held-out data best.

    The arguments that are not listed here are those of `homc.fit`. Each goes to the models that
    take it.

    Args:
        models: Any of `"independent"`, `"first order"`, `"point"` (`fit_map`), `"hierarchical"`,
            `"additive"`, `"tensor"`, `"clusters"` and `"segments"`. By default all but the last two
            that can take the data, and the tensor only where `model="auto"` would try it.
        incomplete: By default each model is fitted as `homc.fit` would fit it, and all are scored
            on the positions that have a full history.
        holdout: The share to score: the end of one sequence, or that share of several sequences,
            which `seed` picks.

    Returns:
        A row for each model, the best first. `log_loss` is in nats for each held-out position,
            `difference` is that less the best model's, and `error` is the standard error of the
            difference. `converged` is false for a posterior whose chains disagree.

    Warns:
        ConvergenceWarning: A model's fit is in doubt.

    Examples:
        >>> table = homc.compare("aabb" * 100, 2, models=["first order", "hierarchical"])
        >>> table["log_loss"].round(1).to_dict()
        {'hierarchical': 0.0, 'first order': 0.7}
    """
    candidates, share = candidate_lags(max_order, lags), check_probability("holdout", holdout)
    options |= {
        "prior": prior,
        "sampler": sampler,
        "expected_lags": expected_lags,
        "num_chains": num_chains,
        "num_warmup": num_warmup,
        "num_samples": num_samples,
        "thinning": thinning,
    }
    options = {name: value for name, value in options.items() if value is not None}
    usual = (name for name in reversed(MODELS) if MODELS[name].latent is None)
    names = [*SIMPLE, *usual] if models is None else _named(models)
    refuse_unused(options, names)
    options["seed"] = seed = SEED.check("seed", seed)
    chosen = {name: configured(MODELS[name], options) for name in names if name in MODELS}
    # By default, a model that is only tried on short data cannot be past its limits.
    certain = (
        x for x in chosen.values() if models is not None or math.isinf(x.limits.usual_positions)
    )
    sequences = prepared(
        data,
        candidates,
        incomplete,
        states=states,
        covariates=covariates,
        derived=derived,
        bins=bins,
        smooth=smooth,
        covariate_lags=covariate_lags,
        counts=counts,
        weights=weights,
        end=end,
        outcome=outcome,
        absorbing=absorbing,
        forbidden=forbidden,
        held_out=share,
        models=certain,
    )
    scoring = incomplete_for(sequences, incomplete, "drop")
    setup, scored, is_held_out = split(set_up(sequences, candidates, scoring), share, seed)
    setups = dict.fromkeys(chosen, setup)
    for name, model in chosen.items():
        if incomplete_for(sequences, incomplete, model.usual_incomplete) != scoring:
            predictors = choose_predictors(sequences, candidates, model.usual_incomplete)
            index = predictors.observed(sequences)
            setups[name] = Setup(sequences, predictors, index[~is_held_out[index]])
    names = [x for x in names if models is not None or x in SIMPLE or suits(chosen[x], setups[x])]
    for name in filter(chosen.__contains__, names):
        refuse_unsuited(chosen[name], setups[name])

    response = sequences.codes[scored]
    fitted = sequences.codes[setup.index], len(sequences.states), setup.weights
    losses, converged = {}, {}
    for name in names:
        if name in chosen:
            result = chosen[name].fit(setups[name], Run(progress_bar, devices))
            predictions = predicted(result.laws, scored)
            if isinstance(result, Posterior):
                converged[name] = result.diagnostics.converged
                for message in doubts(result):
                    warn(f"The {name} model: {message}", ConvergenceWarning)
        elif name == "first order":
            table = first_order(previous_values(sequences, setup.index), *fitted)
            predictions = table[previous_values(sequences, scored)]
        else:
            predictions = np.tile(frequencies(*fitted), (len(scored), 1))
        losses[name] = log_losses(predictions, response)

    table = ranked(losses, sequences, scored)
    return table.assign(converged=[converged.get(name, True) for name in table.index])


def _named(models: Any) -> list[str]:
    names = [models] if isinstance(models, str) or not is_iterable(models) else list(models)
    known = *SIMPLE, *reversed(MODELS)
    if not names or any(not isinstance(name, str) or name not in known for name in names):
        raise InputError(f"models must list some of {listed(known)}, not {names!r}.")
    return list(dict.fromkeys(names))
