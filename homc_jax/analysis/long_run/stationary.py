"""A law's long run, solved exactly: it is a first-order chain on windows of its last values."""

import numpy as np
from jaxtyping import Float
from scipy import sparse
from scipy.sparse.linalg import spsolve

from homc_jax.analysis.long_run.population import Population
from homc_jax.data.observations import Cases
from homc_jax.models.laws import Laws

# The chain restarts from the data with at least this chance at each step. That leaves one answer
# even where some state cannot be left, and shifts any other by this times its mixing time.
RESTART = 1e-10
UNKNOWNS = 2048  # in one system, unless a single law has more


def _with_entropy(distributions: np.ndarray) -> np.ndarray:
    terms = distributions * np.log(np.maximum(distributions, np.finfo(distributions.dtype).tiny))
    return np.concatenate([distributions, -terms.sum(-1, keepdims=True)], -1)


def exact_long_run(
    laws: Laws, spacing: int, depth: int, population: Population, horizon: float
) -> Float[np.ndarray, "law quantity"]:
    """The state frequencies and the entropy rate, for laws whose lags are multiples of `spacing`.

    Such a law is so many like chains, interleaved. A window's digits are the last `depth` values
    of one of them, latest lowest. The chain restarts once in `horizon` steps, on average.
    """
    num_states, lags = laws.num_states, laws.setup.predictors.lags
    start = np.zeros((population.num_groups, num_states**depth))
    seen = np.zeros_like(population.places)
    for back in range(depth):
        seen += population.codes.take(population.places - back * spacing, mode="wrap") * np.int64(
            num_states**back
        )
    np.add.at(start, (population.group, seen), 1 / len(seen))
    group, window = np.divmod(np.arange(start.size), start.shape[1])
    powers = num_states ** np.clip(np.array(lags) // spacing - 1, 0, depth)
    levels = np.vstack([window // powers[:, None] % num_states, population.levels[:, group]])
    tables, size = laws.table(Cases(levels)), max(UNKNOWNS // start.size, 1)

    values = []
    for part in np.split(tables, range(size, len(tables), size)):
        table = part.swapaxes(1, 2).reshape(len(part), *start.shape, num_states).astype(float)
        table /= table.sum(axis=-1, keepdims=True)
        visits = _stationary(table, start, float(np.clip(spacing / horizon, RESTART, 1)))
        values.append((visits[..., None] * _with_entropy(table)).sum((1, 2)))
    return np.concatenate(values)


def _stationary(
    table: Float[np.ndarray, "law group window state"],
    start: Float[np.ndarray, "group window"],
    restart: float,
) -> Float[np.ndarray, "law group window"]:
    """Solve x = (1 - restart) x P + restart start, for many chains as one sparse system."""
    num_windows, num_states = table.shape[-2:]
    source, state = np.divmod(np.arange(table.size), num_states)
    window = source % num_windows
    target = source - window + (window * num_states + state) % num_windows
    size = table.size // num_states
    moves = sparse.csc_array(((1 - restart) * table.ravel(), (target, source)), (size, size))
    start = np.broadcast_to(start, table.shape[:-1])
    visits = spsolve(sparse.eye_array(size, format="csc") - moves, start.ravel())
    visits = np.maximum(visits, 0).reshape(start.shape)
    return visits * (start.sum(axis=-1) / visits.sum(axis=-1))[..., None]
