"""Each law's stationary state frequencies and entropy rate.

A law is a first-order chain on windows of its last values. Where those are few, its stationary
distribution is solved for, and otherwise it is simulated.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from homc_jax.data.columns import column_of
from homc_jax.data.covariates import by_name, recoded, sequence_codes
from homc_jax.data.labels import MISSING, listed
from homc_jax.data.observations import distinct_columns, padded_size
from homc_jax.errors import InputError
from homc_jax.modeling.arrays import TINY
from homc_jax.modeling.law import Law
from homc_jax.posterior.forecasting import MAX_WINDOWS
from homc_jax.posterior.law_batches import LEAST_LAWS, batches, evenly, in_use, mean_cells, some
from homc_jax.posterior.prediction import probability_blocks
from homc_jax.posterior.setup import Setup
from homc_jax.posterior.walks import walk

MOST_LAWS = 1000
MAX_UNKNOWNS = 2 * MAX_WINDOWS  # windows x combinations of covariates, for one law
SOLVED_UNKNOWNS = 2**17  # over all laws, unless that would leave fewer than `LEAST_LAWS`
# The chain restarts from the data with this chance at each step. That leaves one answer even where
# some state cannot be left, and shifts any other by this much times its mixing time.
RESTART = 1e-10
NUM_PATHS, LEAST_STEPS = 32, 384
# Simulating ten values for each one fitted widens an interval by about a twentieth.
VALUES_PER_POSITION = 10
WORK = 5e8  # laws x paths x steps x cells


class LongRun(NamedTuple):
    """For each law, the state frequencies and then the entropy rate in nats."""

    values: Float[np.ndarray, "law quantity"]
    variances: Float[np.ndarray, "law quantity"]  # from simulation; 0 where a value is exact


class Population(NamedTuple):
    """The fitted positions, sorted by the combination of covariates that each is held at."""

    index: Int[np.ndarray, " position"]
    combination: Int[np.ndarray, " position"]
    levels: Int[np.ndarray, "covariate combination"]
    codes: Int[np.ndarray, " value"]  # the data, with gaps filled

    def pasts(self, picks: np.ndarray, length: int) -> Int[np.ndarray, "*pick value"]:
        """The values that end at some positions. They only serve as a start."""
        return self.codes.take(self.index[picks][..., None] + np.arange(1 - length, 1), mode="wrap")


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
        distance = np.concatenate([lags, np.zeros(len(people.levels), int)])
        reach = np.where(laws.num_classes > 1, distance[laws.predictor], 0).max(axis=1)
        return reach, float(num_states) ** np.minimum(reach, 11)

    _, windows = sizes(evenly(laws))
    cost = np.where(windows <= most_windows, windows * people.levels.shape[1], MAX_UNKNOWNS).mean()
    laws = evenly(laws, int(np.clip(SOLVED_UNKNOWNS / cost, LEAST_LAWS, MOST_LAWS)))
    reach, windows = sizes(laws)
    values, variances = np.zeros((2, len(reach), num_states + 1))
    if (exact := windows <= most_windows).any():
        values[exact] = _solved(some(laws, exact), reach[exact], lags, people)
    if not exact.all():
        # Only a lag that the data says nothing about can be longer than the data.
        depth = int(min(reach.max(), len(people.codes)))
        values[~exact], variances[~exact] = _simulated(some(laws, ~exact), depth, lags, people)
    return LongRun(values, variances)


def _population(setup: Setup, held: dict[str, int], used: np.ndarray) -> Population:
    sequences, predictors = setup.sequences, setup.predictors
    index = predictors.observed(sequences)
    levels = np.zeros((1 + len(predictors.covariates), len(index)), np.int16)
    for row, (name, own) in enumerate(sequences.covariates.items(), 1):
        if (number := len(predictors.lags) + row - 1) in used:
            levels[row] = held.get(name, predictors.with_unknown(number, own.codes[index]))
    distinct, combination, _ = distinct_columns(levels)
    order = np.argsort(combination, kind="stable")
    usual = np.bincount(sequences.codes[index]).argmax()
    codes = np.where(sequences.codes == MISSING, usual, sequences.codes).astype(np.int16)
    return Population(index[order], combination[order], distinct[1:], codes)


def _solved(
    laws: Law, reach: np.ndarray, lags: tuple[int, ...], people: Population
) -> Float[np.ndarray, "law quantity"]:
    """A window's digits are the last values, latest lowest, as in a forecast."""
    num_states, depth, groups = laws.num_states, int(reach.max()), people.levels.shape[1]
    group, window = np.divmod(np.arange(groups * num_states**depth), num_states**depth)
    digits = [window // num_states ** min(lag - 1, depth) % num_states for lag in lags]
    tables = np.zeros((len(reach), len(window), num_states), laws.log_kernels.dtype)
    for index, columns, found in probability_blocks(
        laws, np.vstack([digits, people.levels[:, group]])
    ):
        tables[index, columns] = found.swapaxes(1, 2)
    tables = tables.reshape(len(reach), groups, -1, num_states)

    seen = people.pasts(np.arange(len(people.index)), depth) @ num_states ** np.arange(depth)[::-1]
    values = np.zeros((len(reach), num_states + 1))
    for own in np.unique(reach).tolist():
        start = np.zeros((groups, num_states**own))
        np.add.at(start, (people.combination, seen % num_states**own), 1 / len(seen))
        members = np.flatnonzero(reach == own)
        for part in np.array_split(members, -(-len(members) * start.size // MAX_UNKNOWNS)):
            table = tables[part, :, : start.shape[1]].astype(float)
            table /= table.sum(axis=-1, keepdims=True)
            weights = stationary(table, start)[..., None]
            values[part, :-1] = (weights * table).sum(axis=(1, 2))
            values[part, -1] = (weights * special.entr(table)).sum(axis=(1, 2, 3))
    return values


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


def _with_entropy(probabilities: Float[Array, "state path"]) -> Float[Array, "quantity path"]:
    terms = -probabilities * jnp.log(jnp.maximum(probabilities, TINY))
    return jnp.concatenate([probabilities, terms.sum(axis=0, keepdims=True)])


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, None, 0, 0))
def _path_means(
    law: Law, uniform: Array, lags: Array, past: Array, covariates: Array
) -> Float[Array, "quantity path"]:
    """Over each path but its first third, the mean of the distributions and of their entropies."""
    _, records = walk(law, uniform, lags, past, covariates, _with_entropy)
    return records[len(records) // 3 :].mean(axis=0)


def _simulated(
    laws: Law, depth: int, lags: tuple[int, ...], people: Population
) -> tuple[Float[np.ndarray, "law quantity"], Float[np.ndarray, "law quantity"]]:
    count, size, rng = len(laws.predictor), len(people.index), np.random.default_rng(0)
    wanted = max(1.5 * VALUES_PER_POSITION * size / NUM_PATHS, 12 * depth)
    allowed = WORK / (count * NUM_PATHS * mean_cells(laws))
    num_steps = padded_size(int(max(min(wanted, allowed), LEAST_STEPS)))
    means = np.zeros((count, laws.num_states + 1, NUM_PATHS))
    for batch, index in batches(laws, NUM_PATHS * num_steps // 32):
        shape = len(batch.predictor), num_steps, NUM_PATHS
        picks = ((np.arange(NUM_PATHS) + rng.random((shape[0], 1))) * size / NUM_PATHS).astype(int)
        past = people.pasts(picks, padded_size(depth)).swapaxes(1, 2)
        covariates = people.levels[:, people.combination[picks]].swapaxes(0, 1)[:, :, None]
        uniform = rng.random(shape, np.float32)
        found = _path_means(batch, uniform, np.minimum(lags, depth), past, covariates)
        means[index] = np.asarray(found)[: len(index)]
    means[:, :-1] /= means[:, :-1].sum(axis=1, keepdims=True)
    # Neighbouring paths mostly share their covariates, so their differences are noise.
    return means.mean(axis=2), np.square(np.diff(means)).mean(axis=2) / (2 * NUM_PATHS)
