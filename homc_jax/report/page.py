"""A fit as one HTML page, for a reader who has no Python."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.errors import InputError
from homc_jax.report import answers, details, evidence
from homc_jax.report.card import opening
from homc_jax.report.markup import Alert, render, without_code
from homc_jax.version import __version__


def render_page(fit: FitTables, title: str | None, scores: pd.DataFrame | None) -> str:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r}.")
    fit = fit.for_page()
    # The two sections that simulate draw no picture, so they can have a second core.
    with ThreadPoolExecutor(1) as pool:
        checks, long_run = pool.submit(evidence.checks, fit), pool.submit(details.long_run, fit)
        groups = "How groups differ" if fit.setup.of_groups else "What else matters"
        sections = {
            "Which earlier values matter": answers.lags(fit),
            "The commonest pathways": answers.pathways(fit),
            groups: answers.groups(fit),
            "What comes next": answers.forecast(fit),
            "How well it predicts": evidence.held_out(scores),
        }
        data = answers.data(fit)
        folds = {
            "How the data was read": details.reading(fit),
            "Which states are alike": details.likeness(fit),
            "Surprises": evidence.surprises(fit),
            "Diagnostics": evidence.diagnostics(fit),
        }
    folds = {"Does the model fit?": checks.result(), "In the long run": long_run.result(), **folds}
    found, words = opening(fit), fit.posterior.wording
    reasons = found.reasons if fit.diagnostics.converged else found.reasons[:1]
    return render(
        "page.html",
        title=title or "Higher-order Markov chain",
        opening=found._replace(reasons=without_code(reasons), details=without_code(found.details)),
        misfit=[block.text for block in checks.result() if isinstance(block, Alert)],
        data=data,
        sections={name: blocks for name, blocks in sections.items() if blocks},
        folds={name: blocks for name, blocks in folds.items() if blocks},
        credit=f"This is {words.model}, under {words.prior_in_full}. {words.credit}",
        version=__version__,
    )
