"""The `homc` command. What needs JAX is imported late, so `inspect` and errors are quick."""

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

import homc_jax as homc
from homc_jax.data.demo import TRUE_LAGS, demo_sequence
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.sequences import Sequences, require_two_states
from homc_jax.report.reading import describe_sequences, sequences_record

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[
    str,
    typer.Argument(metavar="FILE", help="A text or FASTA file, perhaps gzipped, or - for stdin."),
]
States = Annotated[str | None, typer.Option(help="The states in order, comma-separated.")]
Missing = Annotated[str | None, typer.Option(help="Labels for missing values, comma-separated.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seed = Annotated[int, typer.Option(help="A seed always gives the same result.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"homc {homc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Which past positions matter in a sequence, how sure that is, and what comes next."""


@app.command()
def demo(seed: Seed = 0) -> None:
    """Fit a simulated sequence, and print the result beside the true lags."""
    with _plain_messages():
        from homc_jax.report.summary import lag_set

        print("Fitting a simulated song. Most of the wait is compilation.", file=sys.stderr)
        result = homc.fit(demo_sequence(), max_order=6, seed=seed)
        inclusion = result.lag_inclusion()
        print(f"{result}\n\nTrue lags:  {lag_set(TRUE_LAGS)}")
        print(f"Lags found: {lag_set(inclusion.index[inclusion > 0.5])}")


@app.command()
def inspect(
    file: File, states: States = None, missing: Missing = None, as_json: Json = False
) -> None:
    """Say how a file is read."""
    with _plain_messages():
        sequences = _read(file, states, missing)
        require_two_states(sequences)
        print(_dump(sequences_record(sequences)) if as_json else describe_sequences(sequences))


@app.command()
def fit(
    file: File,
    max_order: Annotated[
        int | None, typer.Option(help="Consider lags 1 to this.", show_default="10")
    ] = None,
    lags: Annotated[str | None, typer.Option(help="Consider these lags, as in 1,2,7,364.")] = None,
    states: States = None,
    missing: Missing = None,
    prior: Annotated[str, typer.Option(help="The prior.")] = "paper",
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
    seed: Seed = 0,
    holdout: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Score the last N positions; fit the rest."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Find which lags matter in a file, and what comes next."""
    with _plain_messages():
        candidates = _lags(max_order, lags)
        sequences = _read(file, states, missing)
        from homc_jax.fitting import fit_holding_out
        from homc_jax.report.summary import fit_record, summarise_fit

        options: dict[str, Any] = {
            "prior": prior,
            "sampler": sampler,
            "num_chains": chains,
            "num_warmup": warmup,
            "num_samples": samples,
            "seed": seed,
        }
        if holdout is None:
            result, score = homc.fit(sequences, lags=candidates, **options), None
        else:
            result, score = fit_holding_out(sequences, holdout, candidates, **options)
        if as_json:
            print(_dump(sequences_record(sequences) | fit_record(result, score)))
        else:
            print(summarise_fit(result, score))


def _items(text: str | None) -> list[str] | None:
    return None if text is None else [item.strip() for item in text.split(",") if item.strip()]


def _read(file: str, states: str | None, missing: str | None) -> Sequences:
    return homc.read(file, states=_items(states), missing=_items(missing))


def _lags(max_order: int | None, lags: str | None) -> tuple[int, ...]:
    if lags is None:
        return candidate_lags(10 if max_order is None else max_order, None)
    if max_order is not None:
        raise homc.InputError("Give --max-order or --lags, not both.")
    try:
        numbers = [int(item) for item in _items(lags) or []]
    except ValueError:
        raise homc.InputError(f"--lags takes whole numbers such as 1,2,7, not {lags!r}.") from None
    return candidate_lags(None, numbers)


def _dump(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=2, allow_nan=False)


@contextmanager
def _plain_messages() -> Iterator[None]:
    """Warnings and input errors go to standard error as sentences, and an error exits with 2."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except homc.InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None


def main() -> None:
    # A label that the terminal's encoding lacks must not cost the user a finished fit.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="homc")
