"""A fit of change points: independent draws from the exact posterior, and tables for some."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.derived.latent import with_latent, without_latent
from homc_jax.data.lagged import positions_in
from homc_jax.data.sequences import SEGMENT
from homc_jax.data.setup import Setup
from homc_jax.models.additive.model import AdditiveModel
from homc_jax.models.findings import Changes, Gradual
from homc_jax.models.latent import draws_with_laws, stacked, trace_of
from homc_jax.models.pooling import strides
from homc_jax.models.run import Run
from homc_jax.models.stored import Stored

from .laws import SegmentLaws
from .model import SegmentModel
from .posterior import SegmentPosterior, candidates_of, posterior_of
from .search import Search, Segmentations

SEGMENT_LAWS = 1000
TOO_FAR = 2**31 - 1


class Draws(NamedTuple):
    choice: Int[np.ndarray, " draw"]
    number: Int[np.ndarray, " draw"]
    steps: Int[np.ndarray, "draw change"]  # past the last step where a draw has fewer changes
    log_evidence: Float[np.ndarray, " draw"]


def fitted(model: SegmentModel, setup: Setup, run: Run) -> SegmentPosterior:
    with run.underway(bar_format="{desc}", desc="finding changes"):
        run.keep(lambda: Stored({}))  # a run is short, so one that is resumed begins again
        found = Search(candidates_of(model, setup), model.max_changes).result()
        *rngs, rng = np.random.default_rng(model.seed).spawn(model.num_chains + 1)
        size = model.num_samples, 1 + 2 * found.grid.most
        draws = drawn(found, np.concatenate([x.random(size) for x in rngs]))
        which, number, logs = (
            x.reshape(model.num_chains, -1)
            for x in (draws.choice, draws.number, draws.log_evidence)
        )
        sets = [x.pool.used for x in found.choices]
        trace = trace_of(sets, which, number > 0, logs, len(setup.predictors.num_levels))

        changes = _changes(found, model.max_changes)
        codes = np.searchsorted(changes.positions, positions_in(setup.sequences), "right")
        labelled = with_latent(setup, SEGMENT, len(changes.positions) + 1, codes)
        pools = [found.choices[x].pool for x in np.unique(which)]
        kept = draws_with_laws(pools, number.max() + 1, len(setup.index), SEGMENT_LAWS, which.shape)
        places = (model.num_samples * np.arange(model.num_chains)[:, None] + kept).ravel()
        laws = _laws(labelled, found, Draws(*(x[places] for x in draws)), rng)
    return posterior_of(model, laws, trace | {"num_changes": number}, kept, changes)


def checked(posterior: SegmentPosterior, run: Run) -> SegmentPosterior:
    """With any changes set against what the additive model has for gradual ones."""
    finding = run.earlier.finding(Gradual) if run.earlier else None
    if finding is None and (rivals := posterior.rivals()):
        additive = AdditiveModel(seed=posterior.model.seed)
        if additive.can_fit(setup := without_latent(posterior.setup)):
            finding = additive.contest(setup, rivals, (), replace(run, earlier=None))[0].gradual
    return replace(posterior, findings=(*posterior.findings, *filter(None, [finding])))


def drawn(found: Segmentations, uniforms: Float[np.ndarray, "draw uniform"]) -> Draws:
    """Each draw takes one uniform for its choice and number, and two for each possible change."""
    grid, ends = found.grid, found.chances.cumsum()
    picks = ends.searchsorted(uniforms[:, 0] * ends[-1], "right")
    steps, logs = np.full((len(picks), grid.most), grid.cuts[-1]), np.zeros(len(picks))
    for pick in np.unique(picks).tolist():
        own, (which, number) = picks == pick, divmod(pick, grid.most + 1)
        posterior = found.choices[which]
        logs[own] = posterior.pool.log_evidence
        if number:
            cuts = posterior.draw(number, uniforms[own, 1:])
            pairs, inner = (cuts[:, :-1], cuts[:, 1:]), cuts[:, 1:-1]
            logs[own] = (posterior.pieces[pairs] - grid.log_shape[pairs]).sum(
                axis=1
            ) + posterior.prior.offset
            within = np.diff(grid.edges)[inner] * uniforms[own, -number:]
            steps[own, :number] = grid.edges[inner] + within.astype(int)
    return Draws(picks // (grid.most + 1), picks % (grid.most + 1), steps, logs)


def _changes(found: Segmentations, most: int) -> Changes:
    grid, numbers = found.grid, found.chances.sum(axis=0)
    positions = np.append(grid.timeline.positions, grid.timeline.positions[-1] + 1)
    best = found.choices[int(found.chances[:, 1:].sum(axis=1).argmax())]
    return Changes(
        by_number=np.pad(numbers / numbers.sum(), (0, most - grid.most)).tolist(),
        positions=positions[found.modes()].tolist(),
        edges=positions[grid.edges[1:-1]].tolist(),
        of_each=(found.places(found.likeliest)[:, 1:-1] / numbers.max()).tolist(),
        of_any=found.of_any_change()[1:-1].tolist(),
        used=list(best.pool.used),
        strength=best.prior.strength,
    )


def _laws(
    setup: Setup, found: Segmentations, draws: Draws, rng: np.random.Generator
) -> SegmentLaws:
    """A level of the covariate is, in each law, the segment that holds the middle of its values."""
    timeline, tables = found.grid.timeline, []
    order = np.argsort(timeline.step, kind="stable")
    pools = {found.choices[x].pool for x in np.unique(draws.choice)}
    cells, mass = {pool: pool.cell[order] for pool in pools}, timeline.mass[order]
    for which, number, steps, _ in zip(*draws, strict=True):
        pool, prior = found.choices[which].pool, found.choices[which].prior
        ends = timeline.passed[steps[:number]]
        parts = zip(np.split(cells[pool], ends), np.split(mass, ends), strict=True)
        counts = np.array([np.bincount(*part, len(pool.keys)) for part in parts])
        tables.append(pool.draw(counts, prior, rng))
    steps = draws.steps[:, : draws.number.max()]
    edges = timeline.passed[[0, *found.modes(), -1]]
    middles = (edges[:-1] + edges[1:]) // 2
    return SegmentLaws(
        setup,
        stacked(tables),
        np.array([strides(setup, found.choices[x].pool.used) for x in draws.choice]),
        (timeline.passed[steps][..., None] <= middles).sum(axis=1),
        np.pad(np.append(timeline.positions, TOO_FAR)[steps], [(0, 0), (1, 0)]),
    )
