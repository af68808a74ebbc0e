"""The opening of the page, which is also how a notebook shows a fit. It needs no picture."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.report import advice, classes, findings, memory, misfit, story
from homc_jax.report.findings import CONFOUNDED, DISPUTED, IDLE, POSSIBLE, PROBABLE, SURE, UNSURE
from homc_jax.report.markup import Cell, Table, chance, in_words, interval, label, render
from homc_jax.report.sequences import describe_size
from homc_jax.report.story import MAX_NAMED
from homc_jax.words import plural

MAX_CARD_ROWS = 10


class Opening(NamedTuple):
    headline: str
    points: list[str]  # the finding in the data's own terms
    details: list[str]
    status: str
    reasons: list[str]
    is_trusted: bool
    misfit: list[str]


def _having(table: pd.DataFrame, *verdicts: str) -> list[Any]:
    """In their order; or, if they are too many to name, the most probable first."""
    chances = table["probability"][table["verdict"].isin(verdicts)]
    return (chances.nlargest(len(chances)) if len(chances) > MAX_NAMED else chances).index.tolist()


def _named(lags: list[int], covariates: list[str]) -> str:
    kinds: dict[str, list[Any]] = {"lag": lags, "the covariate": covariates}
    names = [
        f"{kind}{'s' * (len(x) > 1)} {in_words(x, MAX_NAMED)}" for kind, x in kinds.items() if x
    ]
    return ", and ".join(names)


def _headline(fit: FitTables, lags: pd.DataFrame, is_trusted: bool) -> str:
    sure, probable = _having(lags, SURE), _having(lags, PROBABLE)
    depends = "depends" if is_trusted else "seems to depend"
    if sure:
        also = f", and probably on {story.earlier(probable)}" if probable else ""
        return f"The next value {depends} on {story.earlier(sure)}{also}."
    if probable:
        depends = "probably depends" if is_trusted else "may depend"
        return f"The next value {depends} on {story.earlier(probable)}."
    if not fit.diagnostics.converged:
        return "This run does not settle which earlier values matter."
    if memory.has_fading(fit):
        return f"The next value {depends} on the recent shares of the states, and on no one lag."
    if _having(lags, CONFOUNDED):
        return "The sequences differ from one another, and no earlier value clearly adds to that."
    if findings.has_effect_among(fit, fit.lags):
        return f"The next value {depends} on the past, but the data does not say on which values."
    return f"No earlier value {'has' if is_trusted else 'shows'} a clear effect on the next one."


def covariate_line(sure: list[str], probable: list[str], idle: list[str], is_trusted: bool) -> str:
    """For a headline. `idle` has those to name if none makes a clear difference."""
    if sure:
        also = f", and probably by {in_words(probable)}" if probable else ""
        return f" The transitions {'seem to ' * (not is_trusted)}differ by {in_words(sure)}{also}."
    if probable:
        how = "probably" if is_trusted else "may"
        return f" The transitions {how} differ by {in_words(probable)}."
    return f" There is no clear difference by {in_words(idle, last='or')}." if idle else ""


def _by_covariates(fit: FitTables, covariates: pd.DataFrame, is_trusted: bool) -> str:
    sure, probable, idle = (_having(covariates, x) for x in (SURE, PROBABLE, IDLE))
    if idle and not (sure or probable):
        return f" The transitions differ only slightly by {in_words(idle)}."
    asked = covariates.index.tolist() * fit.diagnostics.converged
    return covariate_line(sure, probable, asked, is_trusted)


def points(fit: FitTables) -> list[str]:
    """The histories and the levels that change the next step most."""
    lags, covariates = findings.predictor_tables(fit)
    likely = lags.index[lags["probability"] >= 0.5].tolist()
    named = _having(_observed(fit, covariates), SURE, PROBABLE)
    holding = sorted(_having(lags, SURE, PROBABLE))
    return story.distant_lines(fit, holding, likely) + story.level_lines(fit, named)


def _observed(fit: FitTables, covariates: pd.DataFrame) -> pd.DataFrame:
    """Without the id, the clusters and the segments, which have sentences of their own."""
    return covariates[~np.isin(fit.of_covariates, fit.setup.predictors.made)]


def _details(fit: FitTables, lags: pd.DataFrame, covariates: pd.DataFrame) -> list[str]:
    candidates, lines = lags.index.tolist(), []
    is_range = candidates[-1] == len(candidates)
    tried = (
        f"lags 1 to {candidates[-1]:,}" if is_range and len(lags) > 2 else _named(candidates, [])
    )
    lines.append(f"A distance back is called a lag, and the fit considered {tried}.")
    lines += findings.farthest_line(fit) + findings.rivals_line(fit)
    for verdict, sentence in {
        POSSIBLE: "There is some sign of {}, but less than an even chance.",
        IDLE: "The model also uses {}, with very little effect on a typical prediction.",
        DISPUTED: "The chains disagree on {}.",
    }.items():
        if any(named := (_having(lags, verdict), _having(covariates, verdict))):
            lines.append(sentence.format(_named(*named)))
    unsure = _having(lags, PROBABLE, POSSIBLE)
    if groups := findings.group_lines(fit):
        lines += groups
    elif fit.diagnostics.converged and len(unsure) > 1 and findings.has_effect_among(fit, unsure):
        lines.append(f"At least one of {_named(unsure, [])} very likely matters.")
    return lines + memory.memory_lines(fit) + findings.differences_lines(fit)


def opening(fit: FitTables) -> Opening:
    (lags, covariates), doubts = findings.predictor_tables(fit), advice.doubts(fit.posterior)
    chains, words = fit.posterior.model.num_chains, advice.wording(fit.posterior)
    if not doubts:
        status = "The chains converged."
        reasons = [f"{chains} chains, each a separate {words.chain}, reached the same answer."]
    elif fit.diagnostics.converged:
        status, reasons = "The chains converged, but the result is in doubt.", doubts
    else:
        status = "Not converged: treat every figure as provisional."
        meaning = f"A chain is one {words.chain}, and several must agree before it is believed."
        reasons = [meaning, *advice.doubts(fit.posterior, "Here")]
    has_lags = bool(_having(lags, SURE, PROBABLE))
    by = memory.rivals_sentence(memory.leading_terms(fit), fit.setup, has_lags, not doubts)
    by += _by_covariates(fit, _observed(fit, covariates), not doubts)
    headline, *others = *classes.headline(fit), _headline(fit, lags, not doubts) + by
    return Opening(
        headline,
        others + classes.points(fit) + points(fit),
        _details(fit, lags, covariates),
        status,
        reasons,
        not doubts,
        misfit.lines(fit),
    )


def inclusion_table(table: pd.DataFrame, most: int) -> Table:
    listed, rest = findings.most_probable(table, most)
    rows = []
    for name, row in listed.iterrows():
        verdict = row["verdict"] or ("Unlikely" if row["probability"] < UNSURE else IDLE)
        words = "Tiny effect" if verdict == IDLE else verdict
        # A predictor that is in too few draws has an interval of 0 to 0, below its mean.
        effect = interval(row)
        rows.append(
            [
                label(name),
                Cell(chance(row["probability"]), bar=row["probability"]),
                Cell(chance(row["prior"])),
                effect if row["mean"] < row["upper"] else Cell(effect.text),
                Cell(words, is_label=True, is_alarming=verdict in (DISPUTED, CONFOUNDED)),
            ]
        )
    effect = Cell("Effect", "90% interval")
    kind = label(table.index.name.capitalize())
    header = [kind, Cell("Probability", "that it matters"), Cell("Prior"), effect, label("Verdict")]
    return Table(header, rows, rest)


def render_card(fit: FitTables) -> str:
    size = f"{describe_size(fit.sequences)} {plural(len(fit.states), 'state')}."
    return render(
        "card.html",
        opening=opening(fit),
        tables=[
            inclusion_table(table, MAX_CARD_ROWS)
            for table in findings.predictor_tables(fit)
            if len(table)
        ],
        footer=" ".join(
            [size, *fit.sequences.notes, findings.model_line(fit), *findings.run_lines(fit)]
        ),
    )
