"""What to tell the user about a run that cannot be trusted."""

import math

from homc_jax.models.diagnostics import (
    STUCK_HEADROOM,
    TARGET_ESS,
    Diagnostics,
    is_stuck,
    is_uncertain,
)
from homc_jax.words import plural

from .law import MAX_CAPACITY
from .run.runner import Run

STUCK_SWEEPS = 1000  # or fewer where they are costly: before that, chains may only need longer
OTHER_MODEL = 'Or fit model="hierarchical" (--model hierarchical), which converges on more data.'


def problems(
    diagnostics: Diagnostics, run: Run, lead: str = "The chains have not converged:"
) -> list[str]:
    """One message for each problem, with its cure. `lead` comes before the diagnostics' reasons."""
    messages = []
    if not diagnostics.converged:
        reasons = "; ".join(diagnostics.reasons)
        messages.append(f"{lead} {reasons}. {_cure(diagnostics, run)} {OTHER_MODEL}")
    elif (
        run.settings.sampler == "paper" and not is_uncertain(run.draws.trace["lag_included"]).any()
    ):
        messages.append(
            "The chains agree, but the paper's six steps seldom add or drop a lag, so they may "
            "only have started alike. Check the lags with the default sampler."
        )
    if diagnostics.truncated:
        if run.capacity >= MAX_CAPACITY:
            cure = "It cannot grow further: use fewer candidate lags or states."
        elif run.settings.num_samples is None:
            cure = "It would grow in a longer warm-up (num_warmup)."
        else:
            cure = "Leave num_samples out, so that the core can grow, or raise num_warmup."
        refused = plural(int(run.draws.trace["refused"].sum()), "move")
        messages.append(
            f"The core's capacity of {run.capacity:,} cells refused {refused}, so lags may be "
            f"missing. {cure}"
        )
    return messages


def _cure(diagnostics: Diagnostics, run: Run) -> str:
    if run.settings.sampler == "paper":
        return "The paper's six steps mix very slowly: use the default sampler."
    if run.settings.num_chains == 1:
        return "Run four chains or more."
    if run.settings.num_samples is not None and run.num_samples < run.progress.sweep_cap / 2:
        return "Leave num_samples (--samples) out, and the run grows while that helps."
    shortfall = TARGET_ESS / diagnostics.min_ess if diagnostics.min_ess > 0 else 2
    thousands = math.ceil(run.num_samples * min(max(shortfall, 2), 10) / 1000)
    longer = (
        f"longer, with num_warmup={200 * thousands} and num_samples={1000 * thousands} "
        "(--warmup, --samples) or with fit.extend"
    )
    is_long = run.num_samples >= min(STUCK_SWEEPS, run.progress.sweep_cap / (2 * STUCK_HEADROOM))
    if is_long and is_stuck(diagnostics, run.settings.num_chains):
        return (
            "Each chain has kept to its own answer, so rely only on what they agree on, or "
            f"consider fewer lags. It may not help to run {longer}."
        )
    return f"Run {longer}, or consider fewer lags."
