"""Each law's stationary state frequencies and entropy rate: solved for, or else simulated."""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.forecasts.draws import MAX_WINDOWS
from homc_jax.analysis.intervals import central_interval
from homc_jax.analysis.limits import LONG_RUN_LAWS, PAGE_LAWS
from homc_jax.analysis.long_run.population import Population, fitted_population
from homc_jax.analysis.long_run.stationary import exact_long_run
from homc_jax.data.arrays import TINY
from homc_jax.data.derived.continuation import Sojourn, band_levels
from homc_jax.data.derived.runs import band_of_run
from homc_jax.data.labels import MISSING
from homc_jax.data.lagged import Histories, histories_at
from homc_jax.data.stretches import stretches
from homc_jax.machine import on_threads, one_blas_thread
from homc_jax.models.laws import LEAST_LAWS, UNUSED, Laws
from homc_jax.models.walks import Process, Step, walk
from homc_jax.models.windows import WindowLaws

# A solve costs about groups x windows x (1 + windows / DENSE_WINDOWS).
DENSE_WINDOWS = 256
MAX_COST, USUAL_COST = 10_240, 2**17  # for one law, and for all
LEAST_PATHS, MOST_PATHS = 16, 128
SHORTEST_PATH, LONGEST_PATH = 600, 12_000
PATH_WORK = 8e7  # laws x paths x steps x (states + slots)
NOISE_SHARE = 0.1  # the share of a quantity's variance to aim at, which widens its interval by 5%
# Paths still drift if their last third differs from the second by so many standard errors, and by
# this share of a posterior standard deviation.
DRIFT_ERRORS, DRIFT_SHARE = 4, 0.15
RARE = 0.05  # the share of the laws that may look back too far to be judged
# Data is a cycle if this share of it visits every state, with so few surprises in so many rows.
RECURRENT, SURPRISES, CYCLE_ROWS = 0.9, 10, 4096
# Its run is cut to this share of its length, if an endless one has intervals so many times as wide.
HORIZON, ADRIFT = 0.1, 2.0


class LongRun(NamedTuple):
    """For each law, the state frequencies and then the entropy rate in nats."""

    values: Float[np.ndarray, "law quantity"]
    variances: Float[np.ndarray, "law quantity"]  # from simulation; 0 where a value is exact
    is_settled: bool  # whether any simulated paths have forgotten their start


def long_run_draws(laws: Laws, held: dict[str, int], share: float = 1.0) -> LongRun:
    """Covariates that are not `held` keep each fitted position's value, and are averaged over.

    `share` is the part of the usual work that any simulation may take.
    """
    population = fitted_population(laws.setup, held, laws.in_use)
    whole = _long_run(laws, population, share, math.inf)
    if not _is_cycle(laws):
        return whole
    # A law may fit a cycle perfectly, and yet not find its way back after a transition that the
    # data never makes. Its endless run then rests on the prior alone, though the data has settled.
    cut = _long_run(laws, population, share, len(laws.setup.index) * HORIZON)
    return cut if _widest(whole) > ADRIFT * _widest(cut) else whole


def _is_cycle(laws: Laws) -> bool:
    """Whether the states recur throughout the data, and nearly every value is the likeliest."""
    setup, data, rows = laws.setup, laws.data, slice(CYCLE_ROWS)
    stretch, codes = stretches(setup.sequences, setup.index, 0), setup.sequences.codes[setup.index]
    holds = np.zeros((stretch.max() + 1, codes.max() + 1), bool)
    holds[stretch, codes] = True
    if (holds == holds.any(axis=0)).all(axis=1)[stretch].mean() < RECURRENT:
        return False
    likeliest = laws.evenly(PAGE_LAWS).mean(data.cases[rows]).argmax(axis=1)
    return bool(data.count[rows] @ (likeliest != data.response[rows]) <= SURPRISES)


def _widest(run: LongRun) -> float:
    interval = central_interval(run.values[:, :-1], 0.9)
    return float((interval["upper"] - interval["lower"]).max())


