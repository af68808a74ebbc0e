"""The sections of a page on clusters, on changes, and on an explanation."""

from functools import partial

from matplotlib.axes import Axes

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.models.findings import CLUSTERS, SEGMENTS, Partition
from homc_jax.plots._canvas import UNCONVERGED, alarm
from homc_jax.plots._rivals import draw_changes, draw_clusters, draw_terms
from homc_jax.report import answers, classes, explanation, memory
from homc_jax.report.card import Opening
from homc_jax.report.markup import Block, Cell, Table, chance, label, without_code
from homc_jax.report.pictures import picture


def of_classes(fit: FitTables) -> list[Block]:
    if not (lines := classes.details(fit)):
        return []
    draw, caption = draw_changes, "The states' shares, and the probability of a change."
    if fit.posterior.finding(Partition):
        draw, caption = draw_clusters, "Each sequence is a row, in its likeliest cluster."
    return [[picture(fit, partial(draw, fit=fit), caption, 3.6)], *without_code(lines)]


def opening(result: Explained) -> Opening:
    (headline, *verdicts), doubts = explanation.verdict_lines(result), explanation.doubts(result)
    status = "The chains converged."
    if doubts:
        status = (
            "Parts of this are in doubt."
            if result.converged
            else "Not converged: treat every figure as provisional."
        )
    meaning = "A lag is a distance back: lag 2 is the value before the last."
    details = [*explanation.rival_lines(result), meaning]
    reasons = [*without_code(doubts), explanation.CAVEAT]
    return Opening(
        headline, [" ".join(verdicts)] * bool(verdicts), details, status, reasons, not doubts
    )


def sections(result: Explained) -> dict[str, list[Block]]:
    needed = (x for x in (CLUSTERS, SEGMENTS) if result.contest.terms.probability.get(x, 0) >= 0.5)
    return {
        "Which earlier values matter": _lags(result),
        **{classes.title(result.tables[x]): of_classes(result.tables[x]) for x in needed},
        "What each term adds": _terms(result),
        "What predicts best": _scores(result),
    }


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
