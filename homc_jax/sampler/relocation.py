"""Hand an active predictor's axis of the core to an inactive one, allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import replace_row, select, take
from homc_jax.modeling.draws import accepts, choose, log_gamma, normalise, uniforms
from homc_jax.modeling.law import Law, per_predictor
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.candidates import (
    NUM_CANDIDATES,
    level_gains,
    mix_classes,
    picked,
    try_candidates,
)
from homc_jax.sampler.cell_sums import class_likelihoods
from homc_jax.sampler.proposals import log_prior_ratio, visit_probabilities
from homc_jax.sampler.row_sums import Rows, total_over_rows
from homc_jax.sampler.state import MoveInfo, State, tally

# Weights from the prior all but never suit a wider axis, so those are left where they are.
MOST_CLASSES = 4


@partial(jax.jit, static_argnames="repeats")
def relocate(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` relocations. The allocations must be drawn again afterwards.

    This lets correlated lags trade places. Both predictors get candidate weights from the prior,
    the source with its current weights first, and the ratio from source j to target i is

        S_i / S_j * p_i(k) p_j(1) / (p_i(1) p_j(k)) * P(propose j from i) / P(propose i from j)
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    width = min(max_classes, MOST_CLASSES)
    uniform_key, gamma_key = jax.random.split(key)
    noise = uniforms(uniform_key, repeats, slot=(), target=(), pick=(2, num_levels), test=())
    shape = jnp.full((repeats, 2, NUM_CANDIDATES, num_levels, width), prior.class_shape)
    noise["gamma"] = log_gamma(gamma_key, shape)
    law, accepted = jax.lax.scan(partial(_move, data=data, prior=prior), state.law, noise)
    return state._replace(law=law), tally(accepted)


def log_return_ratio(source_visit: Array, target_visit: Array, inactive_total: Array) -> Array:
    """The proposal's term: the target is drawn in proportion to rho among the inactive."""
    total_afterwards = inactive_total - target_visit + source_visit
    return jnp.log(source_visit / total_afterwards * inactive_total / target_visit)


def _move(
    law: Law, noise: dict[str, Array], data: Observations, prior: Hyperparameters
) -> tuple[Law, Array]:
    visits = visit_probabilities(prior)
    open_visits = visits * ~per_predictor(law, law.active, len(visits), False)
    width = noise["gamma"].shape[-1]
    movable = law.active & (law.num_classes <= width)
    slot = choose(noise["slot"], movable.astype(float))
    source, target = take(law.predictor, slot), choose(noise["target"], open_visits)
    num_classes, one = take(law.num_classes, slot), jnp.array(1)

    candidates = normalise(noise["gamma"], jnp.arange(width) < num_classes)
    current = take(law.log_class_weights, slot)[:, :width]
    candidates = jnp.stack([replace_row(candidates[0], 0, current), candidates[1]])

    def gains(rows: Rows) -> Array:
        likelihoods = class_likelihoods(law, slot, rows, width)
        baseline = mix_classes(current, rows.guests[0], likelihoods)
        each = jax.vmap(level_gains, (0, 0, None, None, None))
        return each(candidates, rows.guests, likelihoods, baseline, rows.weight)

    by_level = total_over_rows(gains, law, data, jnp.stack([source, target]))
    log_gain, pick = jax.vmap(try_candidates)(noise["pick"], by_level)
    log_ratio = (
        log_gain[1]
        - log_gain[0]
        + log_prior_ratio(prior, target, num_classes, one)
        - log_prior_ratio(prior, source, num_classes, one)
        + log_return_ratio(take(visits, source), take(visits, target), open_visits.sum())
    )
    accepted = accepts(noise["test"], log_ratio) & movable.any() & open_visits.any()
    stay, go = jax.vmap(picked)(candidates, pick)
    predictor, weights = select(accepted, (target, go), (source, stay))
    unused = law.log_class_weights.shape[2] - width
    weights = jnp.pad(weights, ((0, 0), (0, unused)), constant_values=-jnp.inf)
    slot = jnp.where(movable.any(), slot, -1)
    law = law._replace(
        predictor=replace_row(law.predictor, slot, predictor),
        log_class_weights=replace_row(law.log_class_weights, slot, weights),
    )
    return law, accepted
