"""What to tell the user of a hierarchical fit's numerical error, its self-check and its faults."""

import math

from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import MIN_ESS, Diagnostics
from homc_jax.words import plural

from .chains.run import DRAWS, Effort, Settings
from .prior import MAX_DEPTH
from .self_check import Comparison, SelfCheck


def _against(found: Comparison) -> str:
    return f"{found.log_loss:.3f} nats, against {found.first_order:.3f}"


def remarks(effort: Effort, error: float, check: SelfCheck) -> list[str]:
    how = "sampled the rest" if effort.num_steps else "listed those that hold the mass"
    lines = [f"The chains scored {effort.num_tuples:,} choices of predictors, and {how}."]
    if effort.lost_mass >= 0.005:
        lines[0] += f" About {effort.lost_mass:.0%} of the mass lies in choices too rare to draw."
    if not math.isnan(error):
        lines.append(
            f"The numerical error of P(matters) is at most {max(error, 0.001):.3f}: its largest "
            "standard error, from the spread of the chains. R-hat and the effective sample size "
            "cannot show what every search has missed."
        )
    if check.overall is None:
        return [*lines, "The data is too short for the fit to check itself on stretches left out."]
    return [
        *lines,
        f"On stretches left out, the log loss is {_against(check.overall)} for a first-order "
        "chain.",
    ]


def what_draws_measure(effort: Effort) -> str:
    how = (
        "Each chain samples by Metropolis-Hastings from proposals that its search made"
        if effort.num_steps
        else "A chain's draws are no Markov chain, but a random sample from its search's list"
    )
    return (
        f"{how}. So traces, R-hat and effective sample sizes measure the noise of drawing and the "
        "agreement of the searches. They cannot show what every search has missed, or the error of "
        "the approximate marginal likelihood. The attribute numerical_error is the largest "
        "standard error of an inclusion probability."
    )


def problems(
    diagnostics: Diagnostics, settings: Settings, others: list[str], lead: str
) -> list[str]:
    messages = []
    if not diagnostics.converged:
        if settings.num_chains == 1:
            cure = "Run four chains or more."
        elif settings.num_samples < DRAWS:
            cure = f"Leave num_samples (--samples) out: it takes more than {MIN_ESS} draws."
        else:
            cure = "Rely only on what the chains agree on, or consider fewer candidates."
        messages.append(f"{lead} {'; '.join(diagnostics.reasons)}. {cure}")
    if diagnostics.truncated:
        messages.append(
            f"The model uses at most {MAX_DEPTH} predictors at once, and this fit reaches that "
            "limit, so others that matter may be missing. Consider fewer candidates."
        )
    return messages + others


def short_sequences(setup: Setup) -> list[str]:
    if not setup.has_short_individuals:
        return []
    return [
        "The sequences are too short for the id to allow for their differences: a typical one has "
        f"{plural(setup.usual_length, 'fitted position')}, for a table of "
        f"{setup.num_transitions:,} transitions. A lag may then seem to matter only because it "
        "reveals the individual, and a true lag may be missed. Merge states, or use longer "
        "sequences."
    ]


def failure(check: SelfCheck, setup: Setup) -> list[str]:
    """What went wrong in the self-check, if anything did, why that may be, and the cure."""
    if check.overall is None or not (check.is_by_rote or check.is_worse):
        return []
    found, where = check.overall, "On stretches left out"
    if not found.is_worse and check.new_ground is not None:
        found, where = check.new_ground, f"{where}, away from repeats of the rest"
    verdict = "worse than" if found.log_loss > found.first_order else "little better than"
    what = f"{where}, it predicts {verdict} a first-order chain: a log loss of {_against(found)}."
    if not found.is_worse and check.new_ground is None:
        what = (
            "Nearly every stretch repeats another, so its lead on a first-order chain is no test."
        )
    cure = (
        "Its lags may then be spurious, and on new data it may do worse than a simple chain. "
        "Remove repeats and duplicate sequences, or use fewer lags."
    )
    if check.is_by_rote:
        why = f"It has learned repeated stretches by heart. {cure}"
    elif setup.predictors.lags[0] > 1:
        why = "Lag 1 is not among its candidates: add it."
    else:
        why = (
            "It may have learned repeated stretches by heart, or the process may change over time "
            f"or between sequences. {cure}"
        )
    return [f"The fit fails its self-check. {what} {why}"]
