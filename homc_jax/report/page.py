"""A fit as one HTML page, for a reader who has no Python."""

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.analysis.rivals.explanation import Explained
from homc_jax.errors import InputError
from homc_jax.report import advice, answers, classes, details, ends, evidence, rival_blocks
from homc_jax.report.card import opening
from homc_jax.report.markup import Alert, render, without_code
from homc_jax.version import __version__


def render_page(fit: FitTables, title: str | None, scores: pd.DataFrame | None) -> str:
    title, fit = _checked(title, "Higher-order Markov chain"), fit.for_page()
    sections = {
        classes.title(fit): rival_blocks.of_classes(fit),
        ends.TITLE: answers.endings(fit),
        "Which earlier values matter": answers.lags(fit),
        "What carries the memory": answers.terms(fit),
        "The commonest pathways": answers.pathways(fit),
        "How groups differ" if fit.setup.of_groups else "What else matters": answers.groups(fit),
        "What comes next": answers.forecast(fit),
        "How well it predicts": evidence.held_out(scores),
    }
    folds = {
        "Does the model fit?": (checks := evidence.checks(fit)),
        "In the long run": details.long_run(fit),
        "How the data was read": details.reading(fit),
        "Which states are alike": details.likeness(fit),
        "Surprises": evidence.surprises(fit),
        "Diagnostics": evidence.diagnostics(fit),
    }
    head, words = opening(fit), advice.wording(fit.posterior)
    reasons = head.reasons if fit.diagnostics.converged else head.reasons[:1]
    model = words.model.replace("the paper's", "Sarkar and Dunson's")
    return render(
        "page.html",
        title=title,
        opening=head._replace(reasons=without_code(reasons), details=without_code(head.details)),
        misfit=[block.text for block in checks if isinstance(block, Alert)],
        data=answers.data(fit),
        sections={name: blocks for name, blocks in sections.items() if blocks},
        folds={name: blocks for name, blocks in folds.items() if blocks},
        credit=f"This is {model}. {words.credit}",
        version=__version__,
    )


def render_explanation(result: Explained, title: str | None) -> str:
    alone = result.tables["hierarchical"]
    return render(
        "page.html",
        title=_checked(title, "Why earlier values seem to matter"),
        opening=rival_blocks.opening(result),
        misfit=[],
        data=answers.data(alone),
        sections=rival_blocks.sections(result),
        folds={"How the data was read": details.reading(alone)},
        credit="The rivals compete as terms of the additive model.",
        version=__version__,
    )


def _checked(title: str | None, usual: str) -> str:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r}.")
    return title or usual
