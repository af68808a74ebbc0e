"""`read`: a file or a DataFrame in, sequences out."""

import os
import re
import sys
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from homc_jax.data.amounts import amounts_in
from homc_jax.data.columns import Column, column_of
from homc_jax.data.ends.outcomes import with_outcomes
from homc_jax.data.labels import characters, is_missing, number_in, outside
from homc_jax.data.sequences import LAST_FIELD, ReadOptions, Sequences, with_provenance
from homc_jax.errors import InputError, warn
from homc_jax.readers.cells import Cells, split_cells
from homc_jax.readers.comments import body_of
from homc_jax.readers.fasta import fasta_layout, fastq_layout, is_fasta, is_fastq
from homc_jax.readers.headers import cells_table
from homc_jax.readers.layouts import (
    Layout,
    holds_paths,
    one_sequence,
    plain_layout,
    split_at,
    split_layout,
    without_terminators,
)
from homc_jax.readers.panels import from_table
from homc_jax.readers.request import Request, request_for, with_defaults
from homc_jax.readers.signs import encoded
from homc_jax.readers.spells import collapsed
from homc_jax.readers.splitting import delimiter_of
from homc_jax.readers.tables import Table, folded, frame_table, names_in
from homc_jax.readers.text import decode, first_lines, is_unicode, read_bytes, source_name
from homc_jax.readers.workbook import is_workbook, workbook_cells

if TYPE_CHECKING:
    import pandas as pd

    from homc_jax.data.aliases import Bins, ByLabel, Periods

_ROWS_JUDGED = 1000


