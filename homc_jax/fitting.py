"""`fit`: data and options in, checked before anything is compiled, and a `Fit` out."""

from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from homc_jax.data.covariates import with_covariates
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.predictors import choose_predictors, observations_at, positions_to_fit
from homc_jax.data.sequences import Sequences, as_sequences
from homc_jax.errors import warn
from homc_jax.modeling.prior import Hyperparameters, hyperparameters
from homc_jax.modeling.prior_options import Prior, as_prior
from homc_jax.posterior.prior_odds import log_chance_of_classes
from homc_jax.posterior.result import Fit, judged
from homc_jax.posterior.setup import Setup, sample
from homc_jax.sampler.run import Settings

NEGLIGIBLE_PRIOR = 1e-6


def fit(
    data: Any,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    states: Iterable[Any] | None = None,
    covariates: Any = None,
    incomplete: str = "drop",
    prior: str | Prior = "paper",
    sampler: str = "mixing",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int = 1,
    seed: int = 0,
    progress_bar: bool | None = None,
    devices: Any = None,
) -> Fit:
    """Find which past positions matter in a categorical sequence, and what comes next.

    Args:
        data: One sequence (a string of one-character states, or a list, array, Series or
            Categorical of labels), a list of sequences, a DataFrame, or what `homc.read`
            returns. A list of strings is one sequence of labels.
        max_order: The candidate lags are 1 to `max_order`.
        lags: Candidate lags, in place of 1 to `max_order`.
        states: The states and their order, unseen ones included. By default a Categorical's
            categories, or else the sorted labels seen.
        covariates: Name to categorical values: one for each position, or one for each sequence.
            The value at a position predicts that same position.
        incomplete: For a position whose history is cut by the start or by a missing value:
            `"drop"` it, as the paper does, or give each lag an extra `"level"`, unknown.
        prior: `"paper"`, the settings of Sarkar and Dunson; `"adaptive"`, which learns them and
            lets distant lags in; or a `Prior`.
        sampler: `"mixing"`, or `"paper"` for the paper's six steps alone, which get stuck.
        num_chains: How many chains to run, each from its own start.
        num_warmup: Sweeps of each chain to discard.
        num_samples: Sweeps of each chain after warm-up. By default the run grows until it has
            converged, or reaches a cap that is counted in sweeps.
        thinning: Keep every `thinning`-th sweep.
        seed: On one machine, a seed always gives the same result.
        progress_bar: By default a bar is shown on a terminal and in a notebook.
        devices: The JAX devices to spread the chains over; by default, all of this process's.
            After `jax.distributed.initialize`, `jax.devices()` shares them among the hosts.

    Raises:
        InputError: The data or an option cannot be used.

    Warns:
        ConvergenceWarning: The draws may not represent the posterior.
    """
    candidates = candidate_lags(max_order, lags)
    settings = Settings(sampler, num_chains, num_warmup, num_samples, thinning, seed).checked()
    sequences = with_covariates(as_sequences(data, states), covariates)
    setup = set_up(sequences, candidates, incomplete, prior)
    return judged(Fit(setup, sample(setup, settings, progress_bar, devices=devices)))


def set_up(
    sequences: Sequences,
    lags: tuple[int, ...],
    incomplete: str = "drop",
    prior: str | Prior = "paper",
) -> Setup:
    """Turn sequences into the table to fit, and choose its prior."""
    prior = as_prior(prior)
    predictors = choose_predictors(sequences, lags, incomplete)
    table = observations_at(sequences, predictors, positions_to_fit(sequences, predictors))
    arrays = hyperparameters(
        prior, len(sequences.states), lags, tuple(predictors.covariates), predictors.num_levels
    )
    _warn_of_negligible_lags(prior, arrays, lags)
    return Setup(sequences, predictors, table, arrays)


def _warn_of_negligible_lags(prior: Prior, arrays: Hyperparameters, lags: tuple[int, ...]) -> None:
    is_faint = log_chance_of_classes(arrays)[: len(lags)] < np.log(NEGLIGIBLE_PRIOR)
    faint = [lag for lag in compress(lags, is_faint) if lag not in (prior.penalties or {})]
    if not faint:
        return
    cure = (
        "At full order a lag also pays for every nearer one: lower lag_decay, or set expected_lags."
        if prior.full_order
        else "The penalty follows a lag's rank among the candidates: name fewer, as in "
        "lags=[1, 2, 7, 364], or use prior='adaptive'."
    )
    warn(
        f"From lag {faint[0]} on, the prior gives a lag less than one chance in a million, so only "
        f"a very strong effect will be found there. {cure}"
    )
