"""One tensor law, and how it was found."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from homc_jax.data.setup import Setup
from homc_jax.models.interface import Result, Stored, Trace, arrays_in, as_group
from homc_jax.models.tensor.law import Law
from homc_jax.models.tensor.saved.laws import TensorLaws
from homc_jax.models.tensor.saved.stored_form import AXES

from .ascent import Stop


@dataclass(frozen=True, eq=False)
class PointResult(Result):
    model: ClassVar[str] = "point"

    setup: Setup
    law: Law
    stop: Stop | None
    num_fitted: int  # long data is sampled

    @cached_property
    def laws(self) -> TensorLaws:
        return TensorLaws(self.law)

    @property
    def num_positions(self) -> int:
        return self.num_fitted

    @property
    def how_fitted(self) -> str:
        positions, available = f"{self.num_fitted:,} positions", len(self.setup.index)
        if self.num_fitted < available:
            positions += f", drawn at random from {available:,}"
        if self.stop is None:
            return f"It predicts with the frequencies of the states at {positions}."
        return (
            f"A core of {int(self.law.num_cells):,} cells was fitted to {positions}. Its penalty, "
            f"{self.stop.penalty:.3g}, gave the least log loss on {self.stop.num_held_out:,} of "
            f"them when they were held out: {self.stop.loss:.4f} nats. That figure is optimistic, "
            "because those positions guided the fit."
        )

    def stored(self) -> Stored:
        record = {"stop": self.stop and self.stop._asdict(), "num_fitted": self.num_fitted}
        return Stored({"homc_law": as_group(self.law._asdict(), AXES)}, record)

    @classmethod
    def restored(cls, setup: Setup, stored: Stored, trace: Trace) -> "PointResult":
        groups, record = stored
        stop = record["stop"] and Stop(**record["stop"])
        return cls(setup, Law(**arrays_in(groups["homc_law"])), stop, record["num_fitted"])
