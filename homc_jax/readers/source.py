"""What a format makes of a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from homc_jax.readers.cells import Cells, cells_of
from homc_jax.readers.findings import Options, Remark
from homc_jax.readers.table import Table


@dataclass(frozen=True)
class Source:
    """A table, or else rows of cells that are all states."""

    table: Table = field(default_factory=Table)
    cells: Cells = field(default_factory=lambda: cells_of([]))
    remarks: Sequence[Remark] = ()
    separator: str | None = None  # that divided the cells: "" in a sheet, and None for whole lines
    missing: Sequence[str] = ()  # labels that the format makes missing values
    implied: Options = field(default_factory=dict)  # options that hold unless others are given
    sign: str = ""  # why it was taken for a table, where no option said so
