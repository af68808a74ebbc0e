"""Each law's stationary state frequencies and entropy rate.

A law is a first-order chain on windows of its last values. Where those are few, its stationary
distribution is solved for, and otherwise it is simulated.
"""

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse.linalg import spsolve

from homc_jax.data.columns import column_of
from homc_jax.data.covariates import by_name, recoded, sequence_codes
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.observations import distinct_columns
from homc_jax.errors import InputError
from homc_jax.modeling.law import Law
from homc_jax.posterior.evaluation import evaluators, probabilities
from homc_jax.posterior.forecasting import MAX_WINDOWS
from homc_jax.posterior.law_batches import LEAST_LAWS, evenly, in_use, reaches, some
from homc_jax.posterior.setup import Setup
from homc_jax.posterior.walks import walk

MOST_LAWS = 1000
MAX_UNKNOWNS = 2 * MAX_WINDOWS  # windows x combinations of covariates, for one law
SOLVED_UNKNOWNS = 2**17  # over all laws, unless that would leave fewer than `LEAST_LAWS`
# The chain restarts from the data with this chance at each step. That leaves one answer even where
# some state cannot be left, and shifts any other by this much times its mixing time.
RESTART = 1e-10
NUM_PATHS, FIRST_STEPS, MOST_STEPS = 16, 600, 12_000
NOISE = 0.1  # the share of a quantity's variance to aim at, which widens its interval by 5%
WORK = 8e7  # laws x paths x steps x (states + slots)


class LongRun(NamedTuple):
    """For each law, the state frequencies and then the entropy rate in nats."""

    values: Float[np.ndarray, "law quantity"]
    variances: Float[np.ndarray, "law quantity"]  # from simulation; 0 where a value is exact


class Population(NamedTuple):
    """The fitted positions, sorted by the combination of covariates that each is held at."""

    places: Int[np.ndarray, " position"]
    combination: Int[np.ndarray, " position"]
    levels: Int[np.ndarray, "covariate combination"]
    codes: Int[np.ndarray, " value"]  # the data, with gaps filled

    def pasts(self, picks: np.ndarray, length: int) -> Int[np.ndarray, "*pick value"]:
        """The values that end at some positions. They only serve as a start."""
        return self.codes.take(
            self.places[picks][..., None] + np.arange(1 - length, 1), mode="wrap"
        )


def varying_covariates(setup: Setup) -> list[str]:
    fitted = setup.sequences
    return [
        k for k, x in fitted.covariates.items() if not sequence_codes(x.codes, fitted.lengths)[1]
    ]


def held_levels(setup: Setup, covariates: Any) -> dict[str, int]:
    """Check the values at which some covariates are to be held."""
    known = setup.predictors.covariates
    given, held = by_name(covariates, known), {}
    for name, value in given.items():
        several = hasattr(value, "__len__") and not isinstance(value, str | bytes | tuple)
        held[name] = MISSING if several else recoded(name, column_of([value]), known[name]).codes[0]
        if held[name] == MISSING:
            raise InputError(
                f"Give the covariate {name!r} one of its levels: {listed(known[name])}."
            )
    if needed := [name for name in varying_covariates(setup) if name not in held]:
        raise InputError(
            f"The covariate {listed(needed)} varies in time, so the long run depends on where it "
            f"is held. Give covariates={{{needed[0]!r}: {known[needed[0]][0]!r}}}, for example."
        )
    return held


def long_run_draws(laws: Law, setup: Setup, held: dict[str, int]) -> LongRun:
    """Covariates that are not `held` keep each fitted position's value, and are averaged over."""
    lags, num_states = setup.predictors.lags, laws.num_states
    people = _population(setup, held, in_use(laws))
    most_windows = min(MAX_WINDOWS, MAX_UNKNOWNS / people.levels.shape[1])

    def sizes(laws: Law) -> tuple[np.ndarray, np.ndarray]:
        reach = reaches(laws, lags)
        return reach, float(num_states) ** np.minimum(reach, 11)

    _, windows = sizes(evenly(laws))
    cost = np.where(windows <= most_windows, windows * people.levels.shape[1], MAX_UNKNOWNS).mean()
    laws = evenly(laws, int(np.clip(SOLVED_UNKNOWNS / cost, LEAST_LAWS, MOST_LAWS)))
    reach, windows = sizes(laws)
    values, variances = np.zeros((2, len(reach), num_states + 1))
    exact = windows <= most_windows
    for own in np.unique(reach[exact]).tolist():
        values[reach == own] = _solved(some(laws, reach == own), own, lags, people)
    if not exact.all():
        # Only a lag that the data says nothing about can be longer than the data.
        depth = int(min(reach.max(), len(people.codes)))
        simulate = partial(_simulated, some(laws, ~exact), depth, lags, people)
        values[~exact], variances[~exact] = simulate(FIRST_STEPS)
        excess = (variances.mean(axis=0) / (NOISE * values.var(axis=0) + 1e-10)).max()
        if excess > 1:
            width = num_states + (laws.num_classes > 1).sum(axis=1).max()
            allowed = np.clip(WORK / ((~exact).sum() * NUM_PATHS * width), FIRST_STEPS, MOST_STEPS)
            # Where the noise is all that varies, nothing bounds how much longer the paths must be.
            wanted = FIRST_STEPS * excess / max(1 - NOISE * excess, 0.01)
            values[~exact], variances[~exact] = simulate(int(min(wanted, allowed)))
    return LongRun(values, variances)


