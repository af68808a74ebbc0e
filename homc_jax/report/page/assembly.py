"""A fit as one HTML page, for a reader who has no Python."""

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.errors import InputError
from homc_jax.report import advice, classes, ends, explanation
from homc_jax.report.card import opening
from homc_jax.report.markup import render, without_code
from homc_jax.report.page import answers, details, evidence, methods, rival_blocks
from homc_jax.version import __version__

METHODS = "Methods and citations, for a paper"


def render_page(fit: FitTables, title: str | None, scores: pd.DataFrame | None) -> str:
    title, fit = _checked(title, "Higher-order Markov chain"), fit.for_page()
    sections = {
        classes.title(fit): (of_classes := rival_blocks.of_classes(fit)),
        ends.TITLE: answers.endings(fit),
        "Which earlier values matter": answers.lags(fit),
        "What carries the memory": answers.terms(fit),
        "The commonest pathways": answers.pathways(fit),
        answers.covariates_title(fit): answers.groups(fit),
        "What comes next": answers.forecast(fit),
        "How well it predicts": evidence.held_out(scores),
    }
    folds = {
        "Does the model fit?": evidence.checks(fit),
        "In the long run": details.long_run(fit),
        "How the data was read": details.reading(fit),
        "Which states are alike": details.likeness(fit),
        "Surprises": evidence.surprises(fit),
        "Diagnostics": evidence.diagnostics(fit),
        METHODS: methods.of_fit(fit),
    }
    head, words = opening(fit), advice.wording(fit.posterior)
    reasons = head.reasons if fit.diagnostics.converged else head.reasons[:1]
    model = words.model.replace("the paper's", "Sarkar and Dunson's")
    return render(
        "page.html",
        title=title,
        opening=head._replace(
            points=[*answers.usual_pathway(fit), *head.points],
            reasons=without_code(reasons),
            details=without_code(head.details),
        ),
        data=[] if of_classes else answers.data(fit),
        sections={name: blocks for name, blocks in sections.items() if blocks},
        folds={name: blocks for name, blocks in folds.items() if blocks},
        credit=f"This is {model}.",
        version=__version__,
    )


def render_explanation(result: Explained, title: str | None) -> str:
    alone, groups = result.tables["hierarchical"], explanation.covariates_having(result, 0.5)
    return render(
        "page.html",
        title=_checked(title, "Why earlier values seem to matter"),
        opening=rival_blocks.opening(result),
        data=[] if rival_blocks.needed(result) and not groups else answers.data(alone, groups),
        sections={name: x for name, x in rival_blocks.sections(result).items() if x},
        folds={
            "How the data was read": details.reading(alone),
            METHODS: methods.of_explanation(result),
        },
        credit="The rivals compete as terms of the additive model.",
        version=__version__,
    )


def _checked(title: str | None, usual: str) -> str:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r}.")
    return title or usual
