"""Add or remove one class of one predictor, with the allocations summed out."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp
from jaxtyping import Float

from homc_jax.data.observations import Observations
from homc_jax.modeling.arrays import replace_row, take
from homc_jax.modeling.draws import accepts, log_gamma, normalise, uniforms
from homc_jax.modeling.law import Law, class_of_cell
from homc_jax.modeling.prior import Hyperparameters
from homc_jax.sampler.candidates import (
    NUM_CANDIDATES,
    level_gains,
    picked,
    try_candidates,
)
from homc_jax.sampler.cell_sums import variant_likelihoods
from homc_jax.sampler.proposals import Jump, propose_jump
from homc_jax.sampler.row_sums import Rows, total_over_rows
from homc_jax.sampler.state import MoveInfo, State, fits, renumber_cells, tally, with_axis


@partial(jax.jit, static_argnames="repeats")
def birth_death(
    key: Array, state: State, data: Observations, prior: Hyperparameters, repeats: int = 1
) -> tuple[State, MoveInfo]:
    """Propose `repeats` births or deaths. The allocations must be drawn again afterwards.

    A new class takes its cells' kernels from pi*, and a share eps ~ Beta(gamma, k gamma) of each
    level's weight. Both are the prior's own conditionals, so the ratio for a birth is

        S / (likelihood with k classes) * p(k + 1) / p(k) * P(propose death) / P(propose birth)

    A death is accepted on its inverse, with the current shares as the first candidate.
    """
    _, num_levels, max_classes = state.law.log_class_weights.shape
    uniform_key, gamma_key = jax.random.split(key)
    noise = uniforms(
        uniform_key, repeats, jump=(4,), kernel=(state.law.capacity,), pick=(num_levels,), test=()
    )
    cumulative = jnp.cumsum(jnp.exp(state.log_kernel_weights))
    targets = noise["kernel"] * cumulative[-1]
    noise["kernel"] = jnp.searchsorted(cumulative[:-1], targets, side="right").astype(int)
    shape = jnp.full((repeats, NUM_CANDIDATES, num_levels, max_classes), prior.class_shape)
    noise["gamma"] = log_gamma(gamma_key, shape)
    law, outcomes = jax.lax.scan(partial(_move, data=data, prior=prior), state.law, noise)
    return state._replace(law=law), tally(*outcomes)


def _move(
    law: Law, noise: dict[str, Array], data: Observations, prior: Hyperparameters
) -> tuple[Law, tuple[Array, Array]]:
    # Under vmap a branch would run both sides, so birth and death are one computation.
    jump = propose_jump(noise["jump"], law, prior)
    weights = take(law.log_class_weights, jump.slot)
    stays = jump.up | (jnp.arange(weights.shape[1]) != jump.position)
    kept = normalise(weights, stays)
    shares = _draw_shares(noise["gamma"], jump.fewer)
    current = _split_weight(weights, stays)
    shares = replace_row(shares, 0, jnp.where(jump.up, shares[0], current))

    # A newborn class is evaluated in the place of class 0, in a second core of fresh kernels.
    cores = jnp.stack([law.kernel_of_cell, jnp.where(jump.up, noise["kernel"], law.kernel_of_cell)])
    alone = jnp.arange(weights.shape[1]) == jnp.where(jump.up, 0, jump.position)
    parts = jnp.stack([jnp.exp(kept), jnp.broadcast_to(alone, kept.shape)])

    def gains(rows: Rows) -> Array:
        likelihoods = variant_likelihoods(law, jump.slot, rows, cores, parts)
        return level_gains(shares, rows.guests[0], likelihoods, likelihoods[0], rows.weight)

    by_level = total_over_rows(gains, law, data, jump.predictor[None])
    log_gain, pick = try_candidates(noise["pick"], by_level)
    log_ratio = log_gain + jump.log_odds
    wanted = accepts(noise["test"], jnp.where(jump.up, log_ratio, -log_ratio))
    room = ~jump.up | fits(law, jump.slot, jump.fewer + 1)
    accepted = wanted & room
    law = _rebuild(law, jump, accepted, kept, picked(shares, pick), noise["kernel"])
    return law, (accepted, wanted & ~room)


def _split_weight(logs: Float[Array, "*batch class"], stays: Array) -> Float[Array, "*batch 2"]:
    """Log total weight of the classes that stay, and of the others."""
    return logsumexp(jnp.where(jnp.stack([stays, ~stays]), logs[..., None, :], -jnp.inf), axis=-1)


def _draw_shares(
    log_gammas: Float[Array, "candidate level class"], fewer: Array
) -> Float[Array, "candidate level 2"]:
    """(log(1 - eps), log eps) for eps ~ Beta(gamma, k gamma): one of k + 1 Dirichlet weights."""
    classes = jnp.arange(log_gammas.shape[-1])
    return _split_weight(normalise(log_gammas, classes <= fewer), classes < fewer)


def _rebuild(
    law: Law,
    jump: Jump,
    accepted: Array,
    kept: Float[Array, "level class"],
    share: Float[Array, "level 2"],
    fresh_kernels: Array,
) -> Law:
    """The law after the move. A class that survives its death keeps the picked share."""
    born, died = accepted & jump.up, accepted & ~jump.up
    present = accepted == jump.up
    new = with_axis(law, jump.slot, jump.predictor, jump.fewer + present)

    classes = jnp.arange(kept.shape[1])
    special = classes == jump.position
    source = classes - (born & (classes > jump.position)) + (died & (classes >= jump.position))
    weights = take(kept.T, source).T
    weights = jnp.where(present, jnp.where(special, share[:, 1:], share[:, :1] + weights), weights)
    weights = jnp.where(take(new.class_exists, jump.slot), weights, -jnp.inf)

    # The fresh kernels that were evaluated are those in the cells of class 0.
    old_cell = renumber_cells(new, law, jump.slot, jnp.where(born & special, 0, source))
    is_new = born & (take(class_of_cell(new), jump.slot) == jump.position)
    return new._replace(
        log_class_weights=replace_row(law.log_class_weights, jump.slot, weights),
        kernel_of_cell=jnp.where(
            is_new, take(fresh_kernels, old_cell), take(law.kernel_of_cell, old_cell)
        ),
    )
