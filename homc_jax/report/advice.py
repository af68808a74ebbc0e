"""The words for what a run found out about itself: what it was, its faults, and their cures."""

import math
from typing import NamedTuple

from homc_jax.analysis.fit_tables import LIKELY
from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import (
    MIN_ESS,
    STUCK_HEADROOM,
    TARGET_ESS,
    is_stuck,
    numerical_error,
)
from homc_jax.models.findings import (
    FADING,
    AdditiveTerms,
    Changes,
    Comparison,
    DepthLimit,
    FullCore,
    Gradual,
    Partition,
    PitmanYorPrior,
    Search,
    SelfCheck,
    ShortIndividuals,
    Sweeps,
    TensorPrior,
    Unmoved,
)
from homc_jax.models.posterior import Posterior
from homc_jax.words import plural

STUCK_SWEEPS = 1000  # or fewer where they are costly: before that, chains may only need longer
OTHER_MODEL = 'Or fit model="hierarchical" (--model hierarchical), which converges on more data.'
GROWING = "Leave num_samples (--samples) out, and the run grows while that helps."
PRIORS = {"paper": "the paper's prior", "adaptive": "the adaptive prior", None: "a custom prior"}


class Wording(NamedTuple):
    model: str  # with its prior
    length: str  # of each chain
    chain: str = "run of the sampler"  # what one chain is


def wording(posterior: Posterior) -> Wording:
    size = posterior.num_samples
    words = Wording(f"the {posterior.model.name} model", plural(size, "draw"))
    for finding in posterior.findings:
        match finding:
            case TensorPrior(name):
                words = words._replace(model=f"{words.model}, under {PRIORS[name]}")
            case PitmanYorPrior(chance):
                words = words._replace(
                    model=f"{words.model}, under a Pitman-Yor prior that gives each candidate a "
                    f"chance of {chance:.2g}"
                )
            case AdditiveTerms():
                words = words._replace(
                    model=f"{words.model}, with a Gaussian approximation to its likelihood",
                    length=plural(size, "sweep"),
                )
            case Changes():
                words = words._replace(chain="set of independent draws from the exact posterior")
            case Sweeps(num_warmup=warmup):
                words = words._replace(
                    length=f"{plural(size, 'sweep')} after {warmup:,} of warm-up"
                )
            case Search(num_shuffles=shuffles):
                length = f"{words.length}, each chain with its own search and {shuffles} shuffles"
                chain = "search with its own shuffles of the data"
                words = words._replace(length=length, chain=chain)
    return words


def remarks(posterior: Posterior) -> list[str]:
    """What else a reader should know of how far the fit can be trusted."""
    lines = []
    if search := posterior.finding(Search):
        how = "sampled the rest" if search.num_steps else "listed those that hold the mass"
        lost = f" About {search.lost_mass:.0%} of the mass lies in choices too rare to draw."
        lines.append(
            f"The chains scored {search.num_tuples:,} choices of predictors, and {how}."
            + lost * (search.lost_mass >= 0.005)
        )
        if not math.isnan(error := numerical_error(posterior.trace)):
            lines.append(
                f"The numerical error of P(matters) is at most {max(error, 0.001):.3f}: its "
                "largest standard error, from the spread of the chains. R-hat and the effective "
                "sample size cannot show what every search has missed."
            )
    if check := posterior.finding(SelfCheck):
        lines.append(
            f"On stretches left out, the log loss is {_against(check.overall)} for a first-order "
            "chain."
            if check.overall
            else "The data is too short for the fit to check itself on stretches left out."
        )
    return lines


def doubts(posterior: Posterior, lead: str = "The chains have not converged:") -> list[str]:
    """Each reason for doubt, with its cure. `lead` comes before the diagnostics' reasons."""
    reasons, setup = "; ".join(posterior.diagnostics.reasons), posterior.setup
    messages = [f"{lead} {reasons}. {_cure(posterior)}"] if reasons else []
    for finding in posterior.findings:
        match finding:
            case Unmoved() if not reasons:
                messages.append(
                    "The chains agree, but the paper's six steps seldom add or drop a lag, so they "
                    "may only have started alike. Check the lags with the default sampler."
                )
            case FullCore():
                messages.append(_full_core(finding, posterior.model.num_samples is None))
            case DepthLimit(depth):
                messages.append(
                    f"The model uses at most {depth} predictors at once, and this fit reaches that "
                    "limit, so others that matter may be missing. Consider fewer candidates."
                )
            case SelfCheck(has_failed=True):
                messages.append(_failure(finding, setup))
            case Changes(is_at_limit=True):
                messages.append(
                    f"The likeliest number of changes, {len(finding.positions)}, is the most that "
                    "is allowed, so there may be more. Raise max_changes (--max-changes)."
                )
            case Gradual(is_better=True):
                messages.append(
                    f"{against_gradual(finding)} Do not report them as change points. Use "
                    'model="additive" (--model additive).'
                )
            case ShortIndividuals(usual_length, num_transitions):
                messages.append(
                    "The sequences are too short for the id to allow for their differences: a "
                    f"typical one has {plural(usual_length, 'fitted position')}, for a table of "
                    f"{num_transitions:,} transitions. A lag may then seem to matter only because "
                    'it reveals the individual, and a true lag may be missed. Use model="additive" '
                    "(--model additive), which gives each individual only a few effects."
                )
    return messages


