"""Hand an active predictor's axis of the core to an inactive one, allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from homc_jax.data.observations import Observations

from ..arrays import at_levels, replace_row, sum_rows, take
from ..law import Law
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally, with_axis
from ..variates import choose_flag, choose_many, gumbels, uniforms
from .candidates import (
    NUM_CANDIDATES,
    draw_candidates,
    level_gains,
    log_importance,
    picked,
    try_candidates,
)
from .cell_sums import class_likelihoods
from .proposals import log_prior_ratio, visit_probabilities
from .row_sums import Rows, total_over_rows

# Weights from the prior all but never suit a wider axis, so those are left where they are.
MOST_CLASSES = 4


@partial(jax.jit, static_argnames=("repeats", "num_targets"))
def relocate(
    key: Array,
    state: State,
    data: Observations,
    prior: Hyperparameters,
    repeats: int = 1,
    num_targets: int = 2,
) -> tuple[State, MoveInfo]:
    """Make `repeats` relocations. The allocations must be drawn again afterwards.

    This lets correlated lags trade places. The axis's own predictor competes with `num_targets`
    draws from rho. Each gets candidate weights, the first starting with its current ones, and
    predictor i wins in proportion to

        S_i * p_i(k) / p_i(1) / rho_i,   or to 0 if it holds another axis or is out of order.
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    rivals, visits = 1 + num_targets, visit_probabilities(prior)
    width, each = min(max_classes, MOST_CLASSES), (num_levels, NUM_CANDIDATES)
    shapes = {"weights": (rivals, width, *each), "pick": (rivals, *each)}
    noise = uniforms(key, repeats, **shapes, target=(num_targets,), slot=(), winner=(rivals,))
    noise |= {name: gumbels(noise[name]) for name in ("pick", "winner")}
    noise["target"] = choose_many(noise["target"], visits)
    move = partial(_move, visits=visits, data=data, prior=prior)
    law, moved = jax.lax.scan(move, state.law, noise)
    return state._replace(law=law), tally(moved)


def log_visit(visits: Array, predictor: Array) -> Array:
    return jnp.log(take(visits, predictor))


def may_take(law: Law, slot: Array, rivals: Array, prior: Hyperparameters) -> Array:
    """Whether each rival holds no other axis, and would keep the order that the prior asks for."""
    others, k = law.active & (jnp.arange(len(law.active)) != slot), take(law.num_classes, slot)
    is_allowed = jax.vmap(lambda rival: prior.allows(with_axis(law, slot, rival, k)))(rivals)
    return is_allowed & ~((rivals[:, None] == law.predictor) & others).any(axis=1)


def _move(
    law: Law, noise: dict[str, Array], visits: Array, data: Observations, prior: Hyperparameters
) -> tuple[Law, Array]:
    width = noise["weights"].shape[1]
    movable = law.active & (law.num_classes <= width)
    slot = choose_flag(noise["slot"], movable)
    rivals, k = jnp.append(take(law.predictor, slot), noise["target"]), take(law.num_classes, slot)

    shape = prior.class_shape_of(rivals)[:, None] * (jnp.arange(width) < k)
    candidates = jax.vmap(draw_candidates)(noise["weights"], shape)
    current = take(law.log_class_weights, slot).T[:width]
    is_current = (jnp.arange(len(rivals))[:, None] == 0) & (jnp.arange(NUM_CANDIDATES) == 0)
    candidates = jnp.where(is_current[:, None, None], current[..., None], candidates)

    def gains(rows: Rows) -> Array:
        likelihoods = class_likelihoods(law, slot, rows, width)
        baseline = sum_rows(at_levels(jnp.exp(current), rows.proposed[0]) * likelihoods)
        each = jax.vmap(level_gains, (0, 0, None, None, None))
        return each(candidates, rows.proposed, likelihoods, baseline, rows.weight)

    by_level = total_over_rows(gains, law, data, rivals)
    by_level += jax.vmap(log_importance)(candidates, shape)
    num_levels = take(data.num_levels, rivals)
    log_gain, pick = jax.vmap(try_candidates)(noise["pick"], by_level, num_levels)
    log_odds = jax.vmap(log_prior_ratio, (None, 0, None, None))(prior, rivals, k, jnp.array(1))
    logits = log_gain + log_odds - log_visit(visits, rivals)
    logits = jnp.where(may_take(law, slot, rivals, prior), logits, -jnp.inf)
    winner = (logits + noise["winner"]).argmax()

    weights = picked(take(candidates, winner), take(pick, winner))
    unused = law.log_class_weights.shape[2] - width
    weights = jnp.pad(weights, ((0, 0), (0, unused)), constant_values=-jnp.inf)
    slot = jnp.where(movable.any(), slot, -1)
    law = law._replace(
        predictor=replace_row(law.predictor, slot, take(rivals, winner)),
        log_class_weights=replace_row(law.log_class_weights, slot, weights),
    )
    return law, movable.any() & (take(rivals, winner) != rivals[0])
