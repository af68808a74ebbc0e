"""An explanation as text and as JSON."""

import json
from typing import Any

from homc_jax.analysis.fit_tables import LIKELY
from homc_jax.analysis.rivals.explanation import EXPLAINED, MATTERS, UNCLEAR, Explained
from homc_jax.models.findings import CLUSTERS, HETEROGENEITY, SEGMENTS
from homc_jax.report import advice, classes, memory, story
from homc_jax.report.card import covariate_line
from homc_jax.report.markup import in_words
from homc_jax.report.sequences import describe_sequences
from homc_jax.report.summary import MAX_TABLE_ROWS, WARNING, term_lines
from homc_jax.words import paragraph, plural, shown

CAVEAT = "An explanation says what suffices to predict the data, and not what caused it."
COLUMNS = (
    "A lag's probability alone is that under the hierarchical model, which has only lags and "
    "covariates to work with. Among rivals, every other explanation competes with it."
)
CLEAR_LEAD = 2  # standard errors


def _subject(lags: list[int], one: str, several: str) -> str:
    return f"Lags {in_words(lags)} {several}" if len(lags) > 1 else f"Lag {lags[0]} {one}"


def having(result: Explained, verdict: str) -> list[int]:
    return result.lags.index[result.lags["verdict"] == verdict].tolist()


def covariates_having(result: Explained, least: float, below: float = 2) -> list[str]:
    """Among the rivals, less the id, and those whose own terms add most first."""
    chances, individual = result.covariates, result.setup.predictors.individual
    if individual is not None:
        chances = chances.drop(chances.index[individual - len(result.setup.predictors.lags)])
    names = chances.index[chances.between(least, below, "left")]
    return sorted(names, key=lambda name: -result.contest.terms.gain.get(name, 0))


def likely_categories(result: Explained) -> list[str]:
    """The likely covariates that the hierarchical model has too, as it has no smooth one."""
    known = result.tables["hierarchical"].covariates
    return [name for name in covariates_having(result, 0.5) if name in known]


def headline(result: Explained) -> str:
    """What holds: the lags, the rivals and the covariates."""
    line = "No earlier value clearly matters, once other explanations compete."
    if lags := having(result, MATTERS):
        depends = "depends" if result.converged else "seems to depend"
        line = f"The next value {depends} on {story.earlier(lags)}."
    line += memory.rivals_sentence(result.terms, result.setup, bool(lags), not doubts(result))
    each = (covariates_having(result, *x) for x in ((LIKELY, 2), (0.5, LIKELY), (0, 0.5)))
    sure, probable, idle = each
    return line + covariate_line(sure, probable, idle * result.converged, result.converged)


def has_drift(result: Explained) -> bool:
    """In a panel, the same term may stand for differences between the sequences."""
    chance = result.contest.terms.probability.get(HETEROGENEITY, 0)
    return chance >= LIKELY and result.setup.sequences.num_sequences == 1


def points(result: Explained) -> list[str]:
    """The histories and the levels that change the next step most, among those that hold."""
    table, alone = result.lags, result.tables["hierarchical"]
    likely = table.index[table["among_rivals"] >= 0.5].tolist()
    lines = story.distant_lines(alone, having(result, MATTERS), likely)
    lines += story.drift_lines(alone) if has_drift(result) else []
    return lines + story.level_lines(alone, likely_categories(result))


def explained_lines(result: Explained) -> list[str]:
    explained, lines = result.lags[result.lags["verdict"] == EXPLAINED], []
    for name, rows in explained.groupby(explained["explained_by"].fillna(""), sort=False):
        lags = rows.index.tolist()
        how = (
            f"explained by {memory.rival_name(name, result.setup)}"
            if name
            else "not needed beside the other terms"
        )
        lines.append(
            f"{_subject(lags, 'seems to matter, but is', 'seem to matter, but are')} {how}."
        )
    return lines


def unsettled_lines(result: Explained) -> list[str]:
    table, lines = result.lags, []
    if lags := having(result, UNCLEAR):
        lines.append(f"{_subject(lags, 'is', 'are')} unclear.")
    if table["verdict"].iloc[-1] == MATTERS:
        lines.append("The largest candidate matters, so farther ones may matter too.")
    return lines


def verdict_lines(result: Explained) -> list[str]:
    lines = ["No lag clearly matters against every rival."]
    if lags := having(result, MATTERS):
        verbs = ("matters", "matter") if result.converged else ("seems to matter", "seem to matter")
        lines = [f"{_subject(lags, *verbs)} against every rival."]
    return lines + explained_lines(result) + unsettled_lines(result)


