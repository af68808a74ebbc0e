"""Warm-up and sampling, for a set length or until more draws are of no use.

Every decision falls at a count of sweeps, and all that it depends on is in a `Snapshot`. So a run
can stop after any block, and go on later to the draws that it would have made anyway.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from homc_jax.data.observations import Observations
from homc_jax.models.diagnostics import Trace, is_enough, is_hopeless, length_needed

from ..model import TensorModel
from ..state import refusals_matter
from . import budget
from .budget import FIRST_SAMPLES, WARMUP
from .chains import Chains, Position
from .store import Draws, DrawStore

WARMUP_STAGE = 100
GROWTH = 1.1, 1.25  # the least and the most by which a run grows before it takes stock again
# However much it is thinned, a growing run may keep this many draws, or it could never converge.
LEAST_CAP = 250
# A growing run keeps at least this share as warm-up: a chain that mixes slowly also settles slowly.
WARMUP_SHARE = 0.1


@dataclass
class Progress:
    """How far a run has come. Sweeps are counted for each chain."""

    num_warmup: int = 0  # the sweeps so far that come before the first draw
    accepted: int = 0  # moves during warm-up, since the core last grew
    refused: int = 0
    target: int = 0  # the number of draws at which to take stock; 0 during warm-up
    sweep_cap: int = 0
    finished: bool = False


class Snapshot(NamedTuple):
    """A run between two blocks. Only an unfinished one may have no draws."""

    progress: Progress
    position: Position
    kept: Draws | None

    @property
    def draws(self) -> Draws:
        assert self.kept is not None
        return self.kept

    @property
    def capacity(self) -> int:
        return self.position.state.law.capacity

    def extended(self, num_draws: int) -> "Snapshot":
        """The same run, due to end with this many draws."""
        return self._replace(progress=replace(self.progress, target=num_draws, finished=False))


def is_truncated(trace: Trace, thinning: int) -> bool:
    """Whether the capacity refused enough moves during these draws to matter."""
    refused, accepted = trace["refused"], trace["accepted"]
    return refusals_matter(int(refused.sum()), int(accepted.sum()), refused.size * thinning)


def _warmup_of(model: TensorModel, start: Snapshot | None, data: Observations) -> int:
    """A run keeps the warm-up that it began with, whatever its options have become."""
    if start and start.progress.target:
        return start.progress.num_warmup
    if model.num_warmup is not None:
        return model.num_warmup
    if start and (left := int(start.position.unpenalised.max())):
        return 2 * (start.progress.num_warmup + left)  # half of it has no penalty
    return budget.opening(data)[0] if model.num_samples is None else WARMUP


class Runner:
    """Takes some chains forward a block at a time.

    Without `num_samples`, it stops by the diagnostics, which take the predictors' `names`.
    """

    def __init__(
        self,
        chains: Chains,
        model: TensorModel,
        start: Snapshot | None,
        names: tuple[tuple[int, ...], tuple[str, ...]],
    ) -> None:
        self._chains, self._model, self._names = chains, model, names
        self._warmup = _warmup_of(model, start, chains.data)
        self._first_samples = budget.opening(chains.data)[1]
        budget.check_draws(self._draws_asked() * model.num_chains, chains.prior)
        self._expected = 0.0  # the draws at which a growing run is likely to end
        self._room = budget.growing_draws(model.num_chains, chains.prior)
        if start:
            self.progress, self._store = replace(start.progress), DrawStore(start.kept)
            chains.restore(start.position)
        else:
            self.progress, self._store = Progress(), DrawStore()
            chains.start(model.seed, self._warmup)

    @property
    def snapshot(self) -> Snapshot:
        draws = self._store.draws() if self._store.size else None
        return Snapshot(replace(self.progress), self._chains.position, draws)

    @property
    def sweeps(self) -> tuple[int, int]:
        """How many sweeps have been made, and about how many will have been at the end."""
        warmup, thinning = self.progress.num_warmup, self._model.thinning
        draws = self.progress.target or self._draws_asked() or self._first_samples // thinning
        due = max(draws, int(self._expected)) * thinning
        return warmup + self._store.size * thinning, max(warmup, self._warmup) + due

    def step(self) -> None:
        """Run one block, and take the decision that falls at its end."""
        progress = self.progress
        if progress.num_warmup < self._warmup:
            self._warm_up()
            return
        if not progress.target:
            progress.sweep_cap = budget.sweep_cap(self._chains.work)
            progress.target = self._draws_asked() or self._next_target()
        block = self._chains.advance(progress.target - self._store.size, self._model.thinning)
        self._store.add(*block)
        if self._store.size == progress.target:
            progress.finished = self._model.num_samples is not None or self._take_stock()

    def _draws_asked(self) -> int:
        return (self._model.num_samples or 0) // self._model.thinning

    def _warm_up(self) -> None:
        progress = self.progress
        stage_end = (progress.num_warmup // WARMUP_STAGE + 1) * WARMUP_STAGE
        left = min(stage_end, self._warmup) - progress.num_warmup
        trace, _ = self._chains.advance(left)
        progress.num_warmup += trace["refused"].shape[1]
        progress.refused += int(trace["refused"].sum())
        progress.accepted += int(trace["accepted"].sum())
        sweeps = max(self._warmup, FIRST_SAMPLES) * self._model.num_chains
        cramped = refusals_matter(progress.refused, progress.accepted, sweeps)
        if trace["refused"].shape[1] == left and cramped and self._chains.grow():
            progress.refused = progress.accepted = 0

    def _most_draws(self) -> int:
        cap = self.progress.sweep_cap
        return min(max(cap // self._model.thinning, min(cap, LEAST_CAP)), self._room)

    def _next_target(self) -> int:
        first = max(self._first_samples // self._model.thinning, 4)
        least, most = (self._store.size * factor for factor in GROWTH)
        wanted = min(max(self._expected, least), most)
        return min(max(math.ceil(wanted), first), self._most_draws())

    def _take_stock(self) -> bool:
        """Whether a growing run is over. If not, set its next target."""
        progress, thinning, size = self.progress, self._model.thinning, self._store.size
        shortfall = WARMUP_SHARE * size - progress.num_warmup / thinning
        skip = max(int(shortfall), 0) if self._model.num_warmup is None else 0
        trace, headroom = self._store.trace(skip), self._most_draws() / size
        gives_up = is_hopeless(trace, headroom, *self._names)
        needed = length_needed(trace, *self._names)
        if not gives_up and is_truncated(trace, thinning) and self._chains.grow():
            # These draws came from a truncated prior, so they become warm-up.
            progress.num_warmup += size * thinning
            self._store = DrawStore()
        elif gives_up or headroom <= 1 or (needed <= 1 and is_enough(trace, *self._names)):
            progress.num_warmup += skip * thinning
            self._store = DrawStore(self._store.draws(skip))
            return True
        self._expected = size * min(headroom, needed)
        progress.target = self._next_target()
        return False
