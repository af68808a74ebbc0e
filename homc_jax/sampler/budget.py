"""How much room and how many sweeps a run gets. All follow from sizes, never from the clock."""

from homc_jax.data.observations import Observations
from homc_jax.errors import InputError
from homc_jax.modeling.law import MAX_CAPACITY, capacity_for
from homc_jax.modeling.prior import Hyperparameters, most_cells
from homc_jax.sampler.candidates import NUM_CANDIDATES

SEARCH_CAPACITY = 512
FIRST_CAPACITY = 64
LEAST_CAPACITY = 16
# A move holds a few float arrays of chains x rows x cells; at this size each takes 1 GB.
MAX_ELEMENTS = 2**28

# The cap on the sweeps of a growing run is this much work, within these limits.
TOTAL_WORK = 8e9
MIN_SWEEPS, MAX_SWEEPS = 1000, 50_000


def capacity_limit(data: Observations, prior: Hyperparameters, num_chains: int) -> int:
    """The largest tier that the prior can use and that memory allows."""
    num_rows, needed = len(data.count), capacity_for(most_cells(prior))
    affordable = MAX_ELEMENTS // (num_chains * num_rows)
    if affordable < max(LEAST_CAPACITY, _width(data, prior)):
        raise InputError(
            f"{num_chains:,} chains on {int((data.count > 0).sum()):,} distinct histories are "
            "beyond the memory limit. Use fewer chains, a lower max_order or less data."
        )
    return min(needed, MAX_CAPACITY, capacity_for(affordable + 1) // 2)


def _width(data: Observations, prior: Hyperparameters) -> int:
    """The size, for each row, of a move's arrays over candidates and over levels."""
    return max(NUM_CANDIDATES * prior.log_class_prior.shape[1], 2 * int(data.num_levels.max()))


def sweep_work(data: Observations, prior: Hyperparameters, capacity: int) -> int:
    """A rough count of one chain's operations in one move."""
    return len(data.count) * (capacity + _width(data, prior)) + 16 * len(data.row)


def sweep_cap(work: int) -> int:
    """Where a growing run gives up."""
    return min(max(100 * round(TOTAL_WORK / work / 100), MIN_SWEEPS), MAX_SWEEPS)


def refusals_matter(refused: int, accepted: int, sweeps: int) -> bool:
    """Whether the capacity turned away enough moves to shift the posterior.

    Each refusal is a visit to a larger core that did not happen. They matter from one in a
    thousand sweeps, or sooner in a chain that seldom moves, where a visit would have been long.
    """
    return refused > sweeps / 1000 or refused > max(accepted / 100, 2)