def rival_lines(result: Explained) -> list[str]:
    """What each rival found. Clusters and changes count only if the contest has a use for them."""
    lines, chances = [], result.contest.terms.probability
    for name in filter(result.tables.__contains__, (CLUSTERS, SEGMENTS)):
        if chances.get(name, 1) >= LIKELY:
            lines += classes.headline(result.tables[name])
        else:
            what = "Clusters" if name == CLUSTERS else "Abrupt changes"
            add = "may add a little" if chances[name] >= 0.5 else "add nothing clear"
            lines.append(f"{what} {add} to the other terms ({chances[name]:.2f}).")
    lines += memory.gradual_lines(result.contest.terms, result.setup, not result.contest.reasons)
    for name, chance in result.covariates[result.covariates >= 0.5].items():
        how = "very likely" if chance >= LIKELY else "probably"
        lines.append(f"The covariate {name!r} {how} matters ({chance:.2f}).")
    return lines


def score_lines(result: Explained) -> list[str]:
    if (scores := result.scores) is None:
        return ["The data is too short to hold a part of it out."]
    best, *others = scores.index
    close = [x for x in others if not scores["difference"][x] > CLEAR_LEAD * scores["error"][x]]
    also = f", but not clearly better than the {in_words(close, last='or')} one" if close else ""
    part = (
        "a fifth of the sequences"
        if result.setup.sequences.num_sequences > 1
        else "the last fifth of the data"
    )
    return [
        f"The {best} model predicts best{also}.",
        f"Each model's tables were fitted again without {part}, and scored there. Their lags were "
        "chosen on all the data, which flatters them a little. To hold the data out from the "
        "start, use homc.compare (homc compare).",
    ]


def doubts(result: Explained) -> list[str]:
    """Those of the contest, and of each fit that the explanation rests on."""
    reasons, chances = "; ".join(result.contest.reasons), result.contest.terms.probability
    cure = "Set num_samples (--samples) for a longer run."
    lines = [f"Among the rivals, the chains have not converged: {reasons}. {cure}"] * bool(reasons)
    for name in ("hierarchical", *(x for x in (CLUSTERS, SEGMENTS) if chances.get(x, 0) >= 0.5)):
        lines += [f"The {name} model: {x}" for x in advice.doubts(result.fits[name])]
    return lines


def status(result: Explained) -> str:
    if not result.converged:
        return "NOT CONVERGED"
    return "The lags' probabilities converged" if doubts(result) else "The chains converged"


def listed_lags(result: Explained, most: int) -> tuple[Any, str]:
    """The rows to list, in their order, and a sentence on any others."""
    table = result.lags
    greater = table[["alone", "among_rivals"]].max(axis=1)
    rest = greater[~(is_listed := greater.rank(method="first", ascending=False) <= most)]
    words = f"{plural(len(rest), 'other lag')}: probability at most {rest.max():.3f}."
    return table[is_listed], words * bool(len(rest))


def summarise_explanation(result: Explained) -> str:
    table, rest = listed_lags(result, MAX_TABLE_ROWS)
    lags = ["Which lags hold", paragraph(" ".join(verdict_lines(result))), ""]
    lags.append("    lag  alone  among rivals  verdict      explained by")
    for lag, alone, among, verdict, by in table.itertuples():
        row = f"  {lag:>5}  {alone:5.3f}  {among:12.3f}  {verdict:<11}  {shown(by) if by else ''}"
        lags.append(row.rstrip())
    lags += map(paragraph, filter(None, [rest, COLUMNS]))
    rivals = ["What else accounts for the data", paragraph(" ".join(rival_lines(result)))]
    best = ["What predicts best", paragraph(" ".join(score_lines(result)))]
    if result.scores is not None:
        best += ["", "  model         log loss  behind by  standard error"]
        for name, loss, gap, error in result.scores.itertuples():
            best.append(f"  {name:<12}  {loss:8.4f}  {gap:9.4f}  {error:14.4f}")
    size = f"{plural(len(result.setup.index), 'position')} were fitted."
    found = points(result)
    sections = [
        [WARNING] * bool(doubts(result)),
        [describe_sequences(result.setup.sequences)],
        lags,
        ["Where the next value changes most", *map(paragraph, found)] * bool(found),
        rivals + term_lines(memory.leading(result.terms)),
        best,
        [status(result), *map(paragraph, [f"{size} {CAVEAT}", *doubts(result)])],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def explanation_record(result: Explained) -> dict[str, Any]:
    scores = result.scores
    return {
        "num_positions": len(result.setup.index),
        "incomplete": result.setup.predictors.incomplete,
        "lags": result.lags.rename(str).to_dict("index"),
        "terms": result.terms.to_dict("index"),
        "covariate_inclusion": result.covariates.to_dict(),
        **{key: x for fit in result.tables.values() for key, x in classes.record(fit).items()},
        "scores": None if scores is None else json.loads(scores.to_json(orient="index")),
        "diagnostics": {"converged": result.converged, "reasons": doubts(result)},
    }
