"""The point estimate, as a model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from homc_jax.data.setup import Setup
from homc_jax.models.model import Model

if TYPE_CHECKING:
    from homc_jax.models.run import Run
    from homc_jax.models.stored import Stored

    from .result import PointResult


@dataclass(frozen=True, kw_only=True, eq=False)
class PointModel(Model):
    name = "point"

    def fit(self, setup: Setup, run: "Run") -> "PointResult":
        from .fitting import estimate

        with run.underway(desc="searching", unit=" stages") as bar:
            return estimate(self, setup, bar)

    def restored(self, setup: Setup, stored: "Stored") -> "PointResult":
        from .result import restored

        return restored(self, setup, stored)


MODEL = PointModel
