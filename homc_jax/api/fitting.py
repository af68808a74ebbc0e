"""`fit`: data and options in, checked before anything is compiled, and a `Fit` out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import jax

from homc_jax.api.fit import Fit, with_warnings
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
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.setup import set_up
from homc_jax.models.choice import Choice
from homc_jax.models.findings import CLUSTERS, SEGMENTS
from homc_jax.models.run import Run
from homc_jax.models.tensor.prior.options import Prior


def fit(
    data: SequenceData,
    max_order: int = 10,
    *,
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
    model: str = "tensor",
    prior: str | Prior | None = None,
    sampler: str | None = None,
    expected_lags: float | None = None,
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int | None = None,
    seed: int = 0,
    progress_bar: bool | None = None,
    devices: jax.Device | Sequence[jax.Device] | None = None,
    **options: object,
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
        derived: Covariates to make from the data: `"id"`, which gives each sequence its own law
            in any model but the tensor; `"position"`, the time within a sequence; and
            `"time_in_state"`, how long the last state has lasted.
        bins: For each numeric covariate, a number of bins to cut it into at quantiles, or a list
            of edges, as in `{"age": 4}` or `{"age": [20, 30]}`.
        smooth: For the additive model: numeric covariates whose effects are smooth, each with its
            period or None, as in `{"age": None, "hour": 24}`.
        covariate_lags: For a covariate that is another series, the lags at which it is a
            candidate. `{"mother": [1, 2]}` makes `mother[-1]` and `mother[-2]`, and a lag of 0
            keeps `mother` itself.
        counts: How many times each sequence occurred, which is the same as repeating it.
        weights: For any model but the tensor: each sequence's survey weight, on any scale.
        end: Each sequence is complete. The state `"end"` follows its last value, and its first
            values are modelled too.
        outcome: The same with an end state for each sequence, such as `"bought"` or `"left"`. A
            missing one means that the sequence was cut short. In a DataFrame, it may name a column.
        absorbing: States that are never left. What follows the first of them is not fitted.
        forbidden: Pairs of states, as in `[("a", "b")]`, whose step has probability exactly 0.
        incomplete: For a position whose history is cut by the start or by a missing value:
            `"drop"` it, as the paper does, or give each lag an extra `"level"`, unknown. The
            default is `"level"` for the additive model and where sequences end, and else `"drop"`.
        model: `"tensor"`, the model of Sarkar and Dunson; `"hierarchical"`, for longer data;
            `"additive"`, for many weak lags, a fading memory and numeric covariates; or `"auto"`,
            which takes the tensor on up to 1,200 positions if it converges there, and otherwise
            the hierarchical model. `homc.cluster` and `homc.segment` fit two more.
        prior: For the tensor. `"paper"`, the default, has the settings of Sarkar and Dunson;
            `"adaptive"` learns them and lets distant lags in; or give a `Prior`.
        sampler: For the tensor. `"mixing"`, the default, or `"paper"` for the paper's six steps
            alone, which get stuck.
        expected_lags: For any model but the tensor: how many of the candidate lags and covariates
            are expected to matter, by default 3. No candidate's prior probability passes one half.
        num_chains: How many chains to run, each from its own start.
        num_warmup: For the tensor: sweeps of each chain to discard.
        num_samples: Sweeps of each chain after warm-up; by default the run grows until it has
            converged, or reaches a cap that is counted in sweeps. For the hierarchical model,
            draws from each chain; by default 1,000.
        thinning: For the tensor: keep every `thinning`-th sweep.
        seed: On one machine's CPU, a seed always gives the same result.
        progress_bar: By default a bar is shown on a terminal and in a notebook.
        devices: The JAX devices to spread the chains over; by default, all of this process's,
            and on a CPU every core.
            After `jax.distributed.initialize`, `jax.devices()` shares them among the hosts.
            The hierarchical model runs on the CPU, with a thread for each device listed. The
            additive model runs on the first.
        **options: Any others that the chosen model has.

    Returns:
        The posterior, as a `Fit`. Print it for a summary.

    Raises:
        InputError: The data or an option cannot be used.

    Warns:
        ConvergenceWarning: The draws may not represent the posterior.

    Examples:
        >>> fit = homc.fit("aabb" * 100, max_order=2, model="hierarchical")
        >>> fit.lag_sets().idxmax()  # each value is the opposite of the one two back
        (2,)
    """
    candidates = candidate_lags(max_order, lags)
    choice = Choice(
        model,
        prior=prior,
        sampler=sampler,
        expected_lags=expected_lags,
        num_chains=num_chains,
        num_warmup=num_warmup,
        num_samples=num_samples,
        thinning=thinning,
        seed=seed,
        **options,
    )
    # Each of several processes holds only its share of the chains.
    share = max(choice.last.num_chains // jax.process_count(), 1)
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
        usual=choice.last.usual_incomplete,
        models=[replace(choice.last, num_chains=share)],
    )
    incomplete = incomplete_for(sequences, incomplete, choice.last.usual_incomplete)
    setup = set_up(sequences, candidates, incomplete)
    run = Run(progress_bar, devices)
    return with_warnings(Fit(choice.fitted(setup, lambda chosen: chosen.fit(setup, run))))


def cluster(
    data: SequenceData, max_order: int = 5, *, num_clusters: int | None = None, **options: object
) -> Fit:
    """Sort sequences into clusters, each with its own transitions over the lags that matter.

    In the fit's tables, contrasts and forecasts, `"cluster"` is a covariate. Any other covariates
    describe the clusters, and are not used to find them.

    Args:
        num_clusters: By default cross-validation chooses it, from 1 to 12.
        **options: Those of `homc.fit`, such as `lags`, `covariates`, `incomplete` and `seed`.

    Returns:
        A `Fit`, with `num_clusters` and `memberships`. Print it for a summary.

    Raises:
        InputError: There is only one sequence, or there are fewer sequences than clusters.

    Warns:
        ConvergenceWarning: The chains disagree on the partition, or have not converged.

    Examples:
        >>> homc.cluster(songs[:-4], max_order=1).num_clusters
        2
    """
    return fit(data, max_order, model=CLUSTERS, num_clusters=num_clusters, **cast(Any, options))


def segment(
    data: SequenceData, max_order: int = 5, *, max_changes: int = 10, **options: object
) -> Fit:
    """Find where the transitions change, and over which lags they do.

    The sequences of a panel share their changes, by position. In the fit's tables and contrasts,
    `"segment"` is a covariate, numbered from 0.

    Args:
        max_changes: The most changes to consider.
        **options: Those of `homc.fit`, such as `lags`, `covariates`, `incomplete` and `seed`.

    Returns:
        A `Fit`, with `num_changes` and `change_points`. Print it for a summary.

    Warns:
        ConvergenceWarning: A gradual change describes the data as well, or there may be more
            changes than `max_changes`.

    Examples:
        >>> homc.segment("abc" * 40 + "acb" * 40, max_order=1).covariates
        {'segment': [0, 1]}
    """
    return fit(data, max_order, model=SEGMENTS, max_changes=max_changes, **cast(Any, options))
