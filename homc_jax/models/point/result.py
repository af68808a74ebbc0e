"""One tensor law, and how it was found."""

from dataclasses import dataclass

from homc_jax.data.setup import Setup
from homc_jax.models.model import Model
from homc_jax.models.posterior import Result
from homc_jax.models.stored import Stored, arrays_in, as_group
from homc_jax.models.tensor.law import Law
from homc_jax.models.tensor.saved.laws import TensorLaws
from homc_jax.models.tensor.saved.stored_form import AXES

from .ascent import Stop


@dataclass(frozen=True, kw_only=True, eq=False)
class PointResult(Result):
    law: Law
    stop: Stop | None
    num_fitted: int  # long data is sampled

    @classmethod
    def of(
        cls, model: Model, setup: Setup, law: Law, stop: Stop | None, num_fitted: int
    ) -> "PointResult":
        laws = TensorLaws(setup, law)
        return cls(model=model, laws=laws, law=law, stop=stop, num_fitted=num_fitted)

    @property
    def num_positions(self) -> int:
        return self.num_fitted

    def stored(self) -> Stored:
        record = {"stop": self.stop and self.stop._asdict(), "num_fitted": self.num_fitted}
        return Stored({"homc_law": as_group(self.law._asdict(), AXES)}, record)


def restored(model: Model, setup: Setup, stored: Stored) -> PointResult:
    law, stop = Law(**arrays_in(stored.groups["homc_law"])), stored.record["stop"]
    return PointResult.of(model, setup, law, stop and Stop(**stop), stored.record["num_fitted"])
