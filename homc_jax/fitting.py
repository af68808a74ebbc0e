"""`fit`: data and options in, checked before anything is compiled, and a `Fit` out."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import candidate_lags, lagged_observations, with_history
from homc_jax.data.sequences import Sequences, as_sequences, first_values
from homc_jax.errors import ConvergenceWarning, InputError, warn, whole_number
from homc_jax.modeling.prior import Hyperparameters, paper_prior
from homc_jax.posterior.advice import problems
from homc_jax.posterior.diagnostics import is_enough
from homc_jax.posterior.prediction import Score
from homc_jax.posterior.result import Fit
from homc_jax.sampler.run import MAX_THINNING, Settings, run_chains
from homc_jax.sampler.sweep import check_sampler

NEGLIGIBLE_PRIOR = 1e-6
MAX_COUNT = 10**9


def fit(
    data: Any,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    states: Iterable[Any] | None = None,
    prior: str = "paper",
    sampler: str = "mixing",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int = 1,
    seed: int = 0,
    progress_bar: bool | None = None,
) -> Fit:
    """Find which past positions matter in a categorical sequence, and what comes next.

    Args:
        data: One sequence (a string of one-character states, or a list, array, Series or
            Categorical of labels), a list of sequences, or what `homc.read` returns. A list of
            strings is one sequence of labels.
        max_order: The candidate lags are 1 to `max_order`.
        lags: Candidate lags, in place of 1 to `max_order`.
        states: The states and their order, unseen ones included. By default a Categorical's
            categories, or else the sorted labels seen.
        prior: `"paper"`, the settings of Sarkar and Dunson.
        sampler: `"mixing"`, or `"paper"` for the paper's six steps alone, which get stuck.
        num_chains: How many chains to run, each from its own start.
        num_warmup: Sweeps of each chain to discard.
        num_samples: Sweeps of each chain after warm-up. By default the run grows until it has
            converged, or reaches a cap that is counted in sweeps.
        thinning: Keep every `thinning`-th sweep.
        seed: On one machine, a seed always gives the same result.
        progress_bar: By default a bar is shown on a terminal and in a notebook.

    Raises:
        InputError: The data or an option cannot be used.

    Warns:
        ConvergenceWarning: The draws may not represent the posterior.
    """
    candidates = candidate_lags(max_order, lags)
    settings = Settings(
        sampler=check_sampler(sampler),
        num_chains=whole_number("num_chains", num_chains, 1),
        num_warmup=None
        if num_warmup is None
        else whole_number("num_warmup", num_warmup, 0, MAX_COUNT),
        num_samples=None
        if num_samples is None
        else whole_number("num_samples", num_samples, 1, MAX_COUNT),
        thinning=whole_number("thinning", thinning, 1, MAX_COUNT),
        seed=whole_number("seed", seed, 0, 2**32 - 1),
    )
    if settings.num_samples is not None and settings.thinning > settings.num_samples:
        raise InputError(f"thinning={thinning} would keep none of num_samples={num_samples}.")
    if settings.num_samples is None and settings.thinning > MAX_THINNING:
        raise InputError(f"With thinning above {MAX_THINNING}, give num_samples too.")
    if not isinstance(prior, str) or prior != "paper":
        raise InputError(f"prior must be 'paper', not {prior!r}.")

    sequences = as_sequences(data, states)
    table = lagged_observations(sequences, candidates)
    hyperparameters = paper_prior(len(sequences.states), len(candidates))
    _warn_of_negligible_lags(hyperparameters, candidates)
    enough = partial(is_enough, lags=candidates)
    run = run_chains(table, hyperparameters, settings, enough, progress_bar)
    result = Fit(sequences, candidates, table, hyperparameters, run)
    for message in problems(result.diagnostics, run):
        warn(message, ConvergenceWarning)
    return result


def fit_holding_out(
    sequences: Sequences, count: int, lags: tuple[int, ...], **options: Any
) -> tuple[Fit, Score]:
    """Fit all but the last `count` values, and score those."""
    kept = len(sequences.codes) - whole_number("holdout", count, 1)
    if kept <= lags[-1] + 1:
        raise InputError(
            f"Holding out {count:,} of {len(sequences.codes):,} values leaves too few to fit "
            f"with lags up to {lags[-1]:,}. Hold out fewer."
        )
    index = with_history(sequences, lags)
    index = index[(index >= kept) & (sequences.codes[index] != MISSING)]
    if not len(index):
        raise InputError(f"None of the last {count:,} values has a full history. Hold out more.")
    result = fit(first_values(sequences, kept), lags=lags, **options)
    return result, result._score(sequences, index)


def _warn_of_negligible_lags(prior: Hyperparameters, lags: tuple[int, ...]) -> None:
    faint = np.flatnonzero(prior.log_class_prior[:, 1] < np.log(NEGLIGIBLE_PRIOR))
    if len(faint):
        warn(
            f"From lag {lags[faint[0]]} on, the prior gives a lag less than one chance in a "
            "million, so only a very strong effect will be found there. The penalty follows a "
            "lag's rank among the candidates: name fewer, as in lags=[1, 2, 7, 364]."
        )
