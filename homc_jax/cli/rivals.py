"""The commands that look for other explanations of a lag: `explain`, `cluster` and `segment`."""

from pathlib import Path
from typing import Any

import typer

import homc_jax as homc
from homc_jax.cli import options as option
from homc_jax.cli.from_data import dump, fit, lags_of
from homc_jax.cli.options import check_output, plain_messages, read_to_fit


def explain(
    file: option.File,
    max_order: option.MaxOrder = None,
    lags: option.Lags = None,
    derived: option.Derived = None,
    covariate_lags: option.CovariateLags = None,
    incomplete: option.Incomplete = None,
    out: option.Out = None,
    report: option.Report = None,
    strict: option.Strict = False,
    as_json: option.Json = False,
    **layout: Any,
) -> None:
    """Find which lags hold against clusters, changes and a fading memory."""
    with plain_messages():
        candidates, options = lags_of(max_order, lags), option.model_options(layout)
        check_output("--out", out, {"the data": file})
        check_output("--report", report, {"the data": file, "the fit": out}, is_page=True)
        data, made = read_to_fit(file, layout, derived, covariate_lags)
        result = homc.explain(data, lags=candidates, incomplete=incomplete, **made, **options)
        from homc_jax.api.command import record_of

        print(dump(record_of(result)) if as_json else result, flush=True)
        if out is not None:
            result.save(out)
        if report is not None:
            result.report(report, title=None if file == "-" else Path(file).stem)
        if strict and not result.lags.attrs["converged"]:
            raise typer.Exit(3)


def _fitting(name: str, model: str, summary: str) -> Any:
    """`fit` for one model, with five lags by default."""

    def command(
        file: option.File,
        max_order: option.ShortOrder = None,
        lags: option.Lags = None,
        derived: option.Derived = None,
        covariate_lags: option.CovariateLags = None,
        incomplete: option.Incomplete = None,
        out: option.Out = None,
        resume: option.Resume = False,
        report: option.Report = None,
        strict: option.Strict = False,
        as_json: option.Json = False,
        **layout: Any,
    ) -> None:
        max_order = 5 if max_order is None and lags is None else max_order
        data = file, max_order, lags, derived, covariate_lags, incomplete
        fit(*data, model, None, out, resume, report, strict, as_json, **layout)

    command.__name__, command.__doc__ = name, summary
    return command


cluster = _fitting("cluster", "clusters", "Sort the sequences of a file into clusters.")
segment = _fitting("segment", "segments", "Find where the transitions in a file change.")
