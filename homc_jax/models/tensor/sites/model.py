"""The model as NumPyro sites."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution, MultivariateNormal, constraints

from homc_jax.data.labels import MAX_STATES, MISSING
from homc_jax.data.lagged import candidate_lags
from homc_jax.data.observations import Observations
from homc_jax.errors import InputError, whole_number

from ..checks import as_array, as_codes, check_range, is_traced
from ..law import MAX_CAPACITY, Law, capacity_for, log_likelihoods
from ..prior.hyperparameters import Hyperparameters, hyperparameters
from ..prior.options import Prior, as_prior
from .distributions import ClassCounts, KernelLabels, LogDirichlet, LogStickBreaking, stick_counts
from .markov import HigherOrderMarkov
from .panels import Panel, at_positions, covariate_arrays, latent_shape
from .parameters import LAW_SITES, law_of_sites

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_CAPACITY = 256


class Declaration(NamedTuple):
    """What the model meant its sites to be. Handlers may have made something else of them."""

    prior: Hyperparameters
    distributions: dict[str, Distribution]
    values: dict[str, Any]


def model(
    codes: ArrayLike | None,
    num_states: int,
    max_order: int = 10,
    *,
    lags: Iterable[int] | None = None,
    capacity: int = DEFAULT_CAPACITY,
    prior: str | Prior = "paper",
    length: int | None = None,
    history: ArrayLike | None = None,
    obs_mask: ArrayLike | None = None,
    covariates: "Mapping[str, ArrayLike] | pd.DataFrame | None" = None,
) -> Array:
    """The paper's model, as a NumPyro model with the allocations marginalised.

    Its latent sites are `num_classes`, `log_class_weights`, `kernel_of_cell`, `log_kernel_weights`
    and `log_kernels`, which `TensorGibbs` samples.

    Args:
        codes: The sequence, as integers from 0 to `num_states` - 1. A panel is an array of
            sequences by positions, with -1 as padding. With None the sequence is latent, for
            `Predictive` or `HiddenStates` to draw.
        num_states: The number of states.
        max_order: The candidate lags are 1 to `max_order`.
        lags: Candidate lags, in place of 1 to `max_order`.
        capacity: The most cells that the core may have, a power of two. The prior is restricted
            to numbers of classes whose product is within it.
        prior: `"paper"`, `"adaptive"`, or a `Prior`, whose fields may be other sites of the model.
        length: The length of a latent sequence.
        history: The values before the sequence, oldest first. Without them, its values up to the
            largest lag are uniform.
        obs_mask: False where `codes` is missing. The sequence is then latent, and must agree with
            the other codes. `HiddenStates` imputes it.
        covariates: Name to integers from 0, in the shape of `codes`, or with one for each sequence
            of a panel. The model chooses among them as it does among the lags.

    Returns:
        The value of the site `sequence`.

    Examples:
        >>> import jax, numpyro
        >>> prior = numpyro.infer.Predictive(homc.model, num_samples=5)
        >>> draws = prior(jax.random.key(0), None, num_states=2, max_order=2, length=20)
        >>> draws["sequence"].shape, draws["num_classes"].shape
        ((5, 20), (5, 2))
    """
    if is_traced(num_states, max_order, capacity, length):
        raise InputError(
            "num_states, max_order, capacity and length set array shapes, so they cannot be "
            "traced. Bind them with functools.partial."
        )
    num_states = whole_number("num_states", num_states, 2, MAX_STATES)
    candidates = candidate_lags(max_order, lags)
    capacity = whole_number("capacity", capacity, 2, MAX_CAPACITY)
    if capacity != capacity_for(capacity):
        raise InputError(f"capacity must be a power of two, not {capacity}.")
    arrays = covariate_arrays(covariates)
    history = None if history is None else as_codes("history", history)
    length, codes, known = _checked_codes(codes, length, obs_mask, num_states, bool(arrays))
    shape = (length,) if known is not None else latent_shape(length, arrays, history)
    shape = shape if codes is None else codes.shape
    if history is None and length <= candidates[-1]:
        raise InputError(
            f"The largest lag is {candidates[-1]}, but the sequence has only {length} values. "
            "Lower max_order, or give a history."
        )
    if len(shape) == 1 and history is not None and np.ndim(history) > 1:
        raise InputError(f"history must be one sequence, not of shape {np.shape(history)}.")
    given = at_positions(arrays, shape)
    num_levels = np.append(np.full(len(candidates), num_states), given.num_levels)
    settings = hyperparameters(as_prior(prior), num_states, candidates, given.names, num_levels)
    most_cells = settings.log_class_prior.shape[1] ** len(num_levels)

    def chain(law: Law) -> HigherOrderMarkov:
        if arrays or len(shape) > 1:
            return Panel(law, candidates, shape, given, history)
        return HigherOrderMarkov._of_law(law, candidates, length, history, known)

    # Unless they are masked, the ninety-odd kernels that no cell uses hold a learned hyperparameter
    # nearly still.
    capacity, mask_unused = min(capacity, capacity_for(most_cells)), prior != "paper"
    return _declare(
        "sequence", chain, codes, settings, int(num_levels.max()), capacity, mask_unused
    )


class Responses(Distribution):
    """The responses of a table given its predictors. It can be observed, but not sampled."""

    support = constraints.independent(constraints.nonnegative_integer, 1)
    pytree_data_fields = ("_law", "table")

    def __init__(self, law: Law, table: Observations) -> None:
        self._law, self.table = law, table
        super().__init__((), table.response.shape)

    def _table(self, response: Any) -> Observations:
        return self.table._replace(response=response)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return (log_likelihoods(self._law, self.table.levels, value) * self.table.count).sum()


def table_model(data: Observations, prior: Hyperparameters, num_levels: int, capacity: int) -> None:
    """The same model for a table, which may hold many sequences and any predictors."""
    _declare(
        "response", lambda law: Responses(law, data), data.response, prior, num_levels, capacity
    )


def _checked_codes(
    codes: Any, length: Any, obs_mask: Any, num_states: int, has_covariates: bool
) -> tuple[int, Any, Any]:
    """The length; the codes, if all are observed; and the known ones, if only some are."""
    if codes is None:
        if length is None or obs_mask is not None:
            raise InputError("Without codes, give the length of the sequence, and no obs_mask.")
        return whole_number("length", length, 1), None, None
    if np.ma.is_masked(codes):
        raise InputError("codes has masked values. Pass codes.data, and obs_mask=~codes.mask.")
    codes = as_codes("codes", codes)
    if codes.ndim > 2 or codes.shape[1:] == (1,):
        raise InputError(
            f"codes must be one sequence, or sequences by positions, not of shape {codes.shape}."
        )
    if length is not None and whole_number("length", length, 1) != codes.shape[-1]:
        raise InputError(f"length is {length}, but codes has {codes.shape[-1]} values.")
    is_panel = has_covariates or codes.ndim > 1
    if obs_mask is None:
        if not is_traced(codes):
            check_range("codes", num_states, codes, MISSING * is_panel)
        return codes.shape[-1], codes, None
    if is_panel:
        raise InputError(
            "obs_mask is for one sequence without covariates. Here, give -1 for a missing value."
        )
    obs_mask = as_array("obs_mask", obs_mask)
    if obs_mask.shape != codes.shape or obs_mask.dtype != bool:
        raise InputError(
            f"obs_mask must hold True or False for each of the {len(codes)} codes, not "
            f"{obs_mask.dtype} of shape {obs_mask.shape}."
        )
    if is_traced(codes, obs_mask):
        # A negative code must not pass for a missing one, so it becomes one that is too large.
        observed = jnp.where(codes < 0, num_states, codes.astype(int))
        return len(codes), None, jnp.where(obs_mask, observed, -1)
    check_range("codes", num_states, codes[obs_mask])
    return len(codes), None, np.where(obs_mask, codes.astype(int), -1)


def _declare(
    name: str,
    likelihood: Callable[[Law], Distribution],
    observed: Any,
    prior: Hyperparameters,
    num_levels: int,
    capacity: int,
    mask_unused: bool = False,
) -> Any:
    """Sample the law's sites, and then the site `name` from `likelihood(law)`.

    The cells' labels come before the sticks and the kernels, so that those which no cell uses can
    be masked. Left in, they would pin a learned hyperparameter to the value they were drawn at.
    """
    declared = Declaration(prior, {}, {})

    def sample(name: str, distribution: Distribution, observed: Any = None) -> Any:
        declared.distributions[name] = distribution
        declared.values[name] = value = numpyro.sample(name, distribution, obs=observed)
        # Draws from a run with another capacity serve as well.
        wanted = jnp.shape(value)[-1:] if name == "kernel_of_cell" else distribution.shape()
        if name in LAW_SITES and jnp.shape(value) != wanted:
            raise InputError(
                f"The site {name!r} has shape {jnp.shape(value)}, not {wanted}. Call homc.model "
                "outside any plate, and with the states and lags that its draws were made with. "
                "Each covariate must reach the same highest level as it did then."
            )
        return value

    if prior.spreads is not None:
        factors = MultivariateNormal(0.0, prior.factor_covariance)
        prior = prior.at(jnp.asarray(sample("log_factors", factors)))
    num_predictors, max_classes = prior.log_class_prior.shape
    counts = ClassCounts(prior.log_class_prior, capacity, prior.follows is not None)
    num_classes = jnp.asarray(sample("num_classes", counts))
    class_shape = prior.class_shape_of(jnp.arange(num_predictors))[:, None, None]
    class_shape = jnp.broadcast_to(class_shape, (num_predictors, num_levels, max_classes))
    class_exists = jnp.arange(max_classes) < num_classes[:, None, None]
    sample("log_class_weights", LogDirichlet(class_shape, class_exists).to_event(2))

    labels = KernelLabels(prior.stick_shapes, num_classes.prod(), capacity)
    cells = labels.counts(sample("kernel_of_cell", labels))
    is_reached = stick_counts(cells).any(axis=1) if mask_unused else True
    sticks = LogStickBreaking(prior.stick_shapes + stick_counts(cells), is_reached)
    sample("log_kernel_weights", sticks)
    kernels = LogDirichlet(jnp.tile(prior.kernel_shape, (prior.num_kernels, 1)))
    sample("log_kernels", (kernels.mask(cells > 0) if mask_unused else kernels).to_event(1))

    distribution = likelihood(law_of_sites(declared.values))
    distribution._declaration = declared
    return sample(name, distribution, observed)
