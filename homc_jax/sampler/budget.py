"""How much room and how many sweeps a run gets. All follow from sizes, never from the clock."""

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.modeling.law import MAX_CAPACITY, capacity_for, count_slots
from homc_jax.modeling.prior import Hyperparameters, most_cells
from homc_jax.sampler.candidates import NUM_CANDIDATES
from homc_jax.sampler.cell_sums import CHUNK

SEARCH_CAPACITY = 512
FIRST_CAPACITY = 64
# The most elements in one of a sweep's arrays: 1 GB of float32.
MAX_ELEMENTS = 2**28

# The cap on the sweeps of a growing run is this much work, within these limits.
TOTAL_WORK = 4e9
MIN_SWEEPS, MAX_SWEEPS = 1000, 50_000


def check_memory(data: Observations, prior: Hyperparameters, num_chains: int) -> None:
    """Refuse a run whose largest array would pass the limit."""
    relocation = len(data.count) * 2 * _candidate_width(prior)
    slots = count_slots(len(data.levels), SEARCH_CAPACITY)
    class_counts = len(data.row) * slots * int(data.num_levels.max())
    if num_chains * max(relocation, class_counts) > MAX_ELEMENTS:
        raise InputError(
            f"{num_chains:,} chains on {int(data.count.sum()):,} positions are beyond the memory "
            "limit of 1 GB for one array. Use fewer chains, fewer states or less data."
        )


def capacity_limit(prior: Hyperparameters) -> int:
    """The largest tier that the prior can use."""
    return min(capacity_for(most_cells(prior)), MAX_CAPACITY)


def first_capacity(data: Observations, num_cells: int) -> int:
    """Room for the starting cells to double. Beside many rows, spare room costs little."""
    spare = min(len(data.count) // 8, SEARCH_CAPACITY)
    return capacity_for(max(2 * num_cells, spare, FIRST_CAPACITY))


def _candidate_width(prior: Hyperparameters) -> int:
    return NUM_CANDIDATES * prior.log_class_prior.shape[1]


def sweep_work(data: Observations, prior: Hyperparameters, num_cells: int) -> int:
    """A rough count of one chain's operations in one move."""
    # Candidates are spread over the levels by matrix products, about eight levels to an operation.
    candidates = _candidate_width(prior) * max(int(data.num_levels.max()) // 8, 1)
    return len(data.count) * (max(num_cells, CHUNK) + candidates) + 16 * len(data.row)


def sweep_cap(work: int) -> int:
    """Where a growing run gives up."""
    return min(max(100 * round(TOTAL_WORK / work / 100), MIN_SWEEPS), MAX_SWEEPS)


def refusals_matter(refused: int, accepted: int, sweeps: int) -> bool:
    """Whether the capacity turned away enough moves to shift the posterior.

    Each refusal is a visit to a larger core that did not happen. They matter from one in a
    thousand sweeps, or sooner in a chain that seldom moves, where a visit would have been long.
    """
    return refused > sweeps / 1000 or refused > max(accepted / 100, 2)
