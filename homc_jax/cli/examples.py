"""The simulated data of the manual, which comes with the package."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from homc_jax.cli.options import plain_messages
from homc_jax.errors import InputError
from homc_jax.files import write_whole

DESCRIPTIONS = {
    "commute.csv": "how one person went to work on 900 days",
    "mice.csv": "what 40 mice did in 120 minutes, on a drug or a placebo",
    "journeys.csv": "customers' paths, and how often each led to an order",
}


def examples(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path("examples"),
) -> None:
    """Write the simulated data that the manual uses."""
    with plain_messages():
        packed = files("homc_jax.cli") / "example_data"
        contents = {folder / name: (packed / name).read_bytes() for name in DESCRIPTIONS}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            kept = {path: path.read_bytes() for path in contents if path.exists()}
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
        if changed := [path for path, content in kept.items() if content != contents[path]]:
            raise InputError(f"{changed[0]} exists, and is not the example. Name another folder.")
        for path, content in contents.items():
            if path not in kept:
                write_whole(path, content)
            print(f"{path}: {DESCRIPTIONS[path.name]}")
