"""Predictions and sequences as CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TextIO

from homc_jax.data.labels import number_in
from homc_jax.report.reading import shown

if TYPE_CHECKING:
    import pandas as pd


def cell(label: object) -> str:
    """A label as text. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = shown(label)
    formula = text.lstrip().startswith(("=", "@", "+", "-")) and number_in(text) is None
    return "'" + text if formula else text


def write_table(table: "pd.DataFrame", file: TextIO) -> None:
    """The index, then a column for each state; with intervals, `STATE lower` and `STATE upper`."""
    header = list(table.columns)
    if table.columns.nlevels > 1:
        header = [state if part == "mean" else f"{state} {part}" for part, state in header]
    index = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, [*table.index.names, *header]))
    for *keys, values in zip(*index, table.to_numpy(), strict=True):
        writer.writerow([*map(cell, keys), *(f"{value:.8g}" for value in values)])


def write_labels(labels: Sequence[Hashable], file: TextIO) -> None:
    """One column, under the header `state`."""
    rows = {label: [cell(label)] for label in set(labels)}
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["state"])
    writer.writerows(rows[label] for label in labels)
