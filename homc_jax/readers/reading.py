"""`read`: a file or a DataFrame in, sequences out, through a format, a layout and the checks."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from homc_jax.data.ends.outcomes import with_outcomes
from homc_jax.data.labels import is_missing, outside
from homc_jax.data.sequences import Sequences, collapsed, with_provenance
from homc_jax.errors import InputError, warn
from homc_jax.readers.building import built
from homc_jax.readers.checks import cause_of_refusal, findings
from homc_jax.readers.checks.evidence import Evidence
from homc_jax.readers.findings import Finding, Remark
from homc_jax.readers.formats import opened
from homc_jax.readers.layouts import planned
from homc_jax.readers.names import folded
from homc_jax.readers.plans import Plan
from homc_jax.readers.request import Request, request_for

if TYPE_CHECKING:
    from homc_jax.data.aliases import Bins, ByLabel, Frame, Periods


def read(
    path: "str | os.PathLike[str] | Frame",
    *,
    column: Hashable | None = None,
    id: Hashable | None = None,
    time: Hashable | list[Hashable] | None = None,
    covariate: Hashable | Iterable[Hashable] | None = None,
    wide: str | tuple[Hashable, Hashable] | None = None,
    states: Iterable[Hashable] | None = None,
    missing: Iterable[Hashable] | None = None,
    bins: "Bins | None" = None,
    smooth: "Periods | None" = None,
    count: Hashable | None = None,
    weight: Hashable | None = None,
    split: str | None = None,
    spells: str | tuple[Hashable, Hashable] | None = None,
    duration: Hashable | None = None,
    step: float | str | None = None,
    collapse: bool = False,
    ties: str | None = None,
    where: "ByLabel[Hashable | Iterable[Hashable]] | str | Iterable[str] | None" = None,
    sep: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    rename: "ByLabel[Hashable] | str | Iterable[str] | None" = None,
    end: bool = False,
    outcome: Hashable | None = None,
    outcome_counts: "ByLabel[Hashable] | str | None" = None,
    events: bool = False,
    transitions: bool = False,
    transpose: bool = False,
) -> Sequences:
    """Read sequences from a file or a DataFrame, for `fit` and the methods that predict.

    A file holds one label on each line, one sequence on each line, one run of characters, FASTA,
    FASTQ, an XES log, or a table as CSV, TSV or a workbook. With the extra `formats`, it may be
    Parquet, Feather, Stata, SPSS or R data. It may be compressed, and `"-"` is standard input.
    Labels from a text file are kept as text. Every guess is stated in the result's `notes`.

    Args:
        path: The file, or a data frame of pandas, Polars, pyarrow or another library that
            Narwhals knows. Where a table has no header, its columns are numbered from 1.
        column: The column of states, in a long table: one with a row for each value.
        id: The column that tells sequences apart.
        time: The column that orders the rows of a long table, by number or by date; or a list of
            its parts, such as a year, a month and a day.
        covariate: A column of categories that may help to predict, or a list of them. A mapping
            of such columns to their levels orders those, and keeps a level such as `None`.
        wide: The first and last column of states, as `"FIRST:LAST"` or a pair, in a table with
            a row for each sequence. `"wave*"` names the columns `wave1`, `wave2` and so on.
        states: The states and their order. By default, the sorted labels seen.
        missing: Labels that mean a missing state, besides `NA` and its like.
        bins: Columns of numbers to cut into covariates, as in `homc.fit`.
        smooth: Columns of numbers with smooth effects, as in `homc.fit`.
        count: The column that says how many times each sequence occurred, or `"last"` for the
            last field of each line.
        weight: The column of each sequence's survey weight.
        split: What separates the states, where each line or each cell of `column` is a whole
            sequence, as in `"a > b > c"`. `"chars"` splits it into characters.
        spells: The columns `"BEGIN:END"`, where each row is a spell with both ends included. It is
            expanded to a value for each step.
        duration: The column of each row's length, which expands it in the same way.
        step: The size of one step: a number, a time such as `"30s"`, or `"1y"`, `"1q"` or `"1mo"`.
            With `time`, each row goes to the step that holds it.
        collapse: Count each run of one state once.
        ties: `"keep"` leaves rows with the same time in their order. Otherwise they are an error.
        where: Use only the rows at which these columns have these values.
        sep: What separates the cells, where it should not be guessed.
        sheet: A workbook's sheet or an R file's object, by name or by number from 1.
        encoding: The text's encoding, such as `"gbk"`, where it should not be guessed.
        rename: New names for states and outcomes. States that get one name are merged.
        end: Each sequence is complete, as in `homc.fit`.
        outcome: The column of each sequence's outcome, as in `homc.fit`. In a long table, one of
            a sequence's rows is enough.
        outcome_counts: For each outcome, the column that says how many times each sequence ended
            in that way, as in `{"bought": "conversions", "left": "others"}`.
        events: The times only put the rows in order, and no gap is filled in.
        transitions: The table counts transitions, as a matrix or as from, to and count. Each is
            read as a sequence of two values.
        transpose: Time runs down the rows, and each column of `wide` is a sequence.

    Returns:
        The `Sequences`, which `homc.fit` takes as data.

    Raises:
        InputError: The data cannot be read, for the cause that the message gives.

    Warns:
        InputWarning: The data shows signs of another reading, which the message names.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"day": [3, 1, 2], "sky": ["rain", "sun", "sun"]})
        >>> data = homc.read(table, time="day", column="sky")
        >>> [data.states[code] for code in data.codes]
        ['sun', 'sun', 'rain']
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return _read(path, request_for(**options))


