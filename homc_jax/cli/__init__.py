"""The `homc` command. What needs JAX is imported late, so `inspect` and errors are quick."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import homc_jax as homc
from homc_jax.cli import examples, from_data, from_fit, rivals, runtime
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


def new_app(only: str | None = None) -> typer.Typer:
    """With the options of the models that are registered now.

    Typer prepares every command at each start, so one that is named is the `only` one it gets.
    """
    app = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    commands: list[Callable[..., None]] = [
        examples.examples,
        from_data.demo,
        from_data.inspect,
        fits_models(rivals.explain, "hierarchical", "additive", "clusters", "segments"),
        fits_models(from_data.fit),
        fits_models(rivals.cluster, "clusters"),
        fits_models(rivals.segment, "segments"),
        fits_models(from_data.compare),
        from_fit.predict,
        from_fit.forecast,
        from_fit.reach,
        from_fit.simulate,
        from_fit.report,
    ]
    for command in [x for x in commands if x.__name__ == only] or commands:
        app.command()(command)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command, and is made only for a program that asks for it."""
    if name != "app":
        raise AttributeError(name)
    return new_app()


def main() -> None:
    # A label that the terminal's encoding lacks must not cost the user a finished fit.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    runtime.configure(os.environ)
    new_app(*sys.argv[1:2])(prog_name="homc")
