"""The commands that start from data: `demo`, `inspect`, `fit` and `compare`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import homc_jax as homc
from homc_jax.api.preparing import incomplete_for, prepared
from homc_jax.cli import options as option
from homc_jax.cli.options import check_output, items, plain_messages, read_to_fit
from homc_jax.data.amounts import repeated
from homc_jax.data.demo import TRUE_LAGS, demo_sequence
from homc_jax.data.derived.making import with_derived
from homc_jax.data.ends.ruling import with_rules
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.sequences import require_two_states
from homc_jax.errors import Stopped
from homc_jax.models.choice import Choice
from homc_jax.report.sequences import describe_sequences, sequences_record
from homc_jax.report.tables import describe_comparison
from homc_jax.words import lag_set


def demo(seed: option.Seed = 0) -> None:
    """Fit a simulated sequence, and print the result beside the true lags."""
    with plain_messages():
        print("Fitting a simulated song. Most of the wait is compilation.", file=sys.stderr)
        result = homc.fit(demo_sequence(), max_order=6, seed=seed)
        inclusion = result.lag_inclusion()
        print(f"{result}\n\nTrue lags:  {lag_set(TRUE_LAGS)}")
        print(f"Lags found: {lag_set(inclusion.index[inclusion > 0.5])}")


@option.prepares_data
def inspect(
    file: option.File,
    derived: option.Derived = None,
    covariate_lags: option.CovariateLags = None,
    as_json: option.Json = False,
    **layout: Any,
) -> None:
    """Say how a file is read."""
    with plain_messages():
        data, made = read_to_fit(file, layout, derived, covariate_lags)
        data = with_rules(data, made.pop("absorbing"), made.pop("forbidden"))
        require_two_states(data)
        sequences = with_derived(repeated(data), **made)
        print(dump(sequences_record(sequences)) if as_json else describe_sequences(sequences))


def fit(
    file: option.File,
    max_order: option.MaxOrder = None,
    lags: option.Lags = None,
    derived: option.Derived = None,
    covariate_lags: option.CovariateLags = None,
    incomplete: option.Incomplete = None,
    model: Annotated[
        str,
        typer.Option(
            help="tensor; hierarchical, for longer data; additive, for a fading memory; "
            "or auto, which chooses between the first two."
        ),
    ] = "tensor",
    holdout: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Score the last N positions; fit the rest."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FIT.nc", help="Save the fit, with checkpoints on the way."),
    ] = None,
    resume: option.Resume = False,
    report: option.Report = None,
    strict: option.Strict = False,
    as_json: option.Json = False,
    **layout: Any,
) -> None:
    """Find which lags matter in a file, and what comes next."""
    with plain_messages():
        candidates, choice = lags_of(max_order, lags), Choice(model, **option.model_options(layout))
        if out is None and resume:
            raise homc.InputError("--resume needs the --out of the run that was stopped.")
        check_output("--out", out, {"the data": file})
        check_output("--report", report, {"the data": file, "the fit": out}, is_page=True)
        data, made = read_to_fit(file, layout, derived, covariate_lags)
        made |= {"usual": choice.last.usual_incomplete, "held_out": holdout or 0}
        sequences = prepared(data, candidates, incomplete, **made, models=[choice.last])
        incomplete = incomplete_for(sequences, incomplete, made["usual"])
        from homc_jax.analysis.fit_tables import tables_of
        from homc_jax.api.command import run_job
        from homc_jax.report.summary import fit_record

        try:
            result = run_job(sequences, candidates, incomplete, choice, holdout, out, resume)
        except Stopped as stop:
            print(stop, file=sys.stderr)
            raise typer.Exit(128 + stop.signal_number) from None
        if as_json:
            print(dump(sequences_record(sequences) | fit_record(tables_of(result))))
        else:
            print(result)
        if report is not None:
            result.report(report, title=None if file == "-" else Path(file).stem)
        if strict and not result.diagnostics.converged:
            raise typer.Exit(3)


def compare(
    file: option.File,
    max_order: option.MaxOrder = None,
    lags: option.Lags = None,
    derived: option.Derived = None,
    covariate_lags: option.CovariateLags = None,
    models: Annotated[
        str | None,
        typer.Option(
            help="Some of independent, first order, point, hierarchical, additive, tensor, "
            "clusters and segments.",
            show_default="all that suit the data",
        ),
    ] = None,
    holdout: Annotated[
        float, typer.Option(help="The share to score: one sequence's end, or whole sequences.")
    ] = 0.2,
    incomplete: option.Incomplete = None,
    as_json: option.Json = False,
    **layout: Any,
) -> None:
    """Find which model predicts a held-out part of a file best."""
    with plain_messages():
        candidates, options = lags_of(max_order, lags), option.model_options(layout)
        sequences, made = read_to_fit(file, layout, derived, covariate_lags)
        table = homc.compare(
            sequences,
            **made,
            lags=candidates,
            models=items(models),
            holdout=holdout,
            incomplete=incomplete,
            **options,
        )
        if as_json:
            print(dump(table.astype(object).where(table.notna(), None).to_dict("index")))
        else:
            print(f"{describe_sequences(sequences)}\n\n{describe_comparison(table)}")


def lags_of(max_order: int | None, lags: str | None) -> tuple[int, ...]:
    if lags is None:
        return candidate_lags(10 if max_order is None else max_order, None)
    if max_order is not None:
        raise homc.InputError("Give --max-order or --lags, not both.")
    try:
        numbers = [int(item) for item in items(lags) or []]
    except ValueError:
        raise homc.InputError(f"--lags takes whole numbers such as 1,2,7, not {lags!r}.") from None
    return candidate_lags(None, numbers)


def dump(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False)
