"""The commands that start from data: `demo`, `inspect` and `fit`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import homc_jax as homc
from homc_jax.cli import options as option
from homc_jax.cli.options import check_output, items, plain_messages, read_file
from homc_jax.data.demo import TRUE_LAGS, demo_sequence
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.sequences import require_two_states
from homc_jax.report.reading import describe_sequences, sequences_record


def demo(seed: option.Seed = 0) -> None:
    """Fit a simulated sequence, and print the result beside the true lags."""
    with plain_messages():
        from homc_jax.report.findings import lag_set

        print("Fitting a simulated song. Most of the wait is compilation.", file=sys.stderr)
        result = homc.fit(demo_sequence(), max_order=6, seed=seed)
        inclusion = result.lag_inclusion()
        print(f"{result}\n\nTrue lags:  {lag_set(TRUE_LAGS)}")
        print(f"Lags found: {lag_set(inclusion.index[inclusion > 0.5])}")


def inspect(
    file: option.File,
    column: option.Column = None,
    id: option.Id = None,
    time: option.Time = None,
    covariate: option.Covariates = None,
    wide: option.Wide = None,
    states: option.States = None,
    missing: option.Missing = None,
    as_json: option.Json = False,
) -> None:
    """Say how a file is read."""
    with plain_messages():
        sequences = read_file(file, column, id, time, covariate, wide, states, missing)
        require_two_states(sequences)
        print(_dump(sequences_record(sequences)) if as_json else describe_sequences(sequences))


def fit(
    file: option.File,
    max_order: Annotated[
        int | None, typer.Option(help="Consider lags 1 to this.", show_default="10")
    ] = None,
    lags: Annotated[str | None, typer.Option(help="Consider these lags, as in 1,2,7,364.")] = None,
    column: option.Column = None,
    id: option.Id = None,
    time: option.Time = None,
    covariate: option.Covariates = None,
    wide: option.Wide = None,
    states: option.States = None,
    missing: option.Missing = None,
    incomplete: Annotated[
        str, typer.Option(help="drop positions without a full history, or give it a level.")
    ] = "drop",
    prior: Annotated[
        str, typer.Option(help="paper, or adaptive to learn it and let distant lags in.")
    ] = "paper",
    sampler: Annotated[
        str, typer.Option(help="mixing, or paper for its six steps alone.")
    ] = "mixing",
    chains: Annotated[int, typer.Option(min=1, help="How many chains to run.")] = 4,
    warmup: Annotated[
        int | None, typer.Option(min=0, help="Sweeps of each chain to discard.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(min=1, help="Sweeps of each chain to keep.", show_default="until converged"),
    ] = None,
    seed: option.Seed = 0,
    holdout: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Score the last N positions; fit the rest."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FIT.nc", help="Save the fit, with checkpoints on the way."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Carry on from the checkpoint of --out.")
    ] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="REPORT.html", help="Write the result as one page.")
    ] = None,
    as_json: option.Json = False,
) -> None:
    """Find which lags matter in a file, and what comes next."""
    with plain_messages():
        candidates = _lags(max_order, lags)
        if out is None and resume:
            raise homc.InputError("--resume needs the --out of the run that was stopped.")
        check_output("--out", out, {"the data": file})
        check_output("--report", report, {"the data": file, "the fit": out}, is_page=True)
        sequences = read_file(file, column, id, time, covariate, wide, states, missing)
        from homc_jax.jobs import Stopped, run_job
        from homc_jax.report.summary import fit_record, summarise_fit
        from homc_jax.sampler.run import Settings

        settings = Settings(sampler, chains, warmup, samples, seed=seed).checked()
        try:
            result = run_job(
                sequences, candidates, incomplete, prior, settings, holdout, out, resume
            )
        except Stopped as stop:
            print(stop, file=sys.stderr)
            raise typer.Exit(128 + stop.signal_number) from None
        if as_json:
            print(_dump(sequences_record(sequences) | fit_record(result)))
        else:
            print(summarise_fit(result))
        if report is not None:
            result.report(report, title=None if file == "-" else Path(file).stem)


def _lags(max_order: int | None, lags: str | None) -> tuple[int, ...]:
    if lags is None:
        return candidate_lags(10 if max_order is None else max_order, None)
    if max_order is not None:
        raise homc.InputError("Give --max-order or --lags, not both.")
    try:
        numbers = [int(item) for item in items(lags) or []]
    except ValueError:
        raise homc.InputError(f"--lags takes whole numbers such as 1,2,7, not {lags!r}.") from None
    return candidate_lags(None, numbers)


def _dump(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False)
