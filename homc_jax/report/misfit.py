"""Whether data that is simulated from a fit is like the real data, for every form of report."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.analysis.checks import check_tables, patterns, runs, worst_first
from homc_jax.analysis.fit_tables import FitTables, once
from homc_jax.analysis.limits import PAGE_COPIES
from homc_jax.data.labels import MISSING
from homc_jax.data.sequences import parts_of
from homc_jax.data.setup import Setup
from homc_jax.models.windows import WindowLaws
from homc_jax.report.markup import PROB, inline

RUNS, PATTERNS = "run lengths", "short patterns"
MISFIT = 0.025  # for each of the two checks
# About the most values that are checked, in one sequence and in all.
OF_WINDOWS, OF_MEMORIES = (100_000, 100_000), (5000, 25_000)


@once
def part_checked(fit: FitTables) -> Setup | None:
    """Of long data, the starts of evenly spaced sequences. A window is the quicker to simulate."""
    sequences = fit.sequences
    steps, values = OF_WINDOWS if isinstance(fit.posterior.laws, WindowLaws) else OF_MEMORIES
    lengths = sequences.lengths.clip(None, steps + fit.lags[-1])
    numbers = np.arange(0, len(lengths), max(round(lengths.sum() / values), 1))
    if sequences.rules.stops or lengths[numbers].sum() == len(sequences.codes):
        return None
    part = parts_of(sequences, numbers, lengths[numbers])
    index = fit.setup.predictors.covered(part, 0)
    index = index[part.codes[index] != MISSING]
    return replace(fit.setup, sequences=part, index=index) if len(index) else None


@once
def checked(fit: FitTables) -> dict[str, pd.DataFrame]:
    """By the check's name, with the worst match first."""
    sequences = (part_checked(fit) or fit.setup).sequences
    wanted = {} if sequences.rules.stops else {RUNS: runs(sequences)}
    wanted[PATTERNS] = patterns(sequences, None)
    laws = fit.for_page().laws.evenly(PAGE_COPIES)
    if len(laws) < num_copies(fit):
        laws = laws[np.resize(np.arange(len(laws)), PAGE_COPIES)]
    found = map(worst_first, check_tables(laws, list(wanted.values()), PROB, 0, part_checked(fit)))
    return dict(zip(wanted, found, strict=True))


def extent(fit: FitTables) -> str:
    part = part_checked(fit)
    return f"the {len(part.sequences.codes):,} values that were checked" if part else "the data"


def num_copies(fit: FitTables) -> int:
    return min(len(fit.posterior.laws), PAGE_COPIES)


def failed(fit: FitTables) -> list[str]:
    return [name for name, table in checked(fit).items() if (table["p_adjusted"] < MISFIT).any()]


def lines(fit: FitTables) -> list[str]:
    if not (names := failed(fit)):
        return []
    key, row = next(checked(fit)[names[0]].iterrows())
    style = ",.1f" if key[0] == "mean length" and names[0] == RUNS else ",.0f"
    seen, lower, upper = (f"{row[x]:{style}}" for x in ("observed", "lower", "upper"))
    return [
        f"The model does not reproduce some of the data's {' and '.join(names)}, so its forecasts "
        f"and intervals may mislead. {_quantity(names[0], key)} is {seen} in {extent(fit)}, "
        f"and {lower} to {upper} in simulation."
    ]


def _quantity(check: str, key: Any) -> str:
    if check == PATTERNS:
        return f"The count of {' then '.join(map(inline, key))}"
    statistic, state = key[0], inline(key[1])
    return {
        "mean length": f"The mean length of a run of {state}",
        "longest": f"The longest run of {state}",
    }.get(statistic, f"The count of runs of {state} with a length of {statistic.split()[-1]}")
