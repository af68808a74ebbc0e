"""The types of the public functions' arguments.

This imports pandas, which most files are read without, so a reader imports it only for checking.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Protocol, TypeAlias, TypeVar

import pandas as pd
from narwhals.stable.v2.typing import IntoFrame

from homc_jax.data.sequences import Sequences

Value = TypeVar("Value")

# A mapping is invariant in its keys, so the last of these alone would refuse a `dict[str, ...]`.
ByLabel: TypeAlias = Mapping[str, Value] | Mapping[int, Value] | Mapping[Hashable, Value]

# A data frame of any library that Narwhals knows.
Frame: TypeAlias = pd.DataFrame | IntoFrame

# One sequence or several. Strings, arrays and Series are among the iterables.
Labels: TypeAlias = Iterable[Hashable] | Iterable[Iterable[Hashable]]
SequenceData: TypeAlias = Sequences | Frame | Labels

# By name: one value, or one for each position or sequence. A mapping by id is an iterable too.
Covariates: TypeAlias = ByLabel[Hashable | Labels] | Frame

# By name: a number of bins, or their edges.
Bins: TypeAlias = ByLabel[int | Iterable[float]]

# By name: a period, or None. Names alone have no period.
Periods: TypeAlias = ByLabel[float | None] | Iterable[str]

# A number for each sequence, in their order or by id; or the name of a DataFrame's column.
PerSequence: TypeAlias = Iterable[float] | ByLabel[float] | str
Outcomes: TypeAlias = Iterable[Hashable] | ByLabel[Hashable] | str
States: TypeAlias = Hashable | Iterable[Hashable]
Steps: TypeAlias = Iterable[tuple[Hashable, Hashable]]


class ExplanationLike(Protocol):
    """A `homc.Explanation`, for the plots."""

    @property
    def terms(self) -> pd.DataFrame: ...


class FitLike(Protocol):
    """A `homc.Fit`, for the plots, whose layer is below it."""

    def lag_inclusion(self) -> pd.Series: ...

    def forecast(
        self,
        steps: int,
        history: SequenceData | None = None,
        *,
        covariates: Covariates | None = None,
        prob: float | None = None,
    ) -> pd.DataFrame: ...
