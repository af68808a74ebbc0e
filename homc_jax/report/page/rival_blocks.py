"""The sections of a page on clusters, on changes, and on an explanation."""

from functools import partial

from matplotlib.axes import Axes

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.explanation import MATTERS, Explained
from homc_jax.data.sequences import CLUSTER
from homc_jax.models.findings import CLUSTERS, SEGMENTS, Changes, Partition
from homc_jax.plots._canvas import UNCONVERGED, alarm
from homc_jax.plots._data import MAX_GROUPS, draw_distribution, draw_sequences
from homc_jax.plots._rivals import draw_changes, draw_clusters, draw_terms
from homc_jax.report import classes, ends, explanation, memory
from homc_jax.report.card import Opening
from homc_jax.report.markup import Block, Cell, Picture, Table, chance, label, without_code
from homc_jax.report.page import answers
from homc_jax.report.page.pictures import picture
from homc_jax.report.sequences import describe_size

DRIFT_WINDOWS = 12


def of_classes(fit: FitTables) -> list[Block]:
    if not (lines := classes.details(fit)):
        return []
    draw, caption = draw_changes, "The states' shares, and the probability of a change."
    beside = (
        partial(draw_sequences, data=fit.sequences),
        f"The data: {describe_size(fit.sequences)}",
    )
    height, rests_on = 3.6, None
    if fit.posterior.finding(Partition):
        draw, caption = draw_clusters, "Each sequence is a row, in its likeliest cluster."
        by = fit.sequences.covariates[CLUSTER]
        if len(by.levels) <= MAX_GROUPS // 2:
            shares = partial(draw_distribution, data=fit.sequences, groups=by)
            height, rests_on = max(height, 1.2 + 0.9 * len(by.levels)), fit
            beside = shares, "The share of each state at each position, by cluster."
    pictures: list[Picture | Table] = [
        picture(fit, partial(draw, fit=fit), caption, height),
        picture(rests_on, *beside, height),
    ]
    return [pictures, *without_code(lines)]


def needed(result: Explained) -> list[FitTables]:
    """The fits of clusters and of changes, where the contest has a use for them."""
    chances = result.contest.terms.probability
    return [result.tables[x] for x in (CLUSTERS, SEGMENTS) if chances.get(x, 0) >= 0.5]


def opening(result: Explained) -> Opening:
    status, doubts = "The chains converged.", explanation.doubts(result)
    if doubts:
        status = (
            "Parts of this are in doubt."
            if result.converged
            else "Not converged: treat every figure as provisional."
        )
    meaning = "A lag is a distance back: lag 2 is the value before the last."
    points = [
        *explanation.explained_lines(result),
        *answers.usual_pathway(result.tables["hierarchical"]),
        *explanation.points(result),
    ]
    details = [meaning, *explanation.unsettled_lines(result), *explanation.rival_lines(result)]
    reasons = [*without_code(doubts), explanation.CAVEAT]
    return Opening(explanation.headline(result), points, details, status, reasons, not doubts, [])


def sections(result: Explained) -> dict[str, list[Block]]:
    alone = result.tables["hierarchical"].for_page()
    credit = ["These figures are from the hierarchical model, which has only lags and covariates."]
    endings = answers.endings(alone)
    return {
        **{classes.title(x): [*of_classes(x), *_between_segments(x)] for x in needed(result)},
        "Gradual change": _drift(alone) if explanation.has_drift(result) else [],
        ends.TITLE: endings and [*endings, *credit],
        "Which earlier values matter": _lags(result),
        answers.covariates_title(alone): _covariates(result, alone),
        "The commonest pathways": [
            *answers.pathways(alone, explanation.having(result, MATTERS)),
            *credit,
        ],
        "What each term adds": _terms(result),
        "What predicts best": _scores(result),
    }


def _drift(fit: FitTables) -> list[Block]:
    draw = partial(draw_distribution, data=fit.sequences, windows=DRIFT_WINDOWS)
    return [[picture(None, draw, "The share of each state, through the data.")]]


def _between_segments(fit: FitTables) -> list[str]:
    return classes.points(fit) if fit.posterior.finding(Changes) else []


def _covariates(result: Explained, alone: FitTables) -> list[Block]:
    if (among := result.covariates).empty:
        return []
    chances = alone.probabilities("covariate")

    def bar(value: float | None) -> Cell:
        return Cell("") if value is None else Cell(chance(value), bar=value)

    rows = [
        [label(name), bar(chances.get(name)), bar(among[name])]
        for name in among.nlargest(answers.MAX_LAG_ROWS).index
    ]
    table = Table(
        [label("Covariate"), Cell("Alone"), Cell("Among rivals")],
        rows,
        "The probability that each matters.",
    )
    likely = alone.chosen([], explanation.likely_categories(result))
    return [[table, *answers.contrasts(alone, likely)]]


def _lags(result: Explained) -> list[Block]:
    table, rest = explanation.listed_lags(result, answers.MAX_LAG_ROWS)
    rows = [
        [
            label(lag),
            *(Cell(chance(x), bar=x) for x in both),
            label(verdict),
            Cell(by or "", is_label=True),
        ]
        for lag, *both, verdict, by in table.itertuples()
    ]
    header = [label("Lag"), Cell("Alone"), Cell("Among rivals"), label("Verdict"), label("By")]
    return [Table(header, rows, f"{explanation.COLUMNS} {rest}".strip())]


def _terms(result: Explained) -> list[Block]:
    def draw(ax: Axes) -> None:
        draw_terms(ax, result.terms)
        if result.contest.reasons:
            alarm(ax, UNCONVERGED)

    caption = "Beside each bar is the probability that the term is in the model."
    return [[picture(None, draw, caption, 3.6), *answers.term_table(memory.leading(result.terms))]]


def _scores(result: Explained) -> list[Block]:
    words = " ".join(without_code(explanation.score_lines(result)))
    if result.scores is None:
        return [words]
    rows = [
        [label(name), Cell(f"{loss:.4f}"), Cell(f"{gap:.4f}", f"± {error:.4f}")]
        for name, loss, gap, error in result.scores.itertuples()
    ]
    return [
        words,
        Table(
            [label("Model"), Cell("Log loss", "nats"), Cell("Behind by", "± standard error")], rows
        ),
    ]
