"""What a fit found and how far to trust it, for the text summary, the page and the notebook."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from homc_jax.analysis.fit_tables import LIKELY, FitTables, Kind
from homc_jax.analysis.stand_ins import StandIns, stand_ins
from homc_jax.models.findings import AdditiveTerms, Changes, Partition, ShortIndividuals
from homc_jax.report import advice
from homc_jax.words import joined, lag_set, plural, shown

AGREEMENT = 0.1
UNSURE = 0.1
# A further lag that settled the next value would have an effect of `FitTables.uncertainty`. Effects
# are judged as a share of that, which keeps them visible where a state is rare or lasts long.
NEGLIGIBLE_SHARE = 0.04
SURE, PROBABLE, POSSIBLE = "Very likely", "Likely", "Possibly"
IDLE = "Included, but with a negligible effect"
DISPUTED, UNSETTLED = "Chains disagree", "Not settled"
CONFOUNDED = "May only tell the sequences apart"
MOST_SIZES, MOST_IN_GROUP = 6, 3  # lags that are named one by one


def has_effect_among(fit: FitTables, lags: Sequence[int]) -> bool:
    """Whether some one of these lags very likely has an effect, though it is not known which."""
    effects = fit.effects[:, np.flatnonzero(np.isin(fit.lags, lags))]
    return bool((effects >= NEGLIGIBLE_SHARE * fit.uncertainty).any(axis=1).mean() >= LIKELY)


def verdicts(inclusion: pd.Series, effects: pd.Series, uncertainty: float) -> pd.Series:
    """Each predictor's verdict, or "" if it has none."""
    # An effect is averaged over the draws that leave the predictor out too, which would hide one
    # that is large but less likely than not.
    effects = effects / inclusion.where(inclusion.between(UNSURE, 0.5, "left"), 1)
    small = effects < NEGLIGIBLE_SHARE * uncertainty
    tests = [small & (inclusion >= 0.5), small, inclusion >= LIKELY, inclusion >= 0.5]
    words = np.select([*tests, inclusion >= UNSURE], [IDLE, "", SURE, PROBABLE, POSSIBLE], "")
    return pd.Series(words, inclusion.index)


