"""What carries the memory in an additive fit, in words and as a table."""

import pandas as pd

from homc_jax.analysis.fit_tables import LIKELY, FitTables
from homc_jax.data.setup import Setup
from homc_jax.models.findings import (
    CLUSTERS,
    FADING,
    HETEROGENEITY,
    RIVALS,
    SEGMENTS,
    TIME_IN_STATE_TERM,
    AdditiveTerms,
)
from homc_jax.report.findings import UNSURE
from homc_jax.words import joined, plural, shown

MAX_TERM_ROWS, MAX_HEADLINED = 12, 2
GAIN = "A term's gain is how much the log loss rises without it, in nats for each value."


def leading_terms(fit: FitTables) -> pd.DataFrame:
    """Those that may be in the model, the largest gain first. Other models have none."""
    if not fit.posterior.finding(AdditiveTerms):
        return pd.DataFrame()
    return leading(fit.terms())


def leading(terms: pd.DataFrame) -> pd.DataFrame:
    table = terms.sort_values("gain", ascending=False, kind="stable")
    return table[table["probability"] >= UNSURE].head(MAX_TERM_ROWS)


def rival_name(name: str, setup: Setup) -> str:
    is_panel = setup.sequences.num_sequences > 1
    return {
        CLUSTERS: "clusters of sequences",
        SEGMENTS: f"changes along the sequence{'s' * is_panel}",
        FADING: "a fading memory",
        HETEROGENEITY: f"transitions that differ {'between sequences or ' * is_panel}over time",
        TIME_IN_STATE_TERM: "an effect of the time in a state",
    }.get(name, f"the covariate {name!r}")


def rivals_sentence(terms: pd.DataFrame, setup: Setup, is_more: bool, is_trusted: bool) -> str:
    """For a headline: the very likely terms that are no lag, and that add most."""
    if terms.empty:
        return ""
    names = [
        x for x, chance in leading(terms)["probability"].items() if chance >= LIKELY and x in RIVALS
    ]
    named = " and ".join(rival_name(x, setup) for x in names[:MAX_HEADLINED])
    shows = "also " * is_more + ("shows" if is_trusted else "seems to show")
    return (
        f" The data {shows} {named}{', among other things' * (len(names) > MAX_HEADLINED)}."
        * bool(names)
    )


def has_fading(fit: FitTables) -> bool:
    terms = fit.posterior.finding(AdditiveTerms)
    return bool(terms and terms.probability.get(FADING, 0) >= 0.5)


def memory_lines(fit: FitTables) -> list[str]:
    if (terms := fit.posterior.finding(AdditiveTerms)) is None:
        return []
    likely = {name: chance for name, chance in terms.probability.items() if chance >= 0.5}

    lags = [str(lag) for lag in fit.lags if f"lag {lag}" in likely]
    lines = [f"No lag {'has' if fit.diagnostics.converged else 'shows'} a clear effect of its own."]
    if lags:
        subject = f"Lags {joined(lags)} have" if len(lags) > 1 else f"Lag {lags[0]} has"
        lines = [f"{subject} an effect of {'their' if len(lags) > 1 else 'its'} own."]
    if together := [shown(name) for name in likely if " x " in name and name not in fit.covariates]:
        lines.append(f"Some act together: {'; '.join(together)}.")
    return lines + gradual_lines(terms, fit.setup, fit.diagnostics.converged)


def gradual_lines(terms: AdditiveTerms, setup: Setup, converged: bool) -> list[str]:
    """On the terms that are no table."""
    likely, lines = {name: x for name, x in terms.probability.items() if x >= 0.5}, []

    def how(name: str) -> str:
        if not converged:
            return "perhaps"
        return "very likely" if likely[name] >= LIKELY else "probably"

    if TIME_IN_STATE_TERM in likely:
        lines.append(f"It {how(TIME_IN_STATE_TERM)} matters how long the last state has lasted.")
    if FADING in likely:
        life = terms.half_life[FADING]
        lines.append(
            f"There is {how(FADING)} a fading memory: the recent shares of the states matter, and "
            f"a value's weight in them halves in about {plural(life, 'step')}."
        )
        if _spans_a_sequence(setup, life):
            lines.append("That spans much of a sequence, so it may be each one's own taste.")
    elif FADING in terms.probability:
        lines.append(f"The probability of a fading memory is {terms.probability[FADING]:.2f}.")
    where = "between sequences or over time" if setup.sequences.num_sequences > 1 else "over time"
    if HETEROGENEITY in likely and SEGMENTS in terms.probability:  # it may then be a smooth drift
        lines.append(f"The transitions {how(HETEROGENEITY)} differ by degrees, {where}.")
    elif HETEROGENEITY in likely:
        life = terms.half_life[HETEROGENEITY]
        lines.append(
            f"The transitions {how(HETEROGENEITY)} differ {where}: it helps to know what followed "
            f"the last state earlier in the sequence, with a half-life of about {life:,} steps."
        )
    elif HETEROGENEITY in terms.probability:
        beyond = ", beyond what the id explains," * (setup.predictors.individual is not None)
        lines.append(
            f"The probability that the transitions differ {where}{beyond} is "
            f"{terms.probability[HETEROGENEITY]:.2f}."
        )
    return lines


def _spans_a_sequence(setup: Setup, half_life: int) -> bool:
    has_no_id = setup.sequences.num_sequences > 1 and setup.predictors.individual is None
    return has_no_id and 4 * half_life >= setup.usual_length