def read_like(fitted: Sequences, path: Any, **options: Any) -> Sequences:
    """Read new data as the `fitted` data was read, unless `read`'s `options` say otherwise."""
    request, levels = request_for(**options), fitted.inputs
    states = list(fitted.states) if request.states is None else request.states
    usual = fitted.provenance.layout._replace(covariates=tuple(levels), levels=levels, bins={})
    missing = (*request.missing, *outside(states, fitted.provenance.missing))
    sequences = _read(path, replace(request, states=states, missing=missing, usual=usual))
    spelling = {folded(name): name for name in levels if name not in sequences.covariates}
    covariates = {spelling.get(folded(k), k): x for k, x in sequences.covariates.items()}
    measured = {spelling.get(folded(k), k): x for k, x in sequences.measured.items()}
    return replace(sequences, covariates={**sequences.covariates, **covariates}, measured=measured)


def _read(path: Any, request: Request) -> Sequences:
    try:
        _warn((source := opened(path, request)).remarks)
        sequences = _checked(planned(source, request))
    except MemoryError:
        raise InputError("There is not enough memory to read the data. Use a part of it.") from None
    missing = tuple(label for label in request.missing if not is_missing(label))
    sequences = with_outcomes(with_provenance(sequences, missing=missing), request.end)
    return collapsed(sequences) if request.setting("collapse") else sequences


def _checked(plan: Plan) -> Sequences:
    """Where the plan fails, a finding may name the real cause."""
    seen, is_frame = Evidence(plan), plan.table.is_frame
    try:
        if plan.arrange is None:
            raise InputError(plan.doubt)
        seen = Evidence(plan, draft := plan.arrange(plan))
        sequences = built(plan, draft)
    except InputError as error:
        cause = cause_of_refusal(seen)
        parts = [plan.source.sign, cause and cause.text(is_frame)]
        parts += [] if cause and plan.doubt else [str(error)]
        if plan.source.sign and plan.doubt and not cause and plan.request.states is None:
            parts.append("If each line is just a sequence, list the states in `states`.")
        raise InputError(" ".join(filter(None, parts))) from None
    _warn([*draft.remarks, *findings(Evidence(plan, draft, sequences))], is_frame)
    return sequences


def _warn(remarks: Iterable[Remark], is_frame: bool = False) -> None:
    for remark in remarks:
        if isinstance(remark, Finding):
            warn(remark.text(is_frame))
