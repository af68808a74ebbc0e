"""Hand an axis of the core to another predictor together with its class weights.

Among hundreds of candidates, a relocation seldom tries the right one, and on long data its fresh
weights seldom suit. Lags that carry the same signal, as those near a season do, suit the same ones.
"""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from homc_jax.data.arrays import TINY
from homc_jax.data.observations import Observations

from ..arrays import FEW_LEVELS, matmul, replace_row, take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import choose_below, choose_flag, race, uniforms
from .cell_sums import class_likelihoods
from .proposals import log_prior_ratio, may_take
from .row_sums import Rows, total_unmerged

NUM_TARGETS = 63


@jax.jit
def transfer(
    key: Array, state: State, data: Observations, prior: Hyperparameters
) -> tuple[State, MoveInfo]:
    """Make one transfer. The allocations must be drawn again afterwards.

    The axis's own predictor competes with `NUM_TARGETS` uniform draws. Predictor i wins in
    proportion to the likelihood times p_i(k) / p_i(1), or to 0 if its levels or gamma differ.
    """
    law = state.law
    noise = uniforms(key, 1, slot=(), target=(NUM_TARGETS,), pick=(1 + NUM_TARGETS,))
    slot = choose_flag(noise["slot"][0], law.active)
    own, k = take(law.predictor, slot), take(law.num_classes, slot)
    rivals = jnp.append(own, choose_below(noise["target"][0], len(data.levels)))

    gains = total_unmerged(lambda rows: log_gains(law, slot, rows), law, data, rivals)
    log_odds = log_prior_ratio(prior, rivals, k, jnp.array(1))
    is_alike = take(data.num_levels, rivals) == take(data.num_levels, own)
    is_alike &= prior.class_shape_of(rivals) == prior.class_shape_of(own)
    logits = jnp.where(is_alike & may_take(law, slot, k, rivals, prior), gains + log_odds, -jnp.inf)
    winner = jnp.where(k > 1, take(rivals, race(noise["pick"][0], logits)), own)
    return state.with_law(predictor=replace_row(law.predictor, slot, winner)), tally(winner != own)


def log_gains(law: Law, slot: Array, rows: Rows) -> Float[Array, " proposed"]:
    """The log likelihood with each proposed predictor in the slot, less that with the first."""
    weights = jnp.exp(take(law.log_class_weights, slot))
    by_level = matmul(weights, class_likelihoods(law, slot, rows, weights.shape[1]))
    logs = jnp.log(jnp.maximum(by_level, TINY))
    if len(logs) > FEW_LEVELS:
        at_proposed = jnp.take_along_axis(logs, rows.proposed, 0, mode="clip")
    else:
        terms = (jnp.where(rows.proposed == level, x, 0.0) for level, x in enumerate(logs))
        at_proposed = reduce(jnp.add, terms)
    return matmul(at_proposed - at_proposed[0], rows.weight)
