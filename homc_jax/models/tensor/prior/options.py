"""`Prior`: the user's choices of hyperparameters, checked when they are made."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike

from homc_jax.errors import InputError, whole_number

from ..checks import as_array, is_traced
from ..model import NAMED_PRIORS

# Beyond this range, float32 cannot hold the logs of a Dirichlet draw or their density.
LEAST_SHAPE, MOST_SHAPE = 1e-6, 1e6
MAX_KERNELS, MAX_CLASSES = 1000, 32
LAG_DECAY = 0.5

Scalar: TypeAlias = float | np.number | np.ndarray | jax.Array  # an array has no dimensions
ByPredictor: TypeAlias = Mapping[int, Scalar] | Mapping[str, Scalar] | Mapping[int | str, Scalar]


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """The prior's hyperparameters. The defaults are the paper's.

    `prior="adaptive"` is `Prior(learn=True, expected_lags=3)`. In `homc.model`, any real number
    here may be another site of the model, for another block of `Gibbs` to learn. Shapes and the
    concentration lie between 1e-6 and 1e6, and one that is learned is held within those limits.

    Attributes:
        kernel_shape: alpha, the Dirichlet shape of each kernel: one number, or one for each state.
            By default 1 / the number of states.
        concentration: alpha_0. The larger it is, the fewer cells share a kernel.
        discount: From 0 to below 1, for Pitman-Yor sticks. At 0 they are the Dirichlet process's.
        num_kernels: Where the sticks are cut off, up to 1,000. The last kernel takes what is left,
            which is much when `concentration` or `discount` is large.
        class_shape: gamma, the Dirichlet shape of the class weights: one number, or a dict by lag
            or covariate name. By default 1 / the number of states. The smaller it is, the more
            nearly each state falls in one class.
        lag_decay: phi, by default 1/2. The candidate of rank j has k classes with a probability
            that is proportional to exp(-phi j k).
        expected_lags: In place of `lag_decay`, give every candidate the same chance of several
            classes, so that this many are expected to have them, or at most half.
        penalties: By lag or covariate name, a number c that makes the probability of k classes
            proportional to exp(-c k), whatever the two settings above say.
        max_classes: The most classes of any predictor. A covariate has at most eight anyway, or as
            many as a lag if that is more.
        full_order: Allow a lag several classes only if every nearer candidate has several. The
            chains then mix slowly where a near lag is idle and a far one is not.
        learn: Learn `kernel_shape`, `concentration` and `class_shape`, under log-normal priors
            whose medians are the values given.

    Examples:
        >>> prior = homc.Prior(expected_lags=2, penalties={7: 0.0})  # for homc.fit or homc.model
        >>> prior.concentration, prior.learn  # the rest is as in the paper
        (1.0, False)
    """

    kernel_shape: ArrayLike | None = None
    concentration: Scalar = 1.0
    discount: Scalar = 0.0
    num_kernels: int = 100
    class_shape: Scalar | ByPredictor | None = None
    lag_decay: Scalar | None = None
    expected_lags: Scalar | None = None
    penalties: ByPredictor | None = None
    max_classes: int = MAX_CLASSES
    full_order: bool = False
    learn: bool = False

    def __post_init__(self) -> None:
        whole_number("num_kernels", self.num_kernels, 2, MAX_KERNELS)
        whole_number("max_classes", self.max_classes, 2, MAX_CLASSES)
        for name in "full_order", "learn":
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False, not {getattr(self, name)!r}.")
        if self.lag_decay is not None and self.expected_lags is not None:
            raise InputError("Give lag_decay or expected_lags, not both.")
        _check("concentration", self.concentration)
        _check("discount", self.discount, 0, 1 - 1e-3)
        if self.kernel_shape is not None:
            _check("kernel_shape", self.kernel_shape, by_state=True)
        if self.lag_decay is not None:
            _check("lag_decay", self.lag_decay, 0)
        if self.expected_lags is not None:
            _check("expected_lags", self.expected_lags)
        if isinstance(self.class_shape, Mapping):
            _check_each("class_shape", self.class_shape, LEAST_SHAPE)
        elif self.class_shape is not None:
            _check("class_shape", self.class_shape)
        if self.penalties is not None:
            _check_each("penalties", self.penalties, 0)


def _check(
    name: str,
    value: Any,
    least: float = LEAST_SHAPE,
    most: float = MOST_SHAPE,
    by_state: bool = False,
) -> None:
    array = as_array(name, value)
    if array.dtype.kind not in "iuf" or array.ndim > by_state:
        kind = "a number, or one for each state" if by_state else "a number"
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    limits = f"lie between {least:g} and {most:g}"
    if isinstance(value, jax.Array):  # a site may wander to an extreme, where it is held
        least, most = 0, math.inf if most == MOST_SHAPE else 1
    if not is_traced(array) and not ((array >= least) & (array <= most)).all():
        raise InputError(f"{name} must {limits}, not {array}.")


def _check_each(name: str, values: Any, least: float) -> None:
    if not isinstance(values, Mapping) or not all(
        isinstance(key, numbers.Integral | str) for key in values
    ):
        raise InputError(
            f"{name} must be a dict by lag or covariate name, as in {{7: 0.5}}, not {values!r}."
        )
    for key, value in values.items():
        _check(f"{name}[{key!r}]", value, least)


def as_prior(prior: object) -> Prior:
    if isinstance(prior, str) and prior in NAMED_PRIORS:
        return Prior(**NAMED_PRIORS[prior])
    if not isinstance(prior, Prior):
        raise InputError(f"prior must be 'paper', 'adaptive' or a homc.Prior, not {prior!r}.")
    return prior
