"""A fit as one HTML page."""

import pandas as pd

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.errors import InputError
from homc_jax.report import answers, evidence
from homc_jax.report.card import opening
from homc_jax.report.markup import Alert, render
from homc_jax.version import __version__


def render_page(fit: FitTables, title: str | None, scores: pd.DataFrame | None) -> str:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r}.")
    sections = {
        "What was read": answers.data(fit),
        "Which lags matter": answers.lags(fit),
        "What comes next": answers.transitions(fit),
        "In the long run": answers.long_run(fit),
        "Held-out scores": evidence.held_out(scores),
        "Does the model fit?": (checks := evidence.checks(fit)),
        "Surprises": evidence.surprises(fit),
        "Diagnostics": evidence.diagnostics(fit),
    }
    return render(
        "page.html",
        title=title or "Higher-order Markov chain",
        opening=opening(fit),
        misfit=[block.text for block in checks if isinstance(block, Alert)],
        sections=sections,
        credit=fit.posterior.wording.credit,
        version=__version__,
    )
