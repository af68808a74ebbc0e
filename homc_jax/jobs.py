"""A fit as the command runs it: with held-out positions, and with a file to keep it in."""

from dataclasses import replace
from pathlib import Path

from homc_jax.checkpoints import Stopped, fit_to_file
from homc_jax.choice import Choice
from homc_jax.data.sequences import Sequences, first_values
from homc_jax.data.setup import set_up
from homc_jax.errors import InputError
from homc_jax.posterior.held_out import held_out_at
from homc_jax.posterior.result import Fit, judged

__all__ = ["Stopped", "run_job"]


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
        return judged(Fit(choice.fitted(setup, lambda plan: plan.completed())))
    return judged(Fit(fit_to_file(setup, choice, out, resume)))
