"""What the command needs beyond the public functions."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from homc_jax.analysis.held_out import held_out_at
from homc_jax.api.explaining import Explanation, with_doubts
from homc_jax.api.fit import Fit, with_warnings
from homc_jax.api.loading import load
from homc_jax.api.rivalry import ALONE
from homc_jax.data.sequences import Sequences, first_values
from homc_jax.data.setup import Setup, set_up
from homc_jax.errors import InputError
from homc_jax.models.choice import Choice
from homc_jax.models.run import Run
from homc_jax.report.explanation import explanation_record
from homc_jax.report.sequences import sequences_record
from homc_jax.storage.checkpoints import fit_to_file


def run_job(
    sequences: Sequences,
    lags: tuple[int, ...],
    incomplete: str,
    choice: Choice,
    holdout: int | None,
    out: Path | None,
    resume: bool,
) -> Fit:
    """Fit all but the last `holdout` values, which the fit keeps to be scored."""
    kept = len(sequences.codes) - (holdout or 0)
    if holdout and kept <= (1 if incomplete == "level" else lags[-1] + 1):
        raise InputError(
            f"Holding out {holdout:,} of {len(sequences.codes):,} values leaves too few to fit "
            f"with lags up to {lags[-1]:,}. Hold out fewer."
        )
    setup = set_up(first_values(sequences, kept) if holdout else sequences, lags, incomplete)
    if holdout:
        index = setup.predictors.observed(sequences)
        index = index[index >= kept]
        if not len(index):
            raise InputError(
                f"None of the last {holdout:,} values has a full history. Hold out more."
            )
        setup = replace(setup, held_out=held_out_at(sequences, setup.predictors, index))
    if out is None:
        return with_warnings(Fit(choice.fitted(setup, lambda model: model.fit(setup, Run()))))
    return with_warnings(Fit(fit_to_file(setup, choice, out, resume)))


def opened(path: str, to_predict: bool) -> tuple[Any, Setup]:
    """What `homc.load` gives, after any warnings, and the data that it was fitted to.

    An explanation predicts by whichever of its fits did that best.
    """
    if isinstance(result := load(path), Explanation):
        if not to_predict:
            return with_doubts(result), result._result.setup
        ranked = [] if (scores := result._result.scores) is None else scores.index
        result = next(result.fits[name] for name in (*ranked, ALONE) if name in result.fits)
        print(f"This comes from the explanation's {result.model} fit.", file=sys.stderr)
    return with_warnings(result) if isinstance(result, Fit) else result, result._setup


def passage_table(
    fit: Fit, target: Any, within: int | None, avoid: Any, **options: Any
) -> pd.DataFrame:
    """By quantity and state: those of `reach` and its kin that take these arguments."""
    name = " or ".join(target)
    rows = {"reach": fit.reach(target, within=within, avoid=avoid, **options)}
    if avoid is None and within is None:
        rows["time_to"] = time = fit.time_to(target, **options)
        rows["median_time"] = pd.Series({"mean": time.pop("median")})
    tables = {quantity: row.to_frame(name).T for quantity, row in rows.items()}
    if avoid is None and (within or fit._setup.sequences.rules.stops):
        tables["removal_effects"] = fit.removal_effects(target, within=within, **options)
        tables["expected_visits"] = fit.expected_visits(within=within, **options)
    return pd.concat(tables, names=["quantity", "state"])


def record_of(explanation: Explanation) -> dict[str, Any]:
    result = explanation._result
    return sequences_record(result.setup.sequences) | explanation_record(result)
