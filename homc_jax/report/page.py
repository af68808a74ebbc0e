"""A fit as one HTML page."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pandas as pd

from homc_jax import __version__
from homc_jax.errors import InputError
from homc_jax.posterior.result import Fit
from homc_jax.report import answers, evidence
from homc_jax.report.card import opening
from homc_jax.report.markup import Block, Picture, render
from homc_jax.report.pictures import as_svg

THREADS = 3


def render_page(fit: Fit, title: str | None, scores: pd.DataFrame | None) -> str:
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r}.")
    parts: dict[str, Callable[[Fit], list[Block]]] = {
        "What was read": answers.data,
        "Which lags matter": answers.lags,
        "What comes next": answers.transitions,
        "In the long run": answers.long_run,
        "Held-out scores": partial(evidence.held_out, scores=scores),
        "Does the model fit?": evidence.checks,
        "Surprises": evidence.surprises,
        "Diagnostics": evidence.diagnostics,
    }
    # Most of the work is compilation, which other threads can do while this one draws.
    with ThreadPoolExecutor(THREADS) as pool:
        pending = {name: pool.submit(part, fit) for name, part in parts.items()}
        sections = {name: _drawn(blocks.result()) for name, blocks in pending.items()}
    return render(
        "page.html",
        title=title or "Higher-order Markov chain",
        opening=opening(fit),
        misfit=evidence.misfit(sections["Does the model fit?"]),
        sections=sections,
        version=__version__,
    )


def _drawn(blocks: list[Block]) -> list[Block]:
    for item in (item for block in blocks if isinstance(block, list) for item in block):
        if isinstance(item, Picture):
            item.svg = as_svg(item)
    return blocks
