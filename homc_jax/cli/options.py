"""Options that several commands share, and how their messages are shown."""

import csv
import inspect
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

import homc_jax as homc
from homc_jax.code_cache import mend_cache
from homc_jax.data.derived.making import derived_names, lags_by_series
from homc_jax.data.grids import cutting_rules
from homc_jax.data.labels import number_in, outside
from homc_jax.data.sequences import Sequences
from homc_jax.files import are_same, check_fit, check_page
from homc_jax.models.model import SEED
from homc_jax.models.registry import all_options, bayesian_models, takers
from homc_jax.readers.names import folded
from homc_jax.readers.reading import read_like


def _reading(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Reading the file")


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Text, FASTA, CSV, xlsx, Parquet, Stata, SPSS, R data, XES and more; or - for stdin.",
    ),
]
# Every command that reads a file has these options, under the names of `homc.read`'s arguments.
_READING = {
    "column": Annotated[str | None, _reading("The column of states in a long table.", "NAME")],
    "id": Annotated[str | None, _reading("The column that tells sequences apart.", "NAME", "--id")],
    "time": Annotated[
        str | None, _reading("The column of times, or its parts: year,month,day.", "NAME")
    ],
    "covariate": Annotated[
        list[str] | None,
        _reading("A covariate's column, or NAME=a,b with its levels. Repeat it for more.", "NAME"),
    ],
    "wide": Annotated[str | None, _reading("The columns of states in a wide table.", "FIRST:LAST")],
    "states": Annotated[str | None, _reading("The states in order, comma-separated.", "LABELS")],
    "missing": Annotated[
        str | None, _reading("Labels for missing states, comma-separated.", "LABELS")
    ],
    "bins": Annotated[
        list[str] | None,
        _reading("Cut a covariate at quantiles, as in age=4, or at edges: age=20,30.", "NAME=N"),
    ],
    "smooth": Annotated[
        list[str] | None,
        _reading("A number with a smooth effect, and any period: age, or hour=24.", "NAME"),
    ],
    "count": Annotated[
        str | None, _reading("The column of each sequence's count, or last.", "NAME")
    ],
    "weight": Annotated[str | None, _reading("The column of survey weights.", "NAME")],
    "split": Annotated[
        str | None, _reading("Each line or cell is a sequence, split at this, or chars.", "SEP")
    ],
    "spells": Annotated[str | None, _reading("Expand each row from BEGIN to END.", "BEGIN:END")],
    "duration": Annotated[str | None, _reading("Expand each row to this column's length.", "NAME")],
    "step": Annotated[str | None, _reading("The size of a step: 30, 30s, 1d, 1mo or 1y.", "SIZE")],
    "events": Annotated[
        bool | None, _reading("Times only order the rows, and leave no gaps.", "", "--events")
    ],
    "transitions": Annotated[
        bool | None, _reading("The table counts transitions.", "", "--transitions")
    ],
    "transpose": Annotated[
        bool | None, _reading("Each column is a sequence, down the rows.", "", "--transpose")
    ],
    "collapse": Annotated[
        bool | None, _reading("Count each run of a state once.", "", "--collapse")
    ],
    "ties": Annotated[str | None, _reading("keep leaves rows of one time in their order.", "keep")],
    "where": Annotated[list[str] | None, _reading("Use only these rows.", "COLUMN=VALUE")],
    "sep": Annotated[str | None, _reading("What separates cells: ';', tab or none, say.", "SEP")],
    "sheet": Annotated[str | None, _reading("A sheet or R object, by name or from 1.", "SHEET")],
    "encoding": Annotated[str | None, _reading("The text's encoding, such as gbk.", "NAME")],
    "rename": Annotated[str | None, _reading("New names for states: 0=dry,1=wet.", "OLD=NEW")],
    "end": Annotated[bool | None, _reading("Each sequence is complete, and ends.", "", "--end")],
    "outcome": Annotated[str | None, _reading("The column of each sequence's end.", "NAME")],
    "outcome_counts": Annotated[
        str | None, _reading("The columns that count each end: bought=A,left=B.", "END=NAME")
    ],
}
# Every command that prepares data for a fit has these too.
_RULES = {
    "absorbing": Annotated[
        list[str] | None, _reading("States that are never left, comma-separated.", "LABELS")
    ],
    "forbidden": Annotated[
        list[str] | None, _reading("Steps that have probability 0, as in 'a>b,c>d'.", "A>B")
    ],
}
Derived = Annotated[
    list[str] | None,
    typer.Option(metavar="NAMES", help="Covariates to make: id, position or time_in_state."),
]
CovariateLags = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=1,2", help="Lags of another series, as candidates."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Seed = Annotated[int, typer.Option(help=SEED.help)]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FIT.nc", help="Save the result, for homc.load and the other commands."),
]
Report = Annotated[
    Path | None, typer.Option(metavar="REPORT.html", help="Write the result as one page.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 if the fit has not converged.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on from the checkpoint of --out.")]
