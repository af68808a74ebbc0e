"""Forecasts after many histories at once, which share each law's tables.

A law with a short window is solved backward. Its distribution so many steps after every window
follows from that one step fewer, at a cost that does not depend on the histories. The other laws
simulate paths from all the histories side by side.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from homc_jax.analysis.forecasts.draws import NUM_PATHS, reaches, simulated
from homc_jax.analysis.limits import MAX_HELD_VALUES, SIMULATED_LAWS
from homc_jax.data.arrays import distinct_columns
from homc_jax.data.derived.continuation import Continuation, recent_levels
from homc_jax.data.observations import Cases
from homc_jax.machine import on_threads
from homc_jax.models.laws import Laws
from homc_jax.models.windows import WindowLaws

# What a step of a path and an entry of a table cost, in multiplications.
PATH_COST, ENTRY_COST = 50, 100
MAX_SOLVED, PART_ENTRIES = 2**22, 2**18  # in one law's table; in those that are solved together

Draws = Float[np.ndarray, "law history step state"]


class System(NamedTuple):
    """A window's digits are its last values, the latest lowest. A group has its own covariates."""

    members: Int[np.ndarray, " law"]
    tables: Float[np.ndarray, "law state group window"]
    starts: Int[np.ndarray, " history"]  # each one's group and window
    base: int
    num_steps: int


def panel_draws(laws: Laws, futures: list[Continuation]) -> Iterator[tuple[list[int], Draws]]:
    """Some of the histories, by number, with each law's distribution of each of their steps."""
    alike = defaultdict(list)
    for number, ahead in enumerate(futures):
        alike[len(ahead.covariates)].append(number)
    for num_steps, numbers in alike.items():
        most = max(MAX_HELD_VALUES // (num_steps * laws.num_states), 1)
        few = laws.affordable(NUM_PATHS * num_steps * len(futures), min(most, SIMULATED_LAWS))
        for start in range(0, len(numbers), size := max(most // len(few), 1)):
            own = numbers[start : start + size]
            yield own, _draws(few, [futures[number] for number in own])


def _draws(laws: Laws, futures: list[Continuation]) -> Draws:
    num_steps, is_left = len(futures[0].covariates), np.ones(len(laws), bool)
    draws = np.empty((len(laws), len(futures), num_steps, laws.num_states), laws.dtype)
    num_paths = NUM_PATHS if num_steps > 1 else 1
    is_steady = (x.sojourn is None and (x.covariates == x.covariates[0]).all() for x in futures)
    if isinstance(laws, WindowLaws) and all(is_steady):
        budget = PATH_COST * num_paths * len(futures) * num_steps
        for members, values in on_threads(_solved, _systems(laws, futures, budget)):
            draws[members], is_left[members] = values, False
    if is_left.any():
        draws[is_left] = simulated(laws[is_left], futures, num_paths, num_steps)
    return draws


def _systems(laws: WindowLaws, futures: list[Continuation], budget: int) -> Iterator[System]:
    """For the laws that cost less than the `budget` to solve."""
    predictors, num_states = laws.setup.predictors, laws.num_states
    covariates, group, _ = distinct_columns(np.array([x.covariates[0] for x in futures]).T)
    num_groups, num_steps = covariates.shape[1], len(futures[0].covariates)
    pasts = [np.maximum(recent_levels(x.codes, predictors), 0) for x in futures]
    depths = np.maximum(reaches(laws, futures[0]), 1)
    for depth in np.unique(depths[depths < MAX_SOLVED.bit_length()]).tolist():
        digits = np.array([x.take(len(x) - 1 - np.arange(depth), mode="clip") for x in pasts])
        base = max(num_states, int(digits.max()) + 1)  # with the unknown level, if any has it
        entries = num_groups * base**depth * num_states
        if entries > MAX_SOLVED or entries * (ENTRY_COST + num_states * num_steps) > budget:
            continue
        powers, windows = base ** np.arange(depth + 1), np.arange(num_groups * base**depth)
        # None of these laws reads a deeper lag, which repeats the oldest value.
        of_lags = [windows // powers[min(lag, depth) - 1] % base for lag in predictors.lags]
        cases = Cases(np.vstack([*of_lags, covariates[:, windows // powers[-1]]]).astype(np.int16))
        starts, same = group * powers[-1] + digits @ powers[:-1], np.flatnonzero(depths == depth)
        for numbers, some in laws[same].parts(MAX_SOLVED // entries):
            tables, size = some.table(cases), max(PART_ENTRIES // entries, 1)
            tables = tables.reshape(len(some), num_states, num_groups, -1)
            for part in (slice(first, first + size) for first in range(0, len(some), size)):
                yield System(same[numbers[part]], tables[part], starts, base, num_steps)


def _solved(system: System) -> tuple[Int[np.ndarray, " law"], Draws]:
    members, tables, starts, base, num_steps = system
    num_laws, num_states, num_groups, _ = tables.shape
    values = tables / tables.sum(axis=1, keepdims=True)
    moves = values.reshape(num_laws, num_states, num_groups, base, -1)
    draws = np.empty((num_steps, num_laws, num_states, len(starts)), tables.dtype)
    for step in range(num_steps):
        draws[step] = values.reshape(num_laws, num_states, -1)[..., starts]
        if step + 1 < num_steps:
            # A step drops the window's oldest value, o, keeps the rest, r, and adds the next, n.
            later = values.reshape(num_laws, num_states, num_groups, -1, base)[..., :num_states]
            values = np.einsum("lngor,lsgnr->lsgor", moves, later.swapaxes(3, 4).copy())
    return members, (draws / draws.sum(axis=2, keepdims=True)).transpose(1, 3, 0, 2)