def against_gradual(finding: Gradual | None) -> str:
    if finding is None:
        return "A gradual process can show as changes too, and this data is too large to test that."
    if not finding.is_better:
        how = "hold" if finding.probability >= LIKELY else "do not clearly hold"
        return (
            f"The changes {how} against a smooth drift and a fading memory: beside those, the "
            f"probability that they are needed is {finding.probability:.2f}."
        )
    rival = "fading memory" if finding.rival == FADING else "heterogeneity, a gradual drift,"
    return (
        f"The additive model's {rival} describes the data better than abrupt changes do: beside "
        f"it, the probability that they are needed is {finding.probability:.2f}."
    )


def _cure(posterior: Posterior) -> str:
    if sweeps := posterior.finding(Sweeps):
        return f"{_cure_of_sweeps(posterior, sweeps)} {OTHER_MODEL}"
    if posterior.model.num_chains == 1:
        return "Run four chains or more."
    if posterior.finding(Partition) and posterior.trace["lag_included"][..., -1].any():
        return (
            "The data may allow several partitions. Ask for fewer clusters with num_clusters "
            "(--num-clusters), or for a longer run with num_samples (--samples)."
        )
    if (usual := type(posterior.model).num_samples) and posterior.num_samples < usual:
        return f"Leave num_samples (--samples) out: it takes more than {MIN_ESS} draws."
    if usual is None and posterior.model.num_samples:
        return GROWING
    return "Rely only on what the chains agree on, or consider fewer candidates."


def _cure_of_sweeps(posterior: Posterior, sweeps: Sweeps) -> str:
    model, size, diagnostics = posterior.model, posterior.num_samples, posterior.diagnostics
    if sweeps.sampler == "paper":
        return "The paper's six steps mix very slowly: use the default sampler."
    if model.num_chains == 1:
        return "Run four chains or more."
    if model.num_samples is not None and size < sweeps.cap / 2:
        return GROWING
    shortfall = TARGET_ESS / diagnostics.min_ess if diagnostics.min_ess > 0 else 2
    thousands = math.ceil(size * min(max(shortfall, 2), 10) / 1000)
    longer = (
        f"longer, with num_warmup={200 * thousands} and num_samples={1000 * thousands} "
        "(--warmup, --samples) or with fit.extend"
    )
    is_long = size >= min(STUCK_SWEEPS, sweeps.cap / (2 * STUCK_HEADROOM))
    if is_long and is_stuck(diagnostics, model.num_chains):
        return (
            "Each chain has kept to its own answer, so rely only on what they agree on, or "
            f"consider fewer lags. It may not help to run {longer}."
        )
    return f"Run {longer}, or consider fewer lags."


def _full_core(core: FullCore, is_growing: bool) -> str:
    if not core.can_grow:
        cure = "It cannot grow further: use fewer candidate lags or states."
    elif is_growing:
        cure = "It would grow in a longer warm-up (num_warmup)."
    else:
        cure = "Leave num_samples out, so that the core can grow, or raise num_warmup."
    return (
        f"The core's capacity of {core.capacity:,} cells refused "
        f"{plural(core.num_refused, 'move')}, so lags may be missing. {cure}"
    )


def _against(losses: Comparison) -> str:
    return f"{losses.log_loss:.3f} nats, against {losses.first_order:.3f}"


def _failure(check: SelfCheck, setup: Setup) -> str:
    """What went wrong in the self-check, why that may be, and the cure."""
    losses, where = check.overall, "On stretches left out"
    assert losses is not None
    if not losses.is_worse and check.new_ground is not None:
        losses, where = check.new_ground, f"{where}, away from repeats of the rest"
    verdict = "worse than" if losses.log_loss > losses.first_order else "little better than"
    what = f"{where}, it predicts {verdict} a first-order chain: a log loss of {_against(losses)}."
    if not losses.is_worse and check.new_ground is None:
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
    return f"The fit fails its self-check. {what} {why}"