ShortOrder = Annotated[int | None, typer.Option(help="Consider lags 1 to this.", show_default="5")]
MaxOrder = Annotated[int | None, typer.Option(help="Consider lags 1 to this.", show_default="10")]
Lags = Annotated[str | None, typer.Option(help="Consider these lags, as in 1,2,7,364.")]
Incomplete = Annotated[
    str | None,
    typer.Option(
        help="drop positions without a full history, or give it a level.",
        show_default="drop, but level for the additive model, and in explain for short sequences",
    ),
]


def reads_a_file(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options for reading, which the command takes as `**layout`."""
    return _with_options(command, _READING)


def prepares_data(command: Callable[..., None]) -> Callable[..., None]:
    return _with_options(command, _READING | _RULES)


def fits_models(command: Callable[..., None], *names: str) -> Callable[..., None]:
    """Show Typer these models' options, or all, which `model_options` takes from `layout`."""
    added, offered = {}, names or tuple(bayesian_models())
    for name, option in all_options().items():
        if not (models := [x for x in takers(name) if x in offered]):
            continue
        only = f" For the {' or '.join(models)} model." * (len(models) < len(offered))
        default, *others = {getattr(bayesian_models()[x], name) for x in models}
        shown = False if others or default is None else str(default)
        flag = typer.Option(
            option.flag, help=option.help + only, show_default=shown, rich_help_panel="The model"
        )
        added[name] = Annotated[option.kind | None, flag]
    return _with_options(command, added | _READING | _RULES)


def model_options(layout: dict[str, Any]) -> dict[str, Any]:
    return {name: x for name in all_options() if (x := layout.pop(name, None)) is not None}


def _with_options(command: Callable[..., None], options: dict[str, Any]) -> Callable[..., None]:
    @wraps(command)
    def call(**given: Any) -> None:
        command(**given)

    *own, _ = inspect.signature(command).parameters.values()
    kind = inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(k, kind, default=None, annotation=x) for k, x in options.items()]
    call.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    return call


def items(text: str | None) -> list[str] | None:
    """A comma-separated option. Double quotes keep a comma inside an item."""
    if text is None:
        return None
    cells = (cell for row in csv.reader(text.splitlines(), skipinitialspace=True) for cell in row)
    return [cell.strip() for cell in cells if cell.strip()]


def _covariates(options: list[str]) -> dict[str, list[str] | None]:
    """Names, and the levels of those given as NAME=a,b. Double quotes keep = inside a name."""
    levels: dict[str, list[str] | None] = {}
    for option in options:
        parts = re.fullmatch(r'((?:"[^"]*"|[^"=])*)=(.*)', option)
        names = items(parts[1] if parts else option) or []
        levels |= {name: levels.get(name) for name in names}
        if parts and names:
            levels[names[-1]] = items(parts[2])
    return levels


def settings(option: str, given: list[str] | None) -> dict[str, str]:
    """A repeated option of the form NAME=VALUES."""
    values: dict[str, str] = {}
    for setting in given or []:
        name, _, text = (part.strip() for part in setting.rpartition("="))
        if not name or not items(text):
            raise homc.InputError(f"{option} takes NAME=VALUES, as in x=2, not {setting!r}.")
        if name in values:
            raise homc.InputError(f"{option} gives {name!r} twice. Give it once.")
        values[name] = text
    return values


