"""`read`: a file or a DataFrame in, sequences out."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from homc_jax.data.cells import Cells, split_cells
from homc_jax.data.columns import column_of
from homc_jax.data.fasta import fasta_layout, is_fasta
from homc_jax.data.headers import cells_table
from homc_jax.data.labels import characters, identity, label_list
from homc_jax.data.layouts import Layout, one_sequence, plain_layout
from homc_jax.data.panels import from_table
from homc_jax.data.sequences import Sequences, from_column, is_frame
from homc_jax.data.splitting import DELIMITERS, body_of, delimiter_of
from homc_jax.data.tables import Options, folded, frame_table
from homc_jax.data.text import decode, read_bytes, source_name
from homc_jax.data.workbook import is_workbook, workbook_cells
from homc_jax.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class _Request(NamedTuple):
    options: Options
    states: list[Any] | None
    missing: list[Any]

    @property
    def declared(self) -> set[Any]:
        """The labels that the user has listed, which no guess may overrule."""
        return {identity(label) for label in [*(self.states or []), *self.missing]}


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
    """
    missing = [missing] if isinstance(missing, str) else missing
    request = _Request(
        Options(id, time, column, wide, _several(covariate), _levels(covariate)),
        None if states is None else label_list("states", states),
        [] if missing is None else label_list("missing", missing),
    )
    if is_frame(path):
        return from_table(frame_table(path), *request)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes a file name or a DataFrame, not a {type(path).__name__}.")
    content, split, notes = _content(path, request)
    sequences = _sequences(content, split, request)
    return replace(sequences, notes=(*notes, *sequences.notes))


def _several(names: Any) -> tuple[Any, ...]:
    if isinstance(names, Iterable) and not isinstance(names, str):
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
        wanted = request.options.names()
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
    options, states, missing = request
    if isinstance(content, Cells):
        if request.options.names_columns:
            return from_table(cells_table(content, options.names()), *request)
        layout = plain_layout(content, split, request.declared, states is not None)
        if isinstance(layout, str):
            return _unannounced_table(content, layout, request)
        content = layout
    absent = [*missing, *content.missing]
    return from_column(content.values, content.lengths, states, absent, content.notes)


def _unannounced_table(cells: Cells, sign: str, request: _Request) -> Sequences:
    try:
        return from_table(cells_table(cells, set()), *request)
    except InputError as error:
        # Only the file's shape made it a table, so the other reading needs its cure too.
        settle = " If each line is just a sequence, list the states in `states`."
        cure = settle if request.states is None and "--wide FIRST" in str(error) else ""
        raise InputError(f"{sign}, so the file was taken for a table. {error}{cure}") from None