def predictor_tables(fit: FitTables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For the lags and for the covariates: probability, prior, effect and verdict.

    Chains that have not converged settle nothing on which they differ, and rule out no effect.
    """
    prior = np.exp(fit.posterior.inclusion_prior.log_inclusion)

    def table(kind: Kind, part: slice | np.ndarray) -> pd.DataFrame:
        inclusion, effects = fit.probabilities(kind), fit.effect_intervals(kind)
        verdict = verdicts(inclusion, effects["mean"], fit.uncertainty)
        verdict = verdict.mask(np.isin(range(len(prior)), fit.confounded)[part], CONFOUNDED)
        if not fit.diagnostics.converged:
            verdict = verdict.mask(verdict.isin([IDLE, ""]), UNSETTLED)
            verdict = verdict.mask(chain_ranges(fit)["differs"].to_numpy()[part], DISPUTED)
        return effects.assign(probability=inclusion, prior=prior[part], verdict=verdict)

    return table("lag", fit.of_lags), table("covariate", fit.of_covariates)


def most_probable(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
    """The rows to list, in their order, and a sentence on any others."""
    is_listed = table["probability"].rank(method="first", ascending=False) <= most
    rest = table["probability"][~is_listed]
    others = plural(len(rest), f"other {table.index.name}")
    words = f"{others}: probability at most {rest.max():.3f}." if len(rest) else ""
    return table[is_listed], words


def none_clear(kind: str, converged: bool) -> str:
    if converged:
        return f"No {kind} has a clear effect."
    return f"This run does not settle whether any {kind} matters."


def finding(verdict: pd.Series, kind: str = "lag", converged: bool = True) -> str:
    """Which predictors matter, by verdict."""
    sentences = [
        f"{name}: {joined(map(shown, verdict.index[verdict == name]))}."
        for name in (SURE, PROBABLE, POSSIBLE, IDLE, CONFOUNDED, DISPUTED)
        if (verdict == name).any()
    ]
    clear = verdict.isin([SURE, PROBABLE]).any()
    return " ".join(sentences if clear else [none_clear(kind, converged), *sentences])


def sizes(table: pd.DataFrame) -> list[str]:
    """How much each of the likely predictors adds, the largest first."""
    is_likely = (table["probability"] >= 0.5) & ~table["verdict"].isin([DISPUTED, CONFOUNDED])
    effects = table["mean"][is_likely].sort_values(ascending=False, kind="stable")
    if effects.empty:
        return []
    prefix = "lag " if table.index.name == "lag" else ""
    named = [f"{prefix}{shown(name)} adds {x:.3f}" for name, x in effects.head(MOST_SIZES).items()]
    if len(rest := effects.iloc[MOST_SIZES:]):
        named.append(f"{len(rest)} more add at most {rest.max():.3f} each")
    return [f"Beyond what the other predictors tell, on a scale from 0 to 1, {', '.join(named)}."]


def lag_groups(fit: FitTables) -> list[StandIns]:
    """Chains that disagree would make groups of lags that merely belong to different modes."""
    included = fit.included[..., fit.of_lags].reshape(-1, len(fit.lags)) > 0
    return stand_ins(included, list(fit.lags)) if fit.diagnostics.converged else []


def one_of(lags: list[int]) -> str:
    if len(lags) > MOST_IN_GROUP:
        return f"one of {lags[0]} to {lags[-1]}"
    return f"one of {', '.join(map(str, lags[:-1]))} or {lags[-1]}"


def group_lines(fit: FitTables) -> list[str]:
    named = [f"{one_of(lags)} ({chance:.2f})" for lags, chance in lag_groups(fit)]
    lead = "Some lags stand in for one another, and the model very likely uses"
    return [f"{lead} {', and '.join(named)}."] if named else []


def farthest_line(fit: FitTables) -> list[str]:
    last = fit.lags[-1]
    line = f"The largest candidate, lag {last:,}, is still in use, so farther ones may matter too."
    return [line] * bool(fit.probabilities("lag")[last] >= 0.5)


def rivals_line(fit: FitTables) -> list[str]:
    """Where several lags are found, what the model had no way to tell them from."""
    rivals = {
        "clusters of sequences": fit.sequences.num_sequences > 1
        and not fit.posterior.finding(Partition),
        "changes over time": not fit.posterior.finding(Changes),
        "a fading memory": not fit.posterior.finding(AdditiveTerms),
    }
    *others, last = (name for name, is_open in rivals.items() if is_open)
    line = (
        f"This fit has not ruled out {' or '.join(filter(None, [', '.join(others), last]))}, which "
        "can make lags seem to matter. To let them compete, use homc.explain (homc explain)."
    )
    return [line] * bool((fit.inclusion[fit.of_lags] >= 0.5).sum() > 1)


def differences_lines(fit: FitTables) -> list[str]:
    """What the differences between a panel's sequences explain, or could."""
    return _explained_lines(fit) + [_few_line(fit, group) for group in fit.small_groups]


def _few_line(fit: FitTables, group: int) -> str:
    (size, ways, most), name = fit.small_groups[group], fit.covariates[group - len(fit.lags)]
    return (
        f"With only {size} individuals, little can be known about {name!r}. They can be divided "
        f"into groups of its sizes in {plural(ways, 'way')}, so even the clearest difference "
        f"between the groups supports a probability of at most {most:.2f}."
        + " The higher figure here says only that these particular sequences differ."
        * bool(round(fit.inclusion[group], 2) > round(most, 2))
    )


def _explained_lines(fit: FitTables) -> list[str]:
    (do_differ, explained), num_lags = fit.differences, len(fit.lags)
    if not do_differ:
        return []
    if fit.setup.predictors.individual is not None:
        enough = ", enough to make distant lags seem to matter" * bool(explained)
        allows = "The id allows for that."
        if fit.posterior.finding(ShortIndividuals):
            allows = "Warning: they are so short that the id may not allow for that."
        return [f"The sequences differ from one another{enough}. {allows}"]
    lags = [str(fit.lags[j]) for j in explained if j < num_lags]
    names = [f"lag{'s' * (len(lags) > 1)} {joined(lags)}"] * bool(lags)
    names += [f"the covariate {fit.covariates[j - num_lags]!r}" for j in explained if j >= num_lags]
    if not names:
        return [
            f"The sequences differ from one another, so intervals are too narrow. {fit.with_id}"
        ]
    return [
        f"Warning: the sequences differ from one another enough to explain {' and '.join(names)}, "
        f"which may only reveal which individual it is. {fit.with_id}"
    ]


def leading(probabilities: pd.Series, most: int = 3) -> list[tuple[Any, float]]:
    first, *others = probabilities.nlargest(most).items()
    return [first, *(item for item in others if item[1] >= 0.005)]


def set_lines(fit: FitTables) -> list[str]:
    sets = (f"{lag_set(lags)} {p:.2f}" for lags, p in leading(fit.lag_sets()))
    orders = (f"{order} ({p:.2f})" for order, p in leading(fit.order_probabilities()))
    return [
        f"Most probable sets of lags: {'; '.join(sets)}",
        f"Most probable maximal order: {', '.join(orders)}",
    ]


def end_of_data(fit: FitTables) -> str:
    """Where a forecast starts."""
    return "the last " + ("fitted value" if fit.sequences.num_sequences == 1 else "sequence's end")


def model_line(fit: FitTables) -> str:
    return f"This is {advice.wording(fit.posterior).model}."


def run_lines(fit: FitTables) -> list[str]:
    """How long the run was, and how well its chains agree."""
    diagnostics, posterior = fit.diagnostics, fit.posterior
    words = advice.wording(posterior)
    lines = [
        f"{plural(posterior.model.num_chains, 'chain')} of {words.length}, on "
        f"{plural(fit.num_positions, 'position')}.",
    ]
    if not math.isnan(diagnostics.max_r_hat):
        r_hat = "infinite" if math.isinf(diagnostics.max_r_hat) else f"{diagnostics.max_r_hat:.3f}"
        lines.append(
            f"Largest R-hat {r_hat}, "
            f"smallest effective sample size {math.floor(diagnostics.min_ess):,}."
        )
    if fit.sequences.weights is not None:
        lines.append(
            "The likelihood is weighted. The intervals allow for unequal weights, but not for the "
            "survey's clusters or strata."
        )
    return lines + advice.remarks(posterior)


def chain_ranges(fit: FitTables) -> pd.DataFrame:
    """Each predictor's least and greatest probability of mattering, over the chains."""
    names = [f"lag {lag}" for lag in fit.lags] + [repr(name) for name in fit.covariates]
    by_chain = fit.included.mean(axis=1)
    ranges = pd.DataFrame({"least": by_chain.min(axis=0), "most": by_chain.max(axis=0)}, names)
    return ranges.assign(differs=ranges["most"] - ranges["least"] > AGREEMENT)


def agreement(fit: FitTables) -> list[str]:
    """If the chains have not converged, the predictors whose probability depends on the chain."""
    if fit.diagnostics.converged or fit.posterior.model.num_chains == 1:
        return []
    table = chain_ranges(fit)
    ranges = [
        f"{name} ({least:.2f} to {most:.2f})"
        for name, least, most, _ in table[table["differs"]].itertuples()
    ]
    differ = f"Chain by chain, the probability differs for {joined(ranges, 6)}. " if ranges else ""
    kind = "lag and covariate" if fit.covariates else "lag"
    rest = f"On every {'other ' if ranges else ''}{kind} the chains agree within {AGREEMENT}."
    return [differ + (rest if len(ranges) < len(table) else "")]
