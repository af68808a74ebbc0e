"""Tables for the command: as CSV that is safe to open in a spreadsheet, or as text."""

import csv
import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, TextIO

from homc_jax.data.labels import number_in
from homc_jax.words import FORMULA_STARTS, shown

if TYPE_CHECKING:
    import pandas as pd


def cell(label: object) -> str:
    """A label as text. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = shown(label)
    formula = text.lstrip().startswith(FORMULA_STARTS) and number_in(text) is None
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
        writer.writerow([*map(cell, keys), *("" if math.isnan(x) else f"{x:.8g}" for x in values)])


def write_labels(labels: Sequence[Hashable], file: TextIO) -> None:
    """One column, under the header `state`."""
    rows = {label: [cell(label)] for label in set(labels)}
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["state"])
    writer.writerows(rows[label] for label in labels)


def describe_comparison(table: "pd.DataFrame") -> str:
    header = "  model         log loss  difference   error"
    lines = ["Held-out log loss in nats, the best first", "", header]
    for row in table.itertuples():
        figures = f"{row.log_loss:8.4f}  {row.difference:10.4f}  {row.error:6.4f}"
        lines.append(f"  {row.Index:<12}  {figures}" + "  NOT CONVERGED" * (not row.converged))
    return "\n".join([*lines, "", "  A difference of less than twice its error may be chance."])
