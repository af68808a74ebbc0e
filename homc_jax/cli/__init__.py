"""The `homc` command. What needs JAX is imported late, so `inspect` and errors are quick."""

import os
import sys
from typing import Annotated

import typer

import homc_jax as homc
from homc_jax.cli import from_data, from_fit, rivals, runtime
from homc_jax.cli.options import fits_models


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"homc {homc.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Which past positions matter in a sequence, how sure that is, and what comes next."""


def new_app() -> typer.Typer:
    """With the options of the models that are registered now."""
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.command()(from_data.demo)
    app.command()(from_data.inspect)
    app.command()(fits_models(rivals.explain, "hierarchical", "additive", "clusters", "segments"))
    app.command()(fits_models(from_data.fit))
    app.command()(fits_models(rivals.cluster, "clusters"))
    app.command()(fits_models(rivals.segment, "segments"))
    app.command()(fits_models(from_data.compare))
    app.command()(from_fit.predict)
    app.command()(from_fit.forecast)
    app.command()(from_fit.reach)
    app.command()(from_fit.simulate)
    app.command()(from_fit.report)
    return app


app = new_app()


def main() -> None:
    # A label that the terminal's encoding lacks must not cost the user a finished fit.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    runtime.configure(os.environ)
    runtime.spare_the_collector()
    app(prog_name="homc")