def _long_run(laws: Laws, population: Population, share: float, horizon: float) -> LongRun:
    cost = np.minimum(_windows(laws, population)[2], MAX_COST).mean()
    laws = laws.evenly(int(np.clip(USUAL_COST / cost, LEAST_LAWS, LONG_RUN_LAWS)))
    spacing, depth, costs = _windows(laws, population)
    values, exact = np.zeros((len(costs), laws.num_states + 1)), costs <= MAX_COST
    for own in np.unique(np.column_stack([spacing, depth])[exact], axis=0).tolist():
        members = (spacing == own[0]) & (depth == own[1])
        values[members] = exact_long_run(laws[members], own[0], own[1], population, horizon)
    variances = np.zeros_like(values)
    if exact.all():
        return LongRun(values, variances, True)

    rest, reach = laws[~exact], np.quantile(spacing * depth * ~exact, 1 - RARE)
    if population.time_in_state is not None:
        reach = max(reach, len(band_of_run(laws.setup.sequences)))
    num_paths = int(np.clip(population.num_groups, LEAST_PATHS, MOST_PATHS))
    work = len(rest) * num_paths * (laws.num_states + (rest.used != UNUSED).sum(axis=1).max())
    allowed = int(np.clip(share * PATH_WORK / work, SHORTEST_PATH, LONGEST_PATH))
    if horizon < allowed:  # the same work goes into more paths
        num_paths = int(min(num_paths * SHORTEST_PATH / horizon + num_paths, MOST_PATHS))
        allowed = max(int(horizon), 3)
    num_steps = int(min(max(6 * reach, SHORTEST_PATH), allowed))
    for _ in range(2):
        second, third = _simulated(rest, population, num_paths, num_steps)
        means, drifts = (second + third) / 2, np.zeros_like(values)
        values[~exact], drifts[~exact] = means.mean(axis=2), (third - second).mean(axis=2)
        # Neighbouring paths mostly share their covariates, so their differences are noise.
        variances[~exact] = np.square(np.diff(means)).mean(axis=2) / (2 * num_paths)
        error = np.sqrt((third - second).var(axis=2).sum(axis=0) / num_paths) / len(values)
        limit = np.maximum(DRIFT_ERRORS * error, DRIFT_SHARE * values.std(axis=0)) + 1e-5
        is_steady = math.isfinite(horizon) or (abs(drifts.mean(axis=0)) <= limit).all()
        is_settled = bool(num_steps >= 3 * reach and is_steady)
        excess = (variances.mean(axis=0) / (NOISE_SHARE * values.var(axis=0) + 1e-10)).max()
        if num_steps == allowed or (is_settled and excess <= 1):
            break
        # Where the noise is all that varies, nothing bounds how much longer the paths must be.
        wanted = num_steps * excess / max(1 - NOISE_SHARE * excess, 0.01) if is_settled else allowed
        num_steps = int(min(wanted, allowed))
    return LongRun(values, variances, is_settled)


def _windows(
    laws: Laws, population: Population
) -> tuple[Int[np.ndarray, " law"], Int[np.ndarray, " law"], Float[np.ndarray, " law"]]:
    """The common divisor of each law's lags, the largest in units of that, and the cost."""
    if not isinstance(laws, WindowLaws):
        return np.ones(len(laws), int), np.ones(len(laws), int), np.full(len(laws), np.inf)
    own = laws.lags
    spacing = np.maximum(np.gcd.reduce(own, axis=1), 1)
    depth = own.max(axis=1) // spacing
    windows = float(laws.num_states) ** np.minimum(depth, MAX_WINDOWS.bit_length())
    cost = population.num_groups * windows * (1 + windows / DENSE_WINDOWS)
    is_solved = (windows <= MAX_WINDOWS) & (laws.used != population.time_in_state).all(axis=1)
    return spacing, depth, np.where(is_solved, cost, np.inf)


def _simulated(
    laws: Laws, population: Population, num_paths: int, num_steps: int
) -> Float[np.ndarray, "2 law quantity path"]:
    """The mean distribution and entropy over the second and the last third of each path."""
    size, third = len(population.places), num_steps // 3
    setup, levels, sojourn = laws.setup, population.levels.T.copy(), None
    if population.time_in_state is not None:
        levels[:, population.time_in_state - len(setup.predictors.lags)] = MISSING
        sojourn = Sojourn(band_levels(setup.sequences, setup.predictors), np.ones(1, int))
    starts = histories_at(setup.sequences, population.places).start
    histories = Histories(population.codes, starts, population.places + 1)
    means = np.zeros((2, len(laws), laws.num_states + 1, num_paths))

    def follow(given: tuple[tuple[np.ndarray, Process], np.random.Generator]) -> None:
        (members, process), rng = given
        points = np.arange(num_paths) + rng.random((len(members), 1))
        picks = (points * size / num_paths).astype(int)
        held, runs = levels[population.group[picks]], [1] + [MISSING] * (3 * third - 1)
        each = (Step(held, rng.random(picks.shape, np.float32), run) for run in runs)
        steps = walk(process, histories[picks], each, sojourn)
        for part, skipped in zip(means, (third, 0), strict=True):
            part[members] = _totals(x for x, _ in islice(steps, skipped, skipped + third))

    rngs = map(np.random.default_rng, count())
    with one_blas_thread():
        list(on_threads(follow, zip(laws.processes(num_paths, num_steps), rngs, strict=False)))
    return means / means[:, :, :-1].sum(axis=2, keepdims=True)


def _totals(steps: Iterator[np.ndarray]) -> Float[np.ndarray, "law quantity path"]:
    """Of some steps' distributions, and then of their entropies."""
    shares: Any = 0
    entropies: Any = np.float64(0)
    logs = None
    for values in steps:
        shares += values
        logs = np.add(values, TINY, out=logs)
        entropies = entropies - np.einsum("lsp,lsp->lp", values, np.log(logs, out=logs))
    return np.concatenate([shares, entropies[:, None]], axis=1)
