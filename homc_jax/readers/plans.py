"""What a layout makes of a table: a plan of how to read it, and then a draft of the sequences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from homc_jax.data.columns import Column
from homc_jax.readers.findings import Options, Remark
from homc_jax.readers.request import Request
from homc_jax.readers.roles.named import Roles
from homc_jax.readers.source import Source
from homc_jax.readers.table import Table
from homc_jax.readers.times.timeline import Spacing


class Draft(NamedTuple):
    """The labels in order, end to end."""

    values: Column
    lengths: np.ndarray
    remarks: Sequence[Remark] = ()
    rows: np.ndarray | None = None  # of each position, unless each row is a sequence
    groups: np.ndarray | None = None  # each row's sequence, in a long table
    ids: tuple[Any, ...] | None = None
    times: Column | None = None
    counts: Column | None = None  # of each sequence, where no column has them
    separator: str | None = None  # of the states, where they were split
    is_padded: bool = False  # whether missing values at a sequence's end are no part of it
    spacing: Spacing | None = None


@dataclass(frozen=True)
class Plan:
    """It begins with the roles that are `given`, and a layout that fits completes it."""

    source: Source
    request: Request
    given: Roles = field(default_factory=Roles)
    roles: Roles = field(default_factory=Roles)
    arrange: Callable[["Plan"], Draft] | None = None
    doubt: str = ""  # why the layout fits too poorly to be read
    saved: Options = field(default_factory=dict)  # for a fit to keep, in place of the roles' names

    @property
    def table(self) -> Table:
        return self.source.table
