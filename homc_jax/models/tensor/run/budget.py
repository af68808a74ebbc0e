"""How much room and how many sweeps a run gets. All follow from sizes, never from the clock."""

from collections.abc import Sequence
from typing import Any

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.machine import count_cores

from ..law import MAX_CAPACITY, capacity_for
from ..model import check_sweeps
from ..moves.candidates import NUM_CANDIDATES
from ..moves.row_sums import SHORT_TABLE
from ..prior.hyperparameters import Hyperparameters, most_cells

SEARCH_CAPACITY = 512
FIRST_CAPACITY = 128
FEW_ROWS, BRIEF_WORK = 512, 1024
MAX_TRACE_BYTES = 8 * 2**30
ROW_BYTES = 4096  # for each chain and distinct row: an accelerator takes many cells at once

WARMUP, FIRST_SAMPLES = 500, 1000
# The cap on the sweeps of a growing run is this much work, within these limits.
TOTAL_WORK = 8e10
MIN_SWEEPS, MAX_SWEEPS = 1000, 200_000


def check_memory(
    data: Observations, prior: Hyperparameters, num_chains: int, devices: Sequence[Any]
) -> None:
    num_levels, max_classes = int(data.num_levels.max()), prior.log_class_prior.shape[1]
    other_bytes = (min(len(data.count), SHORT_TABLE) + num_levels * max_classes) * ROW_BYTES
    check_sweeps(num_chains, int(data.count.sum()), devices, max_classes, other_bytes)


def draw_bytes(prior: Hyperparameters) -> int:
    """The size of one draw's summaries: two bytes for each predictor, and some numbers."""
    learned = 0 if prior.spreads is None else 2 + len(prior.kernel_shape)
    return 2 * len(prior.log_class_prior) + 4 * (6 + learned)


def check_draws(num_draws: int, prior: Hyperparameters) -> None:
    """Refuse a run whose summaries could not be kept."""
    if (size := num_draws * draw_bytes(prior)) > MAX_TRACE_BYTES:
        raise InputError(
            f"{num_draws:,} draws in all would take {size / 2**30:,.0f} GB, beyond the memory "
            f"limit of {MAX_TRACE_BYTES // 2**30} GB for draws. Raise thinning, or ask for fewer."
        )


def growing_draws(num_chains: int, prior: Hyperparameters) -> int:
    """The most draws of each chain in a growing run, which copies them whenever it takes stock."""
    return max(MAX_TRACE_BYTES // 8 // num_chains // draw_bytes(prior), 4)


def capacity_limit(prior: Hyperparameters) -> int:
    """The largest tier that the prior can use."""
    return min(capacity_for(most_cells(prior)), MAX_CAPACITY)


def first_capacity(data: Observations, num_cells: int, platform: str) -> int:
    """Room for the starting cells to double.

    Spare room costs a CPU little beside many rows, but an accelerator pays for all of it.
    """
    spare = max(min(len(data.count) // 4, SEARCH_CAPACITY), FIRST_CAPACITY)
    return capacity_for(max(2 * num_cells, spare if platform == "cpu" else FIRST_CAPACITY // 2))


def count_threads(data: Observations) -> int:
    """For the CPU. A batch pays for its largest core, so with many rows it is made smaller."""
    return count_cores() * (1 if len(data.count) <= FEW_ROWS else 2)


def is_brief(data: Observations, num_chains: int) -> bool:
    """Whether a usual run takes less time than compiling it does."""
    return len(data.row) * num_chains <= BRIEF_WORK


def sweep_work(data: Observations, num_cells: int) -> int:
    """The rough cost of one chain's sweep, in units of about a nanosecond on a CPU."""
    by_level = 300 * int(data.num_levels.max()) * NUM_CANDIDATES
    return 150_000 + by_level + len(data.count) * (300 + 8 * num_cells) + 80 * len(data.row)


def sweep_cap(work: int) -> int:
    """Where a growing run gives up."""
    return min(max(100 * round(TOTAL_WORK / work / 100), MIN_SWEEPS), MAX_SWEEPS)


def opening(data: Observations) -> tuple[int, int]:
    """The warm-up of a growing run, and its sweeps before it first takes stock.

    Where sweeps are costly it looks sooner, so as not to spend minutes on chains that are stuck.
    """
    hundreds = sweep_cap(sweep_work(data, 1)) // 100
    warmup, first = 100 * max(hundreds // 32, 2), 100 * max(hundreds // 64, 1)
    return min(warmup, WARMUP), min(first, FIRST_SAMPLES)
