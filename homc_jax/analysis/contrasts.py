"""Transition probabilities at one level of a covariate, less those at another."""

from typing import Any

import numpy as np
from jaxtyping import Float

from homc_jax.analysis.transitions import (
    Mixtures,
    commonest,
    laws_for,
    predictor_names,
    whole_table,
)
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.columns import Column, objects
from homc_jax.data.covariates import recoded
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, is_iterable
from homc_jax.models.laws import Laws


class Contrast:
    """Both levels are set on the same histories: those of the fitted positions that have either."""

    def __init__(
        self,
        laws: Laws,
        chosen: list[int],
        number: int,
        pair: tuple[Any, Any],
        most: int | None = None,
    ) -> None:
        """With `most`, only so many of the commonest rows are worked out: those in `wanted`."""
        setup, predictors, data = laws.setup, laws.setup.predictors, laws.data
        self._named = [*chosen, number]
        name, codes = predictor_names(predictors)[number], _codes(setup, number, pair)
        is_smooth = number in predictors.smooth  # then any value is known at any history
        sides = [((data.levels[number] == code) | is_smooth) & (data.count > 0) for code in codes]
        if absent := [label for label, rows in zip(pair, sides, strict=True) if not rows.any()]:
            raise InputError(f"No fitted position has {name!r} at {listed(absent)}. Give another.")
        # An individual comes with its own group.
        tied = [number, *(setup.of_groups if number == predictors.individual else ())]
        self._settings = [
            {j: int(data.levels[j, rows.argmax()]) for j in tied} | {number: code}
            for rows, code in zip(sides, codes, strict=True)
        ]

        self.laws = laws_for(laws, self._named)
        alike = np.setdiff1d(
            np.union1d(chosen, self.laws.mostly_used), [*tied, *predictors.smooth]
        ).astype(int)
        history = distinct_columns(data.levels[alike])[1]
        if not np.isin(history[sides[0]], history[sides[1]]).any():
            others = [predictor_names(predictors)[j] for j in alike]
            raise InputError(
                f"The levels {pair[0]!r} and {pair[1]!r} of {name!r} never share a history of "
                f"{listed(others)}, so the data cannot compare them. Name fewer lags, or fit "
                "without a covariate that tells the two apart."
            )
        either = data._replace(count=data.count * (sides[0] | sides[1]))
        if most is None:
            self.rows = whole_table(self.laws, either, chosen)
        else:
            self.wanted = commonest(either, chosen, most, {})[0]
            self.rows = Mixtures(self.laws, either, chosen, self.wanted)

    def draws(self, laws: Laws | None = None) -> Float[np.ndarray, "law combination state"]:
        """For these of the fit's laws, or by default for as many as are quick to evaluate."""
        if laws is None:
            laws = self.rows.affordable(self.laws)
        laws = laws_for(laws, self._named).unpooled(self._named[-1])
        first, second = (self.rows.tables(laws, setting) for setting in self._settings)
        return first - second


def _codes(setup: Setup, number: int, pair: tuple[Any, Any]) -> list[int]:
    name, levels = predictor_names(setup.predictors)[number], setup.predictors.labels[number]
    codes = [MISSING]
    if not any(is_iterable(x) and not isinstance(x, str | bytes | tuple) for x in pair):
        codes = recoded(name, Column(objects(pair), np.arange(2)), levels).codes.tolist()
    if MISSING in codes or codes[0] == codes[1]:
        raise InputError(
            f"A contrast needs two different levels of {name!r} ({listed(levels)}), not "
            f"{pair[0]!r} and {pair[1]!r}."
        )
    return codes
