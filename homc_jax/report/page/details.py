"""The folded sections of the page that add detail to its answers."""

from functools import partial

from scipy.special import entr

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.data.covariates import fixed_covariates
from homc_jax.data.sequences import POSITION, time_span
from homc_jax.errors import collected_warnings
from homc_jax.plots._predictions import commonest_states, draw_distances, leading_lags
from homc_jax.report.holding import held_covariates
from homc_jax.report.markup import (
    PROB,
    Alert,
    Block,
    Cell,
    Table,
    inline,
    interval,
    label,
    without_code,
)
from homc_jax.report.page.answers import MAX_STATE_COLUMNS
from homc_jax.report.page.pictures import picture
from homc_jax.report.sequences import (
    describe_covariate,
    describe_size,
    describe_weights,
    observed_covariates,
)
from homc_jax.words import joined, plural

MAX_ALIKE = 2
# Simulation is worth a remark when it makes up this much of a posterior standard deviation.
NOISY = 0.5


def reading(fit: FitTables) -> list[Block]:
    sequences = fit.sequences
    counts = joined(
        f"{inline(state)}\u00a0({count:,})" for state, count in sequences.counts.items()
    )
    fitted = f"{plural(fit.num_positions, 'position')} were fitted."
    if fit.num_positions < len(sequences.codes) - sequences.num_missing:
        also = ", or a covariate" if fit.covariates else ""
        fitted += f" The others lack a value at some lag{also}, and serve only as history."
    if (held_out := fit.setup.held_out) is not None:
        fitted += (
            f" The data goes on past these values: {len(held_out.response):,} more were held out "
            "to test the predictions, and are not counted here."
        )
    if sequences.num_sequences == 1 and (span := time_span(sequences)):
        first, last = span
        fitted = f"The times run from {inline(first)} to {inline(last)}. {fitted}"
    return [
        f"{describe_size(sequences)} {fitted}",
        f"{plural(len(fit.states), 'state')}, with counts: {counts}.",
        *(describe_covariate(name, sequences) for name in observed_covariates(sequences)),
        *describe_weights(sequences),
        *without_code(sequences.notes),
    ]


def likeness(fit: FitTables) -> list[Block]:
    if len(fit.states) < 3 or not (chosen := leading_lags(fit, MAX_ALIKE)):
        return []
    height = min(2.2 + 0.12 * len(fit.states), 4.0)
    return [
        "Each cell is how far the prediction moves, from 0 to 1, when one state takes the other's "
        "place at that lag. Darker means farther, on the same scale for every lag.",
        [picture(fit, partial(draw_distances, fit=fit, lag=lag), height=height) for lag in chosen],
    ]


def long_run(fit: FitTables) -> list[Block]:
    if fit.sequences.rules.stops:
        return []
    held, holding = held_covariates(fit)
    with collected_warnings() as doubts:
        shares, rate = fit.long_run(held, PROB)
    counts = fit.state_counts
    states = commonest_states(fit, MAX_STATE_COLUMNS)
    rows = [
        [
            label(fit.states[state]),
            Cell(f"{counts[state] / counts.sum():.3f}"),
            interval(shares.iloc[state], bar=shares["mean"].iloc[state]),
        ]
        for state in states
    ]
    words = "The share of the time in each state, if the fitted process went on unchanged for ever."
    words += " Where the data has a trend, that differs from the share observed." + holding
    if fixed_covariates(fit.sequences):
        words += " It is averaged over the covariates that are fixed for each sequence."
    if POSITION in fit.sequences.recipe.derived:
        words += " The process is taken to go on as it does at the latest positions."
    entropy = (
        f"The entropy rate is how unpredictable each value is, given the past: {rate['mean']:.3f} "
        f"nats (90% interval {rate['lower']:.3f} to {rate['upper']:.3f}). Without the past it "
        f"would be {entr(shares['mean']).sum():.3f}. On this scale certainty is 0, and a coin "
        "toss, or one bit, is 0.693."
    )
    rarer = len(counts) - len(states)
    notes = [f"{rarer:,} rarer states are left out."] if rarer else []
    both = [rate, *(row for _, row in shares.iloc[states].iterrows())]
    if any(x["simulation_error"] > NOISY * (x["upper"] - x["lower"]) / 3.29 for x in both):
        notes.append("The figures are simulated, and that noise has widened some intervals.")
    header = [label("State"), Cell("Observed"), Cell("Long run", "90% interval")]
    alerts = [Alert(text) for text, _ in doubts]
    return [*alerts, words, Table(header, rows, " ".join(notes)), entropy]
