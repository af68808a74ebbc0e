"""`read`: a file or a DataFrame in, sequences out."""

import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from homc_jax.data.amounts import amounts_in
from homc_jax.data.bands import rules_in
from homc_jax.data.columns import column_of
from homc_jax.data.labels import characters, identity, is_missing, label_list, number_in, outside
from homc_jax.data.sequences import LAST_FIELD, NamedColumns, Sequences, from_column
from homc_jax.errors import InputError, is_iterable
from homc_jax.readers.cells import Cells, split_cells
from homc_jax.readers.defaults import warn_of_later_times, with_defaults
from homc_jax.readers.fasta import fasta_layout, is_fasta
from homc_jax.readers.headers import cells_table
from homc_jax.readers.layouts import Layout, one_sequence, plain_layout
from homc_jax.readers.panels import from_table
from homc_jax.readers.splitting import DELIMITERS, body_of, delimiter_of
from homc_jax.readers.tables import Table, folded, frame_table, names_in
from homc_jax.readers.text import decode, read_bytes, source_name
from homc_jax.readers.workbook import is_workbook, workbook_cells

if TYPE_CHECKING:
    import pandas as pd

_ROWS_JUDGED = 1000


class _Request(NamedTuple):
    options: NamedColumns
    states: list[Any] | None
    missing: list[Any]
    usual: NamedColumns = NamedColumns()  # a fit's, which hold where the table has them

    @property
    def declared(self) -> set[Any]:
        """The labels that the user has listed, which no guess may overrule."""
        return {identity(label) for label in [*(self.states or []), *self.missing]}

    @property
    def names(self) -> set[str]:
        return names_in(self.options) | names_in(self.usual)


def read(
    path: "str | os.PathLike[str] | pd.DataFrame",
    *,
    column: Hashable | None = None,
    id: Hashable | None = None,
    time: Hashable | None = None,
    covariate: Hashable | Iterable[Hashable] | None = None,
    wide: str | tuple[Hashable, Hashable] | None = None,
    states: Iterable[Any] | None = None,
    missing: Iterable[Any] | None = None,
    bins: Mapping[Hashable, Any] | None = None,
    count: Hashable | None = None,
    weight: Hashable | None = None,
) -> Sequences:
    """Read sequences from a file or a DataFrame, for `fit` and the methods that predict.

    A file holds one label on each line, one sequence on each line, one run of characters, FASTA,
    or a table as CSV, TSV or a workbook. It may be gzipped, and `"-"` is standard input. Labels
    from a file are kept as text. Every guess is stated in the result's `notes`.

    Args:
        path: The file or DataFrame. Where a table has no header, its columns are numbered from 1.
        column: The column of states, in a long table: one with a row for each value.
        id: The column that tells sequences apart.
        time: The column that orders the rows of a long table, by number or by date.
        covariate: A column of categories that may help to predict, or a list of them. A mapping
            of such columns to their levels orders those, and keeps a level such as `None`.
        wide: The first and last column of states, as `"FIRST:LAST"` or a pair, in a table with
            a row for each sequence.
        states: The states and their order. By default, the sorted labels seen.
        missing: Labels that mean a missing state, besides `NA` and its like.
        bins: Columns of numbers to cut into covariates, as in `homc.fit`.
        count: The column that says how many times each sequence occurred, or `"last"` for the
            last field of each line.
        weight: The column of each sequence's survey weight.
    """
    request = _request(column, id, time, covariate, wide, states, missing, bins, count, weight)
    return _read(path, request)


def read_like(fitted: Sequences, path: Any, **options: Any) -> Sequences:
    """Read new data as the `fitted` data was read, unless `read`'s `options` say otherwise."""
    request = _request(**options)
    states = list(fitted.states) if request.states is None else request.states
    levels = fitted.inputs
    usual = fitted._layout._replace(covariates=tuple(levels), levels=levels)
    missing = [*request.missing, *outside(states, fitted._missing)]
    sequences = _read(path, _Request(request.options, states, missing, usual))
    spelling = {folded(name): name for name in levels if name not in sequences.covariates}
    covariates = {spelling.get(folded(k), k): x for k, x in sequences.covariates.items()}
    measured = {spelling.get(folded(k), k): x for k, x in sequences.measured.items()}
    return replace(sequences, covariates={**sequences.covariates, **covariates}, measured=measured)


def is_frame(data: Any) -> bool:
    return "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame)


def _request(
    column: Any = None,
    id: Any = None,
    time: Any = None,
    covariate: Any = None,
    wide: Any = None,
    states: Any = None,
    missing: Any = None,
    bins: Any = None,
    count: Any = None,
    weight: Any = None,
) -> _Request:
    missing, bins = [missing] if isinstance(missing, str) else missing, rules_in(bins)
    covariates = (*_several(covariate), *bins)
    return _Request(
        NamedColumns(id, time, column, wide, covariates, _levels(covariate), bins, count, weight),
        None if states is None else label_list("states", states),
        [] if missing is None else label_list("missing", missing),
    )


