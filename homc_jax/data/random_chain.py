"""The random chains of the paper's simulation study, for power studies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from homc_jax.data.labels import MAX_STATES
from homc_jax.data.lagged import distinct_lags
from homc_jax.errors import InputError, whole_number

MAX_TRUE_TABLE = 10_000_000
MAX_LENGTH = 10_000_000


@dataclass(frozen=True, eq=False)
class RandomChain:
    """A simulated sequence with its true law.

    Attributes:
        sequence: Integers from 0.
        lags: The true lags, in increasing order.
        table: P(next value), indexed by the value at each of `lags` and then by the next value.
        probabilities: The true distribution at each position, given the values before it.
    """

    sequence: Int[np.ndarray, " position"]
    lags: tuple[int, ...]
    table: Float[np.ndarray, "*history state"]
    probabilities: Float[np.ndarray, "position state"]


def stick_fractions(uniform: np.ndarray) -> np.ndarray:
    """The paper's f(U), which favours values near 0 and 1."""
    return uniform**2 / (uniform**2 + (1 - uniform) ** 2)


def broken_sticks(
    fractions: Float[np.ndarray, "*batch stick"],
) -> Float[np.ndarray, "*batch state"]:
    """Each state takes its fraction of what is left, and the last takes the rest."""
    ones = np.ones((*fractions.shape[:-1], 1))
    left = np.concatenate([ones, 1 - fractions], -1).cumprod(-1)
    return np.concatenate([fractions, ones], -1) * left


def random_chain(num_states: int, lags: Iterable[int], length: int, seed: int = 0) -> RandomChain:
    """Draw a transition law as Section 4 of the paper does, and a sequence from it.

    Each combination of values at `lags` gets its own distribution: the first state has probability
    f(U) = U^2 / (U^2 + (1 - U)^2) for a uniform U, the next takes such a fraction of the rest, and
    so on. With no lags the values are independent. Those up to the largest lag are uniform.

    Returns:
        The `sequence`, with its true `lags`, `table` and `probabilities`.

    Examples:
        >>> chain = homc.random_chain(num_states=3, lags=[1, 4], length=500)
        >>> chain.sequence.shape, chain.table.shape  # by lag 1, lag 4 and the next value
        ((500,), (3, 3, 3))
    """
    num_states = whole_number("num_states", num_states, 2, MAX_STATES)
    lags, length = tuple(sorted(distinct_lags(lags))), whole_number("length", length, 1, MAX_LENGTH)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if max(num_states ** (len(lags) + 1), num_states * length // 10) > MAX_TRUE_TABLE:
        raise InputError(
            f"{num_states} states with {len(lags)} lags and {length:,} values need too large a "
            f"table. The limits are {MAX_TRUE_TABLE:,} transitions and "
            f"{10 * MAX_TRUE_TABLE:,} probabilities."
        )
    table = broken_sticks(stick_fractions(rng.random((*[num_states] * len(lags), num_states - 1))))
    ends, uniform = table.cumsum(axis=-1)[..., :-1], rng.random(length)
    values = (uniform * num_states).astype(int).tolist()
    probabilities = np.full((length, num_states), 1 / num_states)
    for t in range(max(lags, default=0), length):
        history = tuple(values[t - lag] for lag in lags)
        values[t], probabilities[t] = int(ends[history].searchsorted(uniform[t])), table[history]
    return RandomChain(np.array(values), lags, table, probabilities)
