"""Hand an active predictor's axis of the core to an inactive one, allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float, Int

from homc_jax.data.observations import Observations

from ..arrays import at_levels, replace_row, row_of, sum_rows, take
from ..law import Law
from ..loops import take_turns
from ..prior.hyperparameters import Hyperparameters
from ..state import MoveInfo, State, tally
from ..variates import choose_below, choose_flag, choose_many, noise_by_turn, race
from .candidates import (
    NUM_CANDIDATES,
    draw_candidates,
    log_dirichlet_ratio,
    log_importance,
    picked,
    rival_gains,
    try_candidates,
    with_current,
)
from .cell_sums import class_likelihoods
from .proposals import Rivals, log_prior_ratio, may_take, rivals_of, visit_probabilities
from .row_sums import Rows, total_over_rows

# Weights from the prior all but never suit a wider axis, so those are left where they are.
MOST_CLASSES = 4


@partial(jax.jit, static_argnames=("repeats", "num_targets", "least"))
def relocate(
    key: Array,
    state: State,
    data: Observations,
    prior: Hyperparameters,
    repeats: int = 1,
    num_targets: int = 2,
    least: int = 2,
) -> tuple[State, MoveInfo]:
    """Relocate up to `repeats` axes of `least` classes or more, in a random order.

    This lets correlated lags trade places. The allocations must be drawn again afterwards. The
    axis's own predictor competes with `num_targets` draws from rho, or with every other if there
    are no more than that. All try the same candidate weights, the first of which are the current
    ones, and predictor i wins in proportion to

        S_i * p_i(k) / p_i(1) / rho_i,   or to 0 if it holds another axis or is out of order.
    """
    law, num_predictors = state.law, len(data.levels)
    num_slots, num_levels, max_classes = law.log_class_weights.shape
    width, each = min(max_classes, MOST_CLASSES), (num_levels, NUM_CANDIDATES)
    repeats, size = min(repeats, num_slots), min(1 + num_targets, num_predictors)
    shapes = {"weights": (width, *each), "pick": each, "winner": (size,), "target": (size - 1,)}
    noise = noise_by_turn(key, repeats, **shapes, slot=(), prior=())
    visits = visit_probabilities(prior)

    def visit(turn: Array, carry: tuple[Law, Array]) -> tuple[Law, Array]:
        (law, waiting), own = carry, noise(turn)
        slot = choose_flag(own["slot"], waiting)
        rivals = rivals_of(row_of(law.predictor, slot), choose_many(own["target"], visits), visits)
        predictor, weights = _winner(own, law, slot, rivals, data, prior)
        slot = jnp.where(waiting.any(), slot, -1)
        law = law._replace(
            predictor=replace_row(law.predictor, slot, predictor),
            log_class_weights=replace_row(law.log_class_weights, slot, weights),
        )
        return law, replace_row(waiting, slot, False)

    movable = (law.num_classes >= least) & (law.num_classes <= width)
    moved, _ = take_turns(jnp.minimum(movable.sum(), repeats), repeats, visit, (law, movable))
    return state._replace(law=moved), tally(moved.predictor != law.predictor)


def _winner(
    noise: dict[str, Array],
    law: Law,
    slot: Array,
    rivals: Rivals,
    data: Observations,
    prior: Hyperparameters,
) -> tuple[Int[Array, ""], Float[Array, "level class"]]:
    """The predictor that is to hold an axis, and its log weights."""
    own, k = row_of(law.predictor, slot), row_of(law.num_classes, slot)
    width = len(noise["weights"])
    # The candidates follow the prior of one rival, picked without regard to which holds the axis.
    shapes = prior.class_shape_of(rivals.predictor)[:, None] * (jnp.arange(width) < k)
    shape = take(shapes, choose_below(noise["prior"], len(shapes)))
    current = row_of(law.log_class_weights, slot).T[:width]
    candidates = draw_candidates(noise["weights"], shape)
    candidates = with_current(candidates, current, take(data.num_levels, own))

    def gains(rows: Rows) -> Array:
        likelihoods = class_likelihoods(law, slot, rows, width)
        baseline = sum_rows(at_levels(jnp.exp(current), take(rows.levels, slot)) * likelihoods)
        return rival_gains(candidates, rows.proposed, likelihoods, baseline, rows.weight)

    predictors = rivals.predictor
    by_level = total_over_rows(gains, law, data, predictors)
    by_level += log_importance(candidates, shape)
    if jnp.ndim(prior.class_shape):
        by_level += jax.vmap(log_dirichlet_ratio, (None, 0, None))(candidates, shapes, shape)
    logits = try_candidates(by_level, take(data.num_levels, predictors)) - jnp.log(rivals.chance)
    logits += log_prior_ratio(prior, predictors, k, jnp.array(1))
    logits = jnp.where(may_take(law, slot, k, predictors, prior), logits, -jnp.inf)
    winner = race(noise["winner"], logits)

    weights = picked(noise["pick"], candidates, row_of(by_level, winner))
    unused = (0, 0), (0, law.log_class_weights.shape[2] - width)
    return row_of(predictors, winner), jnp.pad(weights, unused, constant_values=-jnp.inf)