def read(
    path: "str | os.PathLike[str] | pd.DataFrame",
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
) -> Sequences:
    """Read sequences from a file or a DataFrame, for `fit` and the methods that predict.

    A file holds one label on each line, one sequence on each line, one run of characters, FASTA,
    FASTQ, or a table as CSV, TSV or a workbook. It may be gzipped, and `"-"` is standard input.
    Labels from a file are kept as text. Every guess is stated in the result's `notes`.

    Args:
        path: The file or DataFrame. Where a table has no header, its columns are numbered from 1.
        column: The column of states, in a long table: one with a row for each value.
        id: The column that tells sequences apart.
        time: The column that orders the rows of a long table, by number or by date; or a list of
            its parts, such as a year, a month and a day.
        covariate: A column of categories that may help to predict, or a list of them. A mapping
            of such columns to their levels orders those, and keeps a level such as `None`.
        wide: The first and last column of states, as `"FIRST:LAST"` or a pair, in a table with
            a row for each sequence.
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
        step: The size of one step of a spell: a number, or a time such as `"30s"`.
        collapse: Count each run of one state once.
        ties: `"keep"` leaves rows with the same time in their order. Otherwise they are an error.
        where: Use only the rows at which these columns have these values.
        sep: What separates the cells, where it should not be guessed.
        sheet: A workbook's sheet, by name or by number from 1.
        encoding: The text's encoding, such as `"gbk"`, where it should not be guessed.
        rename: New names for states. States that get one name are merged.
        end: Each sequence is complete, as in `homc.fit`.
        outcome: The column of each sequence's outcome, as in `homc.fit`. In a long table, one of
            a sequence's rows is enough.
        outcome_counts: For each outcome, the column that says how many times each sequence ended
            in that way, as in `{"bought": "conversions", "left": "others"}`.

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
    sequences = _read(path, request._replace(states=states, missing=missing, usual=usual))
    spelling = {folded(name): name for name in levels if name not in sequences.covariates}
    covariates = {spelling.get(folded(k), k): x for k, x in sequences.covariates.items()}
    measured = {spelling.get(folded(k), k): x for k, x in sequences.measured.items()}
    return replace(sequences, covariates={**sequences.covariates, **covariates}, measured=measured)


def is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def _read(path: Any, request: Request) -> Sequences:
    if not (is_frame(path) or isinstance(path, str | os.PathLike)):
        raise InputError(f"read takes a file name or a DataFrame, not a {type(path).__name__}.")
    notes: list[str] = []
    try:
        if is_frame(path):
            _refuse_unused("A DataFrame", request, "sep", "sheet", "encoding")
            sequences = from_table(frame_table(path), request)
        else:
            sequences, notes = _from_file(path, request)
    except MemoryError:
        raise InputError("There is not enough memory to read the data. Use a part of it.") from None
    kept = ("split", "collapse", "sep", "sheet", "encoding", "rename")
    sequences = with_provenance(
        sequences,
        notes=(*notes, *sequences.notes),
        missing=tuple(label for label in request.missing if not is_missing(label)),
        layout=sequences.provenance.layout._replace(
            **{k: getattr(request.options, k) for k in kept}
        ),
    )
    sequences = with_outcomes(sequences, request.end)
    return collapsed(sequences) if request.setting("collapse") else sequences


def _refuse_unused(subject: str, request: Request, *names: str) -> None:
    if given := [name for name in names if getattr(request.options, name) is not None]:
        raise InputError(f"{subject} has no use for {' or '.join(given)}. Leave it out.")


def _from_file(path: str | os.PathLike[str], request: Request) -> tuple[Sequences, list[str]]:
    name, content, options = source_name(path), read_bytes(path), request.options
    if is_workbook(content):
        _refuse_unused(f"{name} is a workbook, and", request, "sep", "encoding")
        wanted, sheets = request.names, (options.sheet, request.setting("sheet"))
        cells, notes = workbook_cells(name, content, lambda cell: folded(cell) in wanted, *sheets)
        return _from_cells(cells.trimmed(), "with a label in each cell", request), notes
    _refuse_unused(f"{name} is not a workbook, and", request, "sheet")
    encoding = options.encoding or (None if is_unicode(content) else request.setting("encoding"))
    text, notes = decode(name, content, encoding)
    del content  # a large file would otherwise be held twice
    if is_fastq(text) or (is_fasta(text) and options.split in (None, "chars")):
        kind, parse = ("FASTQ", fastq_layout) if is_fastq(text) else ("FASTA", fasta_layout)
        if options.names_columns or options.repeats is not None:
            raise InputError(f"{name} is {kind}, which has no columns. Leave out their names.")
        return _from_layout(parse(text, request.declared), request), notes
    text, sep, comments = body_of(text, request.declared, request.names)
    delimiter = _delimiter(text, sep, request)
    has_fields = options.names_columns or options.repeats or request.setting("split")
    if delimiter is None and "\n" not in text and not has_fields:
        run = column_of(characters(text.strip(), request.states is not None))
        layout = one_sequence(run, ["Read as one sequence of one-character labels."])
        return _from_layout(layout, request), notes + comments
    cells = split_cells(text, delimiter)
    del text
    return _from_cells(cells.trimmed(), split_at(delimiter), request), notes + comments


def _delimiter(text: str, stated: str | None, request: Request) -> str | None:
    """What separates cells: by the option, the file's own `sep=`, the fit's option, or a guess."""
    usual, split = request.setting("sep"), request.setting("split")
    if sep := request.options.sep or stated or (usual if usual and usual in text else None):
        return None if sep == "none" else sep
    names = names_in(request.options) - {LAST_FIELD}
    if not text:
        return None
    if not split:
        found = delimiter_of(text, request.declared, names)
        is_false = found and not names and holds_paths(first_lines(text)[:_ROWS_JUDGED], found)
        return None if is_false else found
    # Neither a space nor the states' separator divides cells, unless the sequences are in quotes.
    head, mark = "\n".join(first_lines(text)), re.escape(split)
    found = delimiter_of(head, set(), names)
    has_header = bool(names) and found is not None and found in head.partition("\n")[0]
    is_quoted = found == split and re.search(rf'(?m)(^|{mark})"[^"\n]+{mark}[^"\n]*"', head)
    if not (has_header or is_quoted) and split != "chars":
        found = delimiter_of(head.replace(split, "x"), set(), names)
    is_table = request.options.names_columns or request.setting("repeats") == LAST_FIELD
    return None if found == " " and not (is_table and (has_header or split == "chars")) else found


def _from_cells(cells: Cells, how: str, request: Request) -> Sequences:
    options, split = request.options, request.setting("split")
    if options.names_columns:
        return from_table(cells_table(cells, request.names, options.split), request)
    if table := _usual_table(cells, request):
        return from_table(table, request)
    if options.split or (split and not _are_states(cells, request)):
        if cells.lengths.max(initial=0) > 1:
            with_split = request._replace(options=options._replace(split=split))
            return from_table(cells_table(cells, request.names, split), with_split)
        (cells, notes), how = split_layout(cells.block([0]), split, request), split_at(split)
        if _ends_in_counts(cells, request):
            return _counted(cells, how, request, *notes)
        cells = without_terminators(cells, request.missing)
        notes = [f"Read as one sequence on each line, {how}.", *notes]
        return encoded(cells.values, cells.lengths.astype(np.int64), request, notes)
    if _ends_in_counts(cells, request):
        return _counted(cells, how, request)
    layout = plain_layout(cells, how, request.declared, request.states is not None)
    if isinstance(layout, str):
        return _unannounced_table(cells, layout, request)
    return _from_layout(layout, request)


def _from_layout(layout: Layout, request: Request) -> Sequences:
    request = request._replace(missing=(*request.missing, *layout.missing))
    return encoded(layout.values, layout.lengths, request, layout.notes)


def _are_states(cells: Cells, request: Request) -> bool:
    """Whether the first cells, below any header, are all labels that the user has listed."""
    labels = cells.rows(len(cells) > 1, _ROWS_JUDGED).values.distinct()
    return all(map(is_missing, outside(request.declared, labels)))


def _ends_in_counts(cells: Cells, request: Request) -> bool:
    """Whether the option says so, or new data ends each line as the fitted data did."""
    if request.options.repeats == LAST_FIELD or request.setting("repeats") != LAST_FIELD:
        return request.options.repeats == LAST_FIELD
    lasts = cells.last_fields()[1].distinct()
    are_states = all(map(is_missing, outside(request.declared, lasts)))
    if are_states and cells.lengths.max(initial=0) > 1 and all(map(str.isdigit, lasts)):
        warn(
            "The fitted lines ended in counts, but these were read as ending in states. "
            "If they are counts, give --count last."
        )
    return not are_states


def _counted(cells: Cells, how: str, request: Request, *notes: str) -> Sequences:
    """A sequence on each line, and then its count."""
    cells = cells.keep(cells.lengths > 0)
    rest, counts = cells.last_fields()
    counts = counts.used()
    ends = [str(label).rpartition(" ") for label in counts.labels]
    if request.setting("split") and all(state for state, _, _ in ends):  # as in `a > b 12`
        labels = np.append(cells.values.labels.astype(object), [x.strip() for x, _, _ in ends])
        codes = cells.values.codes.copy()
        codes[cells.lengths.cumsum() - 1] = len(cells.values.labels) + counts.codes
        rest = Cells(Column(labels, codes), cells.lengths)
        counts = Column(np.array([count for _, _, count in ends], object), counts.codes)
    elif len(counts) > 1 and number_in(counts[:1].tolist()[0]) is None:  # a header
        return from_table(cells_table(cells, request.names), request)
    note = f"Read as one sequence on each line, {how}, with its count last."
    found = encoded(rest.values, rest.lengths.astype(np.int64), request, [note, *notes])
    repeats = amounts_in("count", counts, found)
    return with_provenance(replace(found, repeats=repeats), layout=ReadOptions(repeats=LAST_FIELD))


def _usual_table(cells: Cells, request: Request) -> Table | None:
    """The cells as a table, if they have some of a fit's columns and are not plain sequences."""
    usual = request.usual
    if not (usual and usual.names_columns and cells.lengths.max(initial=0) > 1):
        return None
    try:
        table = cells_table(cells, request.names, usual.split)
    except InputError:
        return None
    options = with_defaults(table, request.options, usual)
    labels = cells.rows(0, _ROWS_JUDGED).values.distinct()
    only_states = all(map(is_missing, outside(request.declared, labels)))
    plain = only_states and not (table.has_header and options.wide)
    return table if options.names_columns and not plain else None


def _unannounced_table(cells: Cells, sign: str, request: Request) -> Sequences:
    try:
        return from_table(cells_table(cells, set()), request)
    except InputError as error:
        # Only the file's shape made it a table, so the other reading needs its cure too.
        settle = " If each line is just a sequence, list the states in `states`."
        cure = settle if request.states is None and "--wide FIRST" in str(error) else ""
        raise InputError(f"{sign}, so the file was taken for a table. {error}{cure}") from None