def _number(text: str) -> Any:
    """What is no number is left for the library to name in its error."""
    if re.fullmatch(r"[+-]?\d{1,18}", text):
        return int(text)
    return text if (value := number_in(text)) is None else value


def _bins(given: list[str] | None) -> dict[str, Any]:
    """One whole number counts the bins. A single edge has a comma after it, or a decimal point."""
    rules = settings("--bins", given).items()
    return {k: int(x) if x.isdecimal() else list(map(_number, items(x) or [])) for k, x in rules}


def _periods(given: list[str] | None) -> dict[str, Any]:
    periods = settings("--smooth", [x for x in given or [] if "=" in x])
    names = (name for x in given or [] if "=" not in x for name in items(x) or [])
    return dict.fromkeys(names) | {name: _number(x) for name, x in periods.items()}


def read_to_fit(
    file: str, layout: dict[str, Any], derived: list[str] | None, covariate_lags: list[str] | None
) -> tuple[Sequences, dict[str, Any]]:
    """The data, and the arguments of `homc.fit` that make covariates from it or set rules."""
    absorbing, forbidden = (_all_items(layout.pop(name)) for name in _RULES)
    names = derived_names(_all_items(derived))
    lags = settings("--covariate-lags", covariate_lags).items()
    series = lags_by_series({name: list(map(_number, items(x) or [])) for name, x in lags})
    bins = cutting_rules(_bins(layout["bins"]), _periods(layout["smooth"]))
    of_derived = {name: bins.pop(name) for name in names if name in bins}
    options: Any = _reading_options(layout) | {"bins": bins, "smooth": None}
    options["covariate"] = options["covariate"] | {x: options["covariate"].get(x) for x in series}
    data = homc.read(file, **options)
    spelling = {folded(name): name for name in data.covariates}
    series = {x if x in data.covariates else spelling[folded(x)]: own for x, own in series.items()}
    rules = {"absorbing": absorbing, "forbidden": [_step(text, data) for text in forbidden]}
    return data, {"derived": names, "bins": of_derived, "covariate_lags": series} | rules


def _all_items(options: list[str] | None) -> list[str]:
    return [item for option in options or [] for item in items(option) or []]


def _step(text: str, data: Sequences) -> tuple[str, str]:
    """A label may hold a > too, so the text is cut where the first part is a state."""
    cuts = [(text[: x.start()].strip(), text[x.end() :].strip()) for x in re.finditer(">", text)]
    if not cuts:
        raise homc.InputError(f"--forbidden takes two states, as in 'a>b', not {text!r}.")
    return next((pair for pair in cuts if not outside(data.states, pair[:1])), cuts[0])


def _reading_options(layout: dict[str, Any]) -> dict[str, Any]:
    lists = {name: items(layout[name]) for name in ("states", "missing")}
    mappings = {"covariate": _covariates(layout["covariate"] or []), "bins": _bins(layout["bins"])}
    return layout | lists | mappings | {"smooth": _periods(layout["smooth"])}


def read_file(file: str, layout: dict[str, Any], fitted: Sequences | None = None) -> Sequences:
    """Read a file as the options say, and otherwise as any `fitted` data was read."""
    options = _reading_options(layout)
    return homc.read(file, **options) if fitted is None else read_like(fitted, file, **options)


def check_output(
    option: str, path: Path | None, kept: dict[str, str | Path | None], is_page: bool = False
) -> None:
    """Fail before any work if a file cannot be written, or would replace one that is to be kept."""
    if path is None:
        return
    if str(path) == "-":
        raise homc.InputError(f"{option} takes a file name: this cannot go to standard output.")
    for name, other in kept.items():
        if other and are_same(path, other):
            raise homc.InputError(f"{option} {path} would overwrite {name}. Give another name.")
    (check_page if is_page else check_fit)(path)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Warnings and input errors go to standard error as sentences, and an error exits with 2."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not mend_cache(str(message), os.environ.get("JAX_COMPILATION_CACHE_DIR")):
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            yield
        except homc.InputError as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2) from None
