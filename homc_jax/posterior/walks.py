"""Paths simulated side by side from one law."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.modeling.arrays import take
from homc_jax.modeling.draws import choose
from homc_jax.modeling.law import Law, transition_probabilities


def walk(
    law: Law,
    uniform: Float[Array, "step path"],
    lags: Int[Array, " lag"],
    past: Int[Array, " value #path"],
    covariates: Int[Array, " covariate #step #path"],
    record: Callable[[Float[Array, "state path"]], Array],
) -> tuple[Int[Array, "step path"], Array]:
    """The values drawn, and what `record` makes of the distributions at each step."""
    num_steps, num_paths = uniform.shape
    by_slot = law._replace(predictor=jnp.arange(len(law.predictor)))
    is_lag, lag = law.predictor < len(lags), take(lags, law.predictor)
    given = take(jnp.pad(covariates, ((1, 0), (0, 0), (0, 0))), law.predictor - len(lags) + 1)

    def advance(values: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        number, uniform = step
        now = len(past) + number
        own = given[:, jnp.minimum(number, given.shape[1] - 1)]
        levels = jnp.where(is_lag[:, None], take(values, now - lag), own)
        probabilities = transition_probabilities(by_slot, levels)
        drawn = choose(uniform, probabilities.T).astype(values.dtype)
        return jax.lax.dynamic_update_index_in_dim(values, drawn, now, 0), record(probabilities)

    values = jnp.pad(jnp.broadcast_to(past, (len(past), num_paths)), ((0, num_steps), (0, 0)))
    values, records = jax.lax.scan(advance, values, (jnp.arange(num_steps), uniform))
    return values[len(past) :], records
