"""How a fit's sequences end, in words and as JSON."""

import json
from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables, once
from homc_jax.analysis.passage.tables import Question
from homc_jax.errors import collected_warnings
from homc_jax.report.holding import held_covariates
from homc_jax.words import paragraph, shown

TITLE = "How sequences end"
MAX_ENDS, MAX_LEADING = 4, 3
REMOVAL = (
    "A state's removal effect is the share of the probability of an end that is lost if every path "
    "through that state fails. It describes the fitted chain, and is no experiment."
)


class End(NamedTuple):
    chance: pd.Series
    steps: pd.Series
    removal: pd.DataFrame  # the largest first
    observed: float  # the share of the fitted sequences, among which some may be cut short


class Ending(NamedTuple):
    """From the start of a sequence. It has the commonest ends."""

    ends: dict[Hashable, End]
    steps: pd.Series  # to any end
    holding: str  # where the covariates are held
    remarks: list[str]


@once
def ending_of(fit: FitTables) -> Ending | None:
    if not fit.setup.has_starts:
        return None
    stops = sorted(fit.sequences.rules.stops, key=lambda code: -fit.state_counts[code])
    labels, (held, holding) = [fit.states[code] for code in stops], held_covariates(fit)
    passages, ends = fit.for_page().passages, {}
    lengths, weights = fit.sequences.lengths, fit.sequences.weights
    lasts = fit.sequences.codes[lengths.cumsum() - 1]
    weights = (lengths > 0) * (1 if weights is None else weights)
    with collected_warnings() as doubts:
        for label in labels[:MAX_ENDS]:
            question = Question([label], covariates=held)
            removal = passages.removal_effects(question).sort_values("mean", ascending=False)
            observed = float(weights @ (lasts == fit.states.index(label)) / weights.sum())
            chance, steps = passages.reach(question), passages.mean_time(question)
            ends[label] = End(chance, steps, removal, observed)
        steps = passages.mean_time(Question(labels, covariates=held))
    remarks = list(dict.fromkeys(text for text, _ in doubts))
    if len(labels) > MAX_ENDS:
        remarks.append(f"These are the {MAX_ENDS} commonest of {len(labels)} ends.")
    if error := round(max(end.chance["simulation_error"] for end in ends.values()), 3):
        remarks.append(f"Simulation leaves a standard error of {error} in the probabilities.")
    holding += " The observed shares are of all cases." * bool(holding)
    return Ending(ends, steps, holding, remarks)


def _figures(row: pd.Series, digits: int) -> str:
    return "{0:.{3}f} ({1:.{3}f}-{2:.{3}f})".format(*row[["mean", "lower", "upper"]], digits)


def length_line(ending: Ending) -> str:
    return (
        f"From its start, a sequence takes a mean of {_figures(ending.steps, 1)} steps, of which "
        f"its end is the last. The intervals are of 90%.{ending.holding}"
    )


def removal_lines(ending: Ending) -> list[str]:
    lines = []
    for label, end in ending.ends.items():
        largest = end.removal["mean"].dropna().head(MAX_LEADING).items()
        if each := ", ".join(f"{shown(state)} ({x:.2f})" for state, x in largest):
            lines.append(f"For {shown(label)}, the largest removal effects are those of {each}.")
    return lines


def section(fit: FitTables) -> str:
    if (ending := ending_of(fit)) is None:
        return ""
    width = max(len(shown(label)) for label in ["end", *ending.ends])
    rows = [f"  {'end':<{width}}  observed  {'probability':<19}  mean steps to it"]
    for label, end in ending.ends.items():
        figures = f"{_figures(end.chance, 3)}  {_figures(end.steps, 1)}"
        rows.append(f"  {shown(label):<{width}}  {end.observed:8.3f}  {figures}")
    words = *removal_lines(ending), " ".join([REMOVAL, *ending.remarks])
    return "\n".join([TITLE, paragraph(length_line(ending)), "", *rows, "", *map(paragraph, words)])


def record(fit: FitTables) -> dict[str, Any]:
    def plain(table: pd.Series | pd.DataFrame) -> Any:
        return json.loads(table.rename(index=str).to_json(orient="index"))

    if (ending := ending_of(fit)) is None:
        return {}
    names = "probability", "steps", "removal_effects"
    ends = {
        str(k): dict(zip(names, map(plain, x[:3]), strict=True)) for k, x in ending.ends.items()
    }
    return {"ends": ends, "steps_to_end": plain(ending.steps)}