def _read(path: Any, request: _Request) -> Sequences:
    notes: list[str] = []
    if is_frame(path):
        sequences = _from_table(frame_table(path), request)
    elif isinstance(path, str | os.PathLike):
        content, split, notes = _content(path, request)
        sequences = _sequences(content, split, request)
    else:
        raise InputError(f"read takes a file name or a DataFrame, not a {type(path).__name__}.")
    missing = tuple(label for label in request.missing if not is_missing(label))
    return replace(sequences, notes=(*notes, *sequences.notes), _missing=missing)


def _from_table(table: Table, request: _Request) -> Sequences:
    options = with_defaults(table, request.options, request.usual)
    if request.options.wide is None and options.wide is not None:
        warn_of_later_times(table, options)
    return from_table(table, options, request.states, request.missing)


def _several(names: Any) -> tuple[Any, ...]:
    if is_iterable(names) and not isinstance(names, str):
        return tuple(names)
    return () if names is None else (names,)


def _levels(covariate: Any) -> dict[Any, list[Any]]:
    pairs = covariate.items() if isinstance(covariate, Mapping) else ()
    return {name: label_list(f"The levels of {name!r}", x) for name, x in pairs if x is not None}


def _content(
    path: str | os.PathLike[str], request: _Request
) -> tuple[Layout | Cells, str, list[str]]:
    """A file's sequences or its cells, how the cells were split, and notes."""
    name, content = source_name(path), read_bytes(path)
    if is_workbook(content):
        wanted = request.names
        cells, notes = workbook_cells(name, content, lambda cell: folded(cell) in wanted)
        return cells.trimmed(), "with a label in each cell", notes
    text, notes = decode(name, content)
    del content  # a large file would otherwise be held twice
    if is_fasta(text):
        if request.options.names_columns:
            raise InputError(f"{name} is FASTA, which has no columns. Leave out their names.")
        return fasta_layout(text, request.declared), "", notes
    text, comments = body_of(text, request.declared)
    delimiter = delimiter_of(text, request.declared) if text else None
    if delimiter is None and "\n" not in text and not request.options.names_columns:
        run = column_of(characters(text.strip(), request.states is not None))
        note = "Read as one sequence of one-character labels."
        return one_sequence(run, [note]), "", notes + comments
    cells = split_cells(text, delimiter)
    del text
    return cells.trimmed(), f"split at {DELIMITERS.get(delimiter or ' ')}", notes + comments


def _sequences(content: Layout | Cells, split: str, request: _Request) -> Sequences:
    options, states, missing, _ = request
    if isinstance(content, Cells):
        if options.names_columns:
            return _from_table(cells_table(content, request.names), request)
        if table := _usual_table(content, request):
            return _from_table(table, request)
        if options.repeats == LAST_FIELD or _ends_in_counts(content, request):
            return _counted(content, split, request)
        layout = plain_layout(content, split, request.declared, states is not None)
        if isinstance(layout, str):
            return _unannounced_table(content, layout, request)
        content = layout
    elif options.repeats is not None:
        raise InputError("The file has no fields, so it has no counts. Leave out count.")
    absent = [*missing, *content.missing]
    return from_column(content.values, content.lengths, states, absent, content.notes)


def _ends_in_counts(cells: Cells, request: _Request) -> bool:
    """Whether new data ends each line with a count, as the fitted data did."""
    if request.usual.repeats != LAST_FIELD:
        return False
    lasts = cells.last_fields()[1].distinct()
    return bool(outside(request.declared, filter(lambda x: not is_missing(x), lasts)))


def _counted(cells: Cells, split: str, request: _Request) -> Sequences:
    """A sequence on each line, and then its count."""
    rest, counts = cells.last_fields()
    if number_in(counts[:1].tolist()[0]) is None:  # a header
        return _from_table(cells_table(cells, request.names), request)
    note = f"Read as one sequence on each line, {split}, with its count last."
    lengths = rest.lengths.astype(np.int64)
    found = from_column(rest.values, lengths, request.states, request.missing, [note])
    repeats = amounts_in("count", counts, found)
    return replace(found, repeats=repeats, _layout=NamedColumns(repeats=LAST_FIELD))


def _usual_table(cells: Cells, request: _Request) -> Table | None:
    """The cells as a table, if they have some of a fit's columns and are not plain sequences."""
    if not request.usual.names_columns or cells.lengths.max(initial=0) < 2:
        return None
    try:
        table = cells_table(cells, request.names)
    except InputError:
        return None
    options = with_defaults(table, request.options, request.usual)
    labels = cells.rows(0, _ROWS_JUDGED).values.distinct()
    only_states = all(map(is_missing, outside(request.declared, labels)))
    plain = only_states and not (table.has_header and options.wide)
    return table if options.names_columns and not plain else None


def _unannounced_table(cells: Cells, sign: str, request: _Request) -> Sequences:
    try:
        return _from_table(cells_table(cells, set()), request)
    except InputError as error:
        # Only the file's shape made it a table, so the other reading needs its cure too.
        settle = " If each line is just a sequence, list the states in `states`."
        cure = settle if request.states is None and "--wide FIRST" in str(error) else ""
        raise InputError(f"{sign}, so the file was taken for a table. {error}{cure}") from None
