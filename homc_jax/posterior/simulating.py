"""One long path from one law, in compiled code."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.continuation import Continuation
from homc_jax.data.observations import pad_last_axis, padded_size
from homc_jax.modeling.arrays import take
from homc_jax.modeling.draws import choose
from homc_jax.modeling.law import Law, transition_probabilities
from homc_jax.posterior.law_batches import batches, evenly, some


@jax.jit
def _path(
    law: Law,
    uniform: Float[Array, " step"],
    lags: Int[Array, " lag"],
    past: Int[Array, " value"],
    covariates: Int[Array, "step covariate"],
) -> Int[Array, " step"]:
    by_slot = law._replace(predictor=jnp.arange(len(law.predictor)))
    is_lag, lag = law.predictor < len(lags), take(lags, law.predictor)
    given = take(jnp.pad(covariates, ((0, 0), (1, 0))).T, law.predictor - len(lags) + 1).T

    def advance(values: Array, step: tuple[Array, Array, Array]) -> tuple[Array, None]:
        now, uniform, given = step
        levels = jnp.where(is_lag, take(values, now - lag), given)
        drawn = choose(uniform, transition_probabilities(by_slot, levels[:, None])[:, 0])
        return jax.lax.dynamic_update_index_in_dim(values, drawn.astype(values.dtype), now, 0), None

    steps = len(past) + jnp.arange(len(uniform)), uniform, given
    return jax.lax.scan(advance, jnp.pad(past, (0, len(uniform))), steps)[0][len(past) :]


def simulate_path(
    laws: Law, lags: tuple[int, ...], ahead: Continuation, rng: np.random.Generator
) -> Int[np.ndarray, " step"]:
    """A path from one of the laws, picked at random."""
    laws = evenly(laws)
    batch, _ = next(batches(some(laws, rng.integers(len(laws.predictor), size=1)), 1))
    # Histories of like length share compiled code. A lag past their start reads `past[0]`.
    past = np.pad(ahead.past, (padded_size(len(ahead.past)) - len(ahead.past), 0), "edge")
    covariates = pad_last_axis(ahead.covariates.T).T
    reaches = np.minimum(lags, len(past) + len(covariates))
    values = _path(some(batch, 0), rng.random(len(covariates)), reaches, past, covariates)
    return np.asarray(values)[ahead.gap : len(ahead.covariates)]
