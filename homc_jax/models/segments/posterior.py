"""The posterior of change points, and what they predict from the past alone."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from homc_jax.data.derived.latent import without_latent
from homc_jax.data.setup import Setup
from homc_jax.models.diagnostics import Trace
from homc_jax.models.findings import SEGMENTS, Changes, Gradual
from homc_jax.models.latent import GROUP, LatentPosterior
from homc_jax.models.pooling import Candidates, Pool, narrowings, shrunk
from homc_jax.models.posterior import IndependentPrior, Rival
from homc_jax.models.run import Checkpoint
from homc_jax.models.stored import Stored, arrays_in

from .cuts import Timeline, prior_of_numbers
from .laws import SegmentLaws
from .model import SegmentModel

FILTER_CUTS, FILTER_STARTS = 400, 16  # where a change may come, and how many of those are followed


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentPosterior(LatentPosterior):
    def rivals(self) -> list[Rival]:
        """With them goes the table that never changes, so that they earn nothing by being one."""
        changes, setup = self.finding(Changes), without_latent(self.setup)
        assert changes
        if not changes.positions:
            return []
        timeline, used, rivals = Timeline.of(setup), tuple(changes.used), []
        for some in narrowings(used):
            own, pooled = filtered(Pool(setup, some), timeline, changes)
            rivals.append(Rival(SEGMENTS, some, np.log(own)))
            rivals += [Rival(None, some, np.log(pooled))] * (some == used != ())
        return rivals


def filtered(
    pool: Pool, timeline: Timeline, changes: Changes
) -> tuple[Float[np.ndarray, "position state"], Float[np.ndarray, "position state"]]:
    """Each value's distribution given those before it, with as many changes, and with none.

    The first averages over where the last change was (Adams and MacKay, 2007).
    """
    order, cuts = np.argsort(timeline.step, kind="stable"), timeline.evenly(FILTER_CUTS)
    before = pool.counted_before(np.argsort(order), timeline.mass)
    pooled, hazard = shrunk(before, pool.prior), 1 / (1 + len(cuts) / len(changes.positions))
    context, state, chances = pool.context[pool.cell], pool.state[pool.cell], pooled.copy()
    counts = np.zeros((pool.context[-1] + 1, pool.num_states))
    centres = changes.strength * pooled
    at_start, weights = counts[None].copy(), np.ones(1)
    for rows in np.split(order, timeline.passed[cuts[1:-1]]):
        each = shrunk((before[rows] - at_start[:, context[rows]]).clip(0), centres[rows])
        steps = timeline.mass[rows] * np.log(each[:, np.arange(len(rows)), state[rows]])
        logs = np.column_stack([np.log(weights + 1e-300), steps]).cumsum(axis=1)
        shares = softmax(logs, axis=0)
        chances[rows] = np.einsum("sr,src->rc", shares[:, :-1], each)
        np.add.at(counts, (context[rows], state[rows]), timeline.mass[rows])
        kept = np.argsort(-shares[:, -1])[:FILTER_STARTS]
        at_start = np.concatenate([at_start[kept], counts[None]])
        weights = np.append((1 - hazard) * shares[kept, -1], hazard)
    return chances, pooled


def candidates_of(model: SegmentModel, setup: Setup) -> Candidates:
    count = len(setup.predictors.num_levels)
    return Candidates(setup, count, min(model.expected_lags / count, 0.5))


def posterior_of(
    model: SegmentModel,
    laws: SegmentLaws,
    trace: Trace,
    kept: np.ndarray,
    changes: Changes,
    *others: Gradual,
) -> SegmentPosterior:
    _, count, chance = candidates_of(model, without_latent(laws.setup))
    most = min(model.max_changes, len(changes.of_any))
    with np.errstate(divide="ignore"):
        prior = IndependentPrior(np.log([*[chance] * count, 1 - prior_of_numbers(most)[0]]))
    return SegmentPosterior(
        model=model,
        laws=laws,
        trace=trace,
        inclusion_prior=prior,
        findings=(changes, *others),
        kept=kept,
    )


def restored(model: SegmentModel, setup: Setup, stored: Stored) -> SegmentPosterior | Checkpoint:
    if GROUP not in stored.groups:
        return Checkpoint(model, setup, stored)
    arrays, record = arrays_in(stored.groups[GROUP]), stored.record
    kept = arrays.pop("law_draws")
    others = [Gradual(**record["gradual"])] if "gradual" in record else []
    laws = SegmentLaws(setup, **arrays)
    return posterior_of(model, laws, stored.trace, kept, Changes(**record["changes"]), *others)
