"""`fit_many`: separate fits of many data sets, through any executor."""

import inspect
import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from typing import Any

from homc_jax.api.fit import Fit
from homc_jax.api.fitting import fit
from homc_jax.data.aliases import ByLabel, SequenceData
from homc_jax.data.derived.making import derived_names, lags_by_series
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.predictors import check_incomplete
from homc_jax.data.sequences import Sequences
from homc_jax.errors import (
    InputError,
    InputWarning,
    Warnings,
    collected_warnings,
    is_iterable,
    warn,
)
from homc_jax.frames import as_pandas
from homc_jax.models.choice import Choice
from homc_jax.models.registry import all_options
from homc_jax.progress import new_bar

Outcome = tuple[Fit | Exception, Warnings]


def fit_many(
    datasets: ByLabel[SequenceData] | Iterable[SequenceData],
    max_order: int = 10,
    *,
    executor: Executor | None = None,
    progress_bar: bool | None = None,
    **options: object,
) -> list[Fit | Exception] | dict[Hashable, Fit | Exception]:
    """Fit each data set on its own, exactly as `homc.fit(data, max_order, **options)` would.

    Args:
        datasets: A list or a dict of whatever `homc.fit` takes as data.
        max_order: The candidate lags are 1 to `max_order`.
        executor: A `concurrent.futures` executor, such as a process pool or Dask's
            `client.get_executor()`. It is left open. By default the fits run here, in turn.
        progress_bar: By default a bar over the data sets is shown on a terminal and in a notebook.
        **options: Any other arguments of `homc.fit`, the same for all.

    Returns:
        A list or a dict to match, of `Fit`s. A data set that failed has its exception in place of a
            fit, with a warning. Each fit's own warnings are given here, under its name. If Ctrl-C
            or a warning filter ends the call, the exception's `fits` is a dict of the results so
            far.

    Examples:
        >>> datasets = {"pairs": "aabb" * 100, "triples": "aab" * 100}
        >>> fits = homc.fit_many(datasets, max_order=2, model="hierarchical")
        >>> {name: one.lag_sets().idxmax() for name, one in fits.items()}
        {'pairs': (2,), 'triples': (1, 2)}
    """
    named = _by_name(datasets)
    job = partial(_fit_one, options=_checked_options(max_order, options))
    _check_executor(executor)
    results: dict[Hashable, Fit | Exception] = {}
    messages, futures = [], []

    def submit(data: Any) -> Callable[[], Outcome]:
        if executor is None:
            return partial(job, data)
        try:
            futures.append(executor.submit(job, data))
        except Exception as error:  # a pool that has lost a worker takes no more work
            return partial(_failure, error)
        return futures[-1].result

    try:
        pending = {name: submit(data) for name, data in named.items()}
        with new_bar(progress_bar, total=len(pending), unit=" fits") as bar:
            for name, outcome in pending.items():
                try:
                    results[name], warned = outcome()
                except Exception as error:
                    results[name], warned = _failure(error)
                messages += [(f"Data set {name!r}: {text}", kind) for text, kind in warned]
                bar.update()
        for message in messages:
            warn(*message)
    except BaseException as stop:
        for future in futures:
            future.cancel()
        stop.fits = results  # type: ignore[attr-defined]
        raise
    return results if isinstance(datasets, Mapping) else list(results.values())


def _fit_one(data: Any, options: dict[str, Any]) -> Outcome:
    with collected_warnings() as warned:
        return fit(data, **options, progress_bar=False), warned


def _failure(error: Exception) -> Outcome:
    return error, [(f"It was not fitted. {type(error).__name__}: {error}", InputWarning)]


def _by_name(datasets: Any) -> dict[Hashable, Any]:
    if isinstance(datasets, Mapping):
        return dict(datasets)
    single = isinstance(datasets, str | bytes | os.PathLike | Sequences) or hasattr(
        as_pandas(datasets), "loc"
    )
    if single or not is_iterable(datasets):
        raise InputError(
            f"datasets must be a list or a dict of data sets, not {type(datasets).__name__}. "
            "For one fit, of one sequence or of several together, use homc.fit."
        )
    return dict(enumerate(datasets))


def _checked_options(max_order: int, options: dict[str, Any]) -> dict[str, Any]:
    """An option that would fail every fit fails once, at once. Iterators are read here."""
    of_models = {"model", *all_options()}
    if (
        unknown := set(options)
        - of_models
        - (set(inspect.signature(fit).parameters) - {"data", "options"})
    ):
        raise InputError(f"homc.fit has no option {', '.join(sorted(unknown))}.")
    Choice(**{name: value for name, value in options.items() if name in of_models})
    if options.get("incomplete") is not None:
        check_incomplete(options["incomplete"])
    options = options | {"lags": candidate_lags(max_order, options.get("lags"))}
    options["derived"] = derived_names(options.get("derived"))
    options["covariate_lags"] = lags_by_series(options.get("covariate_lags"))
    return {name: list(x) if hasattr(x, "__next__") else x for name, x in options.items()}


def _check_executor(executor: Any) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    if isinstance(executor, ProcessPoolExecutor) and _would_fork_jax(executor):
        raise InputError(
            "This pool would fork a process in which JAX is running, and then hang. Create it "
            'with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )


def _would_fork_jax(pool: Any) -> bool:
    # Neither library has a public way to ask.
    from jax._src.xla_bridge import backends_are_initialized

    forks = pool._mp_context.get_start_method() == "fork"
    return forks and not pool._processes and backends_are_initialized()