def _population(setup: Setup, held: dict[str, int], used: np.ndarray) -> Population:
    sequences, predictors = setup.sequences, setup.predictors
    index = predictors.observed(sequences)
    levels = np.zeros((len(predictors.covariates), len(index)), np.int16)
    for row, (name, own) in enumerate(sequences.covariates.items()):
        if (number := len(predictors.lags) + row) in used:
            levels[row] = held.get(name, predictors.with_unknown(number, own.codes[index]))
    distinct, combination, _ = distinct_columns(levels)
    order = np.argsort(combination, kind="stable")
    usual = np.bincount(sequences.codes[index]).argmax()
    codes = np.where(sequences.codes == MISSING, usual, sequences.codes).astype(np.int16)
    return Population(index[order], combination[order], distinct, codes)


def _solved(
    laws: Law, reach: int, lags: tuple[int, ...], people: Population
) -> Float[np.ndarray, "law quantity"]:
    """For laws of one reach. A window's digits are the last values, latest lowest."""
    num_states, groups = laws.num_states, people.levels.shape[1]
    start = np.zeros((groups, num_states**reach))
    seen = people.pasts(np.arange(len(people.places)), reach) @ num_states ** np.arange(reach)[::-1]
    np.add.at(start, (people.combination, seen), 1 / len(seen))
    group, window = np.divmod(np.arange(start.size), start.shape[1])
    digits = [window // num_states ** min(lag - 1, reach) % num_states for lag in lags]
    tables = probabilities(laws, np.vstack([digits, people.levels[:, group]]))

    values = []
    for part in np.array_split(tables, -(-len(tables) * start.size // MAX_UNKNOWNS)):
        table = part.swapaxes(1, 2).reshape(len(part), *start.shape, num_states).astype(float)
        table /= table.sum(axis=-1, keepdims=True)
        values.append((stationary(table, start)[..., None] * _with_entropy(table, -1)).sum((1, 2)))
    return np.concatenate(values)


def stationary(
    table: Float[np.ndarray, "*chain window state"], start: Float[np.ndarray, "*#chain window"]
) -> Float[np.ndarray, "*chain window"]:
    """Solve x = (1 - RESTART) x P + RESTART start, for many chains as one sparse system."""
    num_windows, num_states = table.shape[-2:]
    source, state = np.divmod(np.arange(table.size), num_states)
    window = source % num_windows
    target = source - window + (window * num_states + state) % num_windows
    size = table.size // num_states
    moves = sparse.csc_array(((1 - RESTART) * table.ravel(), (target, source)), (size, size))
    start = np.broadcast_to(start, table.shape[:-1])
    visits = spsolve(sparse.eye_array(size, format="csc") - moves, start.ravel())
    visits = np.maximum(visits, 0).reshape(start.shape)
    return visits * (start.sum(axis=-1) / visits.sum(axis=-1))[..., None]


def _with_entropy(distributions: np.ndarray, axis: int) -> np.ndarray:
    terms = distributions * np.log(np.maximum(distributions, np.finfo(distributions.dtype).tiny))
    return np.concatenate([distributions, -terms.sum(axis, keepdims=True)], axis)


def _simulated(
    laws: Law, depth: int, lags: tuple[int, ...], people: Population, num_steps: int
) -> tuple[Float[np.ndarray, "law quantity"], Float[np.ndarray, "law quantity"]]:
    """The mean of the distributions and their entropies, over each path but its first third."""
    count, size, rng = len(laws.predictor), len(people.places), np.random.default_rng(0)
    rows = np.tile(np.arange(len(people.levels)), (num_steps, 1))
    means = np.zeros((count, laws.num_states + 1, NUM_PATHS))
    for batch in evaluators(laws, NUM_PATHS, NUM_PATHS * num_steps):
        shape = len(batch.members), NUM_PATHS
        picks = ((np.arange(NUM_PATHS) + rng.random((shape[0], 1))) * size / NUM_PATHS).astype(int)
        past = np.moveaxis(people.pasts(picks, max(depth, 1)), -1, 0)
        given = people.levels[:, people.combination[picks]]
        uniforms = (rng.random(shape, np.float32) for _ in range(num_steps))
        steps = walk(batch, np.array(lags), past, given, rows, uniforms)
        kept = (_with_entropy(x, 1) for x in islice(steps, num_steps // 3, None))
        means[batch.members] = sum(kept, means[batch.members])
    means /= means[:, :-1].sum(axis=1, keepdims=True)
    # Neighbouring paths mostly share their covariates, so their differences are noise.
    return means.mean(axis=2), np.square(np.diff(means)).mean(axis=2) / (2 * NUM_PATHS)
