"""The commands that start from a saved fit."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import homc_jax as homc
from homc_jax.cli import options as option
from homc_jax.cli.options import check_output, items, plain_messages, read_file
from homc_jax.data.sequences import Sequences
from homc_jax.data.setup import Setup
from homc_jax.report.tables import write_labels, write_table

Saved = Annotated[str, typer.Argument(metavar="FIT.nc", help="A fit, from homc fit --out.")]
Values = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="A covariate's value, or its values comma-separated."
    ),
]
History = Annotated[
    str | None, typer.Option(metavar="FILE", help="Go on from this, and not the fitted data.")
]


@option.reads_a_file
def predict(
    saved: Saved,
    file: option.File,
    start: Annotated[int, typer.Option(min=0, help="The first position, counted from 0.")] = 0,
    values: Values = None,
    **layout: Any,
) -> None:
    """Print one-step predictions for each position of a file, as CSV."""
    with plain_messages():
        given, (fit, fitted) = _covariates(values), _open(saved)
        data = _read_like(fitted, file, layout)
        write_table(fit.predict_proba(data, start, covariates=given or None), sys.stdout)


@option.reads_a_file
def forecast(
    saved: Saved,
    steps: Annotated[int, typer.Option(min=1, help="How far to look ahead.")] = 10,
    prob: Annotated[
        float | None, typer.Option(help="Add central intervals of this probability, as in 0.9.")
    ] = None,
    values: Values = None,
    history: History = None,
    **layout: Any,
) -> None:
    """Print the distribution of each of the next values, as CSV."""
    with plain_messages():
        given, (fit, fitted) = _covariates(values), _open(saved)
        data = _history(fitted, history, layout)
        write_table(fit.forecast(steps, data, covariates=given or None, prob=prob), sys.stdout)


@option.reads_a_file
def reach(
    saved: Saved,
    target: Annotated[str, typer.Argument(help="A state, or several comma-separated.")],
    within: Annotated[int | None, typer.Option(min=1, help="At most so many steps.")] = None,
    avoid: Annotated[
        str | None, typer.Option(metavar="LABELS", help="States that must not come first.")
    ] = None,
    prob: Annotated[float, typer.Option(help="The probability of the intervals.")] = 0.9,
    values: Values = None,
    history: History = None,
    as_json: option.Json = False,
    **layout: Any,
) -> None:
    """Print the probability of reaching a state, the time, and the states on the way, as CSV."""
    with plain_messages():
        given, (fit, fitted) = _covariates(values), _open(saved)
        if not isinstance(fit, homc.Fit):
            raise homc.InputError(
                f"{saved} is a point estimate, which has no intervals. Use homc fit."
            )
        from homc_jax.api.command import passage_table

        options = {
            "history": _history(fitted, history, layout),
            "covariates": given or None,
            "prob": prob,
        }
        table = passage_table(fit, items(target), within, items(avoid), **options)
        if as_json:
            print(table.rename(index=str).reset_index().to_json(orient="records", indent=2))
        else:
            write_table(table, sys.stdout)


def _history(setup: Setup, path: str | None, layout: dict[str, Any]) -> Sequences | None:
    if path is not None:
        return _read_like(setup, path, layout)
    if any(layout.values()):
        raise homc.InputError(
            "The options for reading a file need --history FILE. "
            "To give a covariate's value, use --set NAME=VALUE."
        )
    if setup.sequences.num_sequences > 1:
        origin = "starts a new sequence" if setup.has_starts else "follows the last fitted sequence"
        print(f"This {origin}. For others, give --history.", file=sys.stderr)
    return None


def simulate(
    saved: Saved,
    length: Annotated[int, typer.Option(min=1, help="How many values to simulate.")] = 100,
    seed: option.Seed = 0,
    values: Values = None,
) -> None:
    """Print a posterior predictive sequence, as CSV."""
    with plain_messages():
        given, (fit, _) = _covariates(values), _open(saved)
        write_labels(fit.simulate(length, seed, covariates=given or None), sys.stdout)


@option.reads_a_file
def report(
    saved: Saved,
    out: Annotated[
        Path | None,
        typer.Option(metavar="REPORT.html", help="The page to write.", show_default="FIT.html"),
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="The page's heading.", show_default="the fit's name")
    ] = None,
    score: Annotated[
        str | None, typer.Option(metavar="FILE", help="Held-out data to score on the page.")
    ] = None,
    start: Annotated[
        int | None, typer.Option(min=0, help="The first position to score, counted from 0.")
    ] = None,
    values: Values = None,
    **layout: Any,
) -> None:
    """Write a fit as one HTML page, which needs neither Python nor a network to be read."""
    with plain_messages():
        given = _covariates(values)
        if score is None and (any(layout.values()) or given or start is not None):
            raise homc.InputError(
                "--start, --set and the options for reading a file need --score FILE."
            )
        out = out or Path(saved).parent / f"{Path(saved).stem}.html"
        check_output("--out", out, {"the fit": saved, "the data": score}, is_page=True)
        fit, fitted = _open(saved, to_predict=False)
        if not isinstance(fit, homc.Fit | homc.Explanation):
            raise homc.InputError(f"{saved} is a point estimate, which has no page. Use homc fit.")
        if isinstance(fit, homc.Explanation) and score is not None:
            raise homc.InputError(
                f"{saved} is an explanation, which has its own scores. Leave --score out."
            )
        scored: dict[str, Any] = {}
        if score is not None:
            data = _read_like(fitted, score, layout)
            scored = {"holdout": data, "start": start, "covariates": given or None}
        title = Path(saved).stem if title is None else title
        fit.report(out, title=title, **scored)
        print(f"Wrote {out}", file=sys.stderr)


def _open(path: str, to_predict: bool = True) -> tuple[Any, Setup]:
    from homc_jax.api.command import opened

    return opened(path, to_predict)


def _read_like(fitted: Setup, file: str, layout: dict[str, Any]) -> Sequences:
    data = read_file(file, layout, fitted.sequences)
    # These commands print no summary, so the guesses made in reading go to standard error.
    for note in data.notes:
        print(note, file=sys.stderr)
    return data


def _covariates(settings: list[str] | None) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for setting in settings or []:
        name, _, text = setting.partition("=")
        if not (name.strip() and (values := items(text))):
            raise homc.InputError(f"--set takes NAME=VALUE, as in group=a, not {setting!r}.")
        if name.strip() in given:
            raise homc.InputError(
                f"--set gives {name.strip()!r} twice. Give it once, with one value or with a value "
                f"for each step, as in --set {name.strip()}=a,b."
            )
        given[name.strip()] = values if len(values) > 1 else values[0]
    return given
