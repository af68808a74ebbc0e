"""The distribution of a sequence under a transition law."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import validate_sample

from homc_jax.data.arrays import TINY, pad_last_axis
from homc_jax.data.lagged import distinct_lags
from homc_jax.data.observations import Observations, tabulate
from homc_jax.errors import InputError, warn, whole_number

from ..arrays import take
from ..checks import as_codes, check_range, is_traced
from ..law import Law, at_response, probabilities_by_slot
from ..simulation import fill_in
from ..variates import choose_below, split_key
from .factors import Factors, checked_factors, law_of_factors, response_probabilities
from .parameters import law_of_sites

LEAST_STEPS = 6  # a shorter batch is as long as its sequence too often by chance


class HigherOrderMarkov(Distribution):
    """Sequences of integers from a higher-order Markov chain in Sarkar and Dunson's form.

    Each lag puts the value that it sees in one of its classes, at random, and the classes together
    pick the kernel that the next value is drawn from. With identity matrices for the class weights,
    `kernels` is an ordinary transition table.

    Args:
        class_weights: For each lag, class probabilities of shape (..., states, its classes).
        kernels: Probabilities of the next value, of shape (..., classes of the first lag, ...,
            classes of the last lag, states).
        length: The number of values in a sequence.
        lags: One for each of `class_weights`; by default 1, 2, and so on.
        history: The values that come before, oldest first, of shape (..., at least the largest
            lag). Without it, the values up to the largest lag are uniform.
        validate_args: As for any NumPyro distribution.

    Examples:
        >>> import numpy as np
        >>> chain = homc.HigherOrderMarkov([np.eye(2)], [[0.9, 0.1], [0.5, 0.5]], 3, history=[0])
        >>> round(float(np.exp(chain.log_prob(np.array([0, 1, 1])))), 3)
        0.045
    """

    has_rsample = False
    covariates: tuple[str, ...] = ()
    pytree_data_fields = ("_form", "_history", "_known")
    pytree_aux_fields: tuple[str, ...] = ("lags", "_floor")

    def __init__(
        self,
        class_weights: Sequence[ArrayLike],
        kernels: ArrayLike,
        length: int,
        *,
        lags: Iterable[int] | None = None,
        history: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        validate = self._validate_args if validate_args is None else validate_args
        factors = checked_factors(class_weights, kernels, validate)
        self._set_up(factors, _lags(lags, len(class_weights)), length, history, validate)
        self._floor = 0.0

    @classmethod
    def from_samples(
        cls,
        samples: Mapping[str, ArrayLike],
        length: int,
        *,
        lags: Iterable[int] | None = None,
        history: ArrayLike | None = None,
        prefix: str = "",
    ) -> "HigherOrderMarkov":
        """The chain of each draw of `homc.model`.

        Give `lags` if the model was given them. `prefix` is that of a scope, such as `"song/"`. The
        model must have no covariates.

        Returns:
            A distribution with the draws' leading axes as its batch shape.

        Examples:
            >>> import jax, numpyro
            >>> prior = numpyro.infer.Predictive(homc.model, num_samples=5)
            >>> draws = prior(jax.random.key(0), None, num_states=2, max_order=2, length=20)
            >>> homc.HigherOrderMarkov.from_samples(draws, length=100).shape()
            (5, 100)
        """
        if f"{prefix}covariate_included" in samples:
            raise InputError(
                "These draws have covariates, which HigherOrderMarkov does not take. To simulate "
                "or score with them, give homc.model to NumPyro's Predictive or log_likelihood."
            )
        law = law_of_sites(samples, prefix)
        count = np.shape(samples[f"{prefix}num_classes"])[-1]
        return cls._of_law(law, tuple(sorted(_lags(lags, count))), length, history)

    @classmethod
    def _of_law(
        cls, law: Law, lags: tuple[int, ...], length: int, history: Any = None, known: Any = None
    ) -> "HigherOrderMarkov":
        """`known` holds the values that a sequence must have, and -1 where it is free."""
        chain = cls.__new__(cls)
        chain._set_up(law, lags, length, history, chain._validate_args)
        # A kernel's logs are finite, so a probability of 0 can only be an underflow.
        chain._known, chain._floor = known, TINY
        return chain

    def _set_up(
        self, form: Law | Factors, lags: tuple[int, ...], length: int, history: Any, validate: bool
    ) -> None:
        self._form, self.lags = form, lags
        self._known: Any = None
        self._history: Any = None if history is None else self._recent(history, validate)
        shapes = *_batch_shapes(form), () if history is None else np.shape(history)[:-1]
        try:
            batch_shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(
                f"The batch shapes of class_weights {shapes[0]}, kernels {shapes[1]} and history "
                f"{shapes[2]} do not broadcast."
            ) from None
        super().__init__(batch_shape, (whole_number("length", length, 1),), validate_args=validate)

    @property
    def num_states(self) -> int:
        return self._form.num_states

    @property
    def _law(self) -> Law:
        form = self._form
        return form if isinstance(form, Law) else law_of_factors(form, len(self.lags))

    @constraints.dependent_property(is_discrete=True, event_dim=1)
    def support(self) -> Any:
        return constraints.independent(constraints.integer_interval(0, self.num_states - 1), 1)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw sequences.

        Returns:
            Integers of shape (*sample_shape, *batch_shape, length).

        Examples:
            >>> import jax, numpy as np
            >>> chain = homc.HigherOrderMarkov([np.eye(2)], 1 - np.eye(2), 4, history=[0])
            >>> chain.sample(jax.random.key(0)).tolist()  # this law always alternates
            [1, 0, 1, 0]
        """
        return _sample(self, key, tuple(sample_shape))

    @validate_sample
    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log probability of each sequence.

        Returns:
            The sum of `pointwise_log_prob` over the positions.

        Examples:
            >>> import numpy as np
            >>> chain = homc.HigherOrderMarkov([np.eye(2)], [[0.9, 0.1], [0.5, 0.5]], 3)
            >>> round(float(np.exp(chain.log_prob(np.array([0, 0, 1])))), 3)  # 0.5 * 0.9 * 0.1
            0.045
        """
        return self.pointwise_log_prob(value).sum(axis=-1)

    def pointwise_log_prob(self, value: ArrayLike) -> Float[Array, "*batch position"]:
        """The log probability of each value given those before it.

        Returns:
            An array of shape (..., length).

        Examples:
            >>> import numpy as np
            >>> chain = homc.HigherOrderMarkov([np.eye(2)], [[0.9, 0.1], [0.5, 0.5]], 3)
            >>> [round(x, 2) for x in np.exp(chain.pointwise_log_prob([0, 0, 1])).tolist()]
            [0.5, 0.9, 0.1]
        """
        value = jnp.asarray(value)
        if value.shape[-1:] != self.event_shape:
            raise InputError(
                f"The chain has length {self.event_shape[0]}, but value has shape {value.shape}."
            )
        if not self._floor:  # the batch of `from_samples` is one of draws
            self._warn_of_time_axis(value.shape[:-1])
        return _pointwise(self, value)

    def _warn_of_time_axis(self, of_value: tuple[int, ...]) -> None:
        """A batch axis with a law for each step, which neither the value nor the history has."""
        length, of_law = self.event_shape[0], np.broadcast_shapes(*_batch_shapes(self._form))
        of_data = np.broadcast_shapes(of_value, np.shape(self._history)[:-1], (1,) * len(of_law))
        steps = {length, length - max(self.lags) * (self._history is None)}
        axes = zip(of_law[::-1], of_data[::-1], strict=False)
        if size := next((a for a, b in axes if a in steps and b == 1 and a >= LEAST_STEPS), 0):
            warn(
                f"The law has a batch axis of {size}, as long as the sequence, and each of those "
                "laws scores the whole sequence. If the axis is time, give each step its own "
                "chain: length=1, that step's past as history, and codes[:, None] as the value."
            )

    def transition_probs(self, history: ArrayLike) -> Float[Array, "*batch state"]:
        """The distribution of the value after `history`, whose latest value comes last.

        Returns:
            Probabilities of shape (..., states).

        Examples:
            >>> import numpy as np
            >>> chain = homc.HigherOrderMarkov([np.eye(2)], [[0.9, 0.1], [0.5, 0.5]], 3)
            >>> [round(x, 2) for x in chain.transition_probs([1, 0]).tolist()]
            [0.9, 0.1]
        """
        return _transition_probs(self, self._recent(history, self._validate_args))

    def _recent(self, history: Any, validate: bool) -> Any:
        history, order = as_codes("history", history), max(self.lags)
        if history.shape[-1] < order:
            raise InputError(
                f"The largest lag is {order}, but history has only {history.shape[-1]} values."
            )
        if validate and not is_traced(history):
            check_range("history", self.num_states, history[..., -order:])
        return history[..., -order:]

    def _with_history(self, codes: Any) -> Any:
        """After this, a sequence's values up to the largest lag are never responses."""
        if self._history is None:
            return codes
        numbers = jnp if is_traced(codes, self._history) else np
        batch = np.broadcast_shapes(codes.shape[:-1], self._history.shape[:-1])
        parts = [numbers.broadcast_to(x, (*batch, x.shape[-1])) for x in (self._history, codes)]
        return numbers.concatenate(parts, axis=-1)

    def _template(self) -> Any:
        """The history and the known values, and -1 elsewhere."""
        free = np.full(self.event_shape, -1)
        return self._with_history(free if self._known is None else self._known)

    def _after_opening(self, codes: Array) -> "HigherOrderMarkov":
        """The chain whose samples begin as `codes` do, as far as the law has no say."""
        chain, opening = copy.copy(self), max(self.lags) * (self._history is None)
        chain._known = jnp.where(jnp.arange(codes.shape[-1]) < opening, codes.astype(int), -1)
        return chain

    def _table(self, codes: Any) -> Observations:
        """One sequence as the sampler's table. Equal rows are merged unless it is traced."""
        codes, num_levels = self._with_history(codes), np.full(len(self.lags), self.num_states)
        index = np.arange(max(self.lags), len(codes))
        before = index - np.array(self.lags)[:, None]
        if not is_traced(codes):
            return tabulate(np.asarray(codes)[before], np.asarray(codes)[index], num_levels)
        # Padded as `tabulate` pads, so that a state suits either table.
        row, weight = (pad_last_axis(x) for x in (index - index[0], np.ones(len(index), np.int32)))
        codes = codes.astype(int)
        return Observations(
            codes[before[:, row]], codes[index[row]], weight, row, weight, num_levels
        )


def _lags(lags: Iterable[int] | None, count: int) -> tuple[int, ...]:
    chosen = tuple(range(1, count + 1) if lags is None else distinct_lags(lags))
    if len(chosen) != count:
        raise InputError(f"lags lists {len(chosen)} lags, but there are class weights for {count}.")
    return chosen


def _batch_shapes(form: Law | Factors) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Of the class weights, and of the kernels."""
    if isinstance(form, Law):
        return form.log_class_weights.shape[:-3], form.log_kernels.shape[:-2]
    return np.broadcast_shapes(*(x.shape[:-2] for x in form.class_weights)), form.kernels.shape[:-2]


def _over_batch(
    function: Callable[..., Array], signature: str, form: Law | Factors, *arrays: Any
) -> Array:
    """Call `function(form, *arrays)` across batch axes, which some of the arrays may lack."""
    leaves, structure = jax.tree.flatten(form)
    axes = ",".join(["(c,y)", *(f"(y,h{lag})" for lag in range(len(leaves) - 1))])
    axes = "(s),(s),(s,w,h),(c),(l,y)" if isinstance(form, Law) else axes

    def one(*given: Array) -> Array:
        return function(jax.tree.unflatten(structure, given[: len(leaves)]), *given[len(leaves) :])

    return jnp.vectorize(one, signature=f"{axes},{signature}")(*leaves, *arrays)


def response_log_probs(
    form: Law | Factors, lags: tuple[int, ...], codes: Int[Array, " position"], floor: float
) -> Float[Array, " position"]:
    """log P(each value | those before it); 0 for the values up to the largest lag."""
    order = min(max(lags), len(codes))
    if order == len(codes):
        return jnp.zeros(order)
    if isinstance(form, Law):
        own_lags = take(np.array(lags), form.predictor)
        levels = take(codes, jnp.arange(order, len(codes)) - own_lags[:, None])
        probabilities = at_response(probabilities_by_slot(form, levels), codes[order:])
    else:
        before = [codes[order - lag : -lag] for lag in lags]
        probabilities = response_probabilities(form, before, codes[order:])
    logs = jnp.log(jnp.maximum(probabilities, floor) if floor else probabilities)
    return jnp.pad(logs, (order, 0))


@jax.jit
def _pointwise(chain: HigherOrderMarkov, value: Array) -> Array:
    def one(form: Law | Factors, codes: Array) -> Array:
        opening = (jnp.arange(len(codes)) < max(chain.lags)) * np.log(chain.num_states)
        return response_log_probs(form, chain.lags, codes, chain._floor) - opening

    logs = _over_batch(one, "(t)->(t)", chain._form, chain._with_history(value.astype(int)))
    possible = (value >= 0) & (value < chain.num_states) & (value == value.astype(int))
    if chain._known is not None:
        possible &= (chain._known < 0) | (chain._known == value)
    return jnp.where(possible, logs[..., -value.shape[-1] :], -jnp.inf)


@jax.jit
def _transition_probs(chain: HigherOrderMarkov, recent: Array) -> Array:
    def one(form: Law | Factors, recent: Array) -> Array:
        if isinstance(form, Factors):
            states = jnp.arange(chain.num_states)
            before = [jnp.full_like(states, recent[-lag]) for lag in chain.lags]
            return response_probabilities(form, before, states)
        levels = take(recent, len(recent) - take(np.array(chain.lags), form.predictor))
        return probabilities_by_slot(form, levels[:, None])[:, 0]

    return _over_batch(one, "(t)->(y)", chain._form, recent)


@partial(jax.jit, static_argnames="sample_shape")
def _sample(chain: HigherOrderMarkov, key: Array, sample_shape: tuple[int, ...]) -> Array:
    law, template, order = chain._law, chain._template(), max(chain.lags)
    # From the arrays, since `batch_shape` does not follow them through `vmap`.
    shape = (*sample_shape, *np.broadcast_shapes(*_batch_shapes(law), template.shape[:-1]))

    def one(law: Law, template: Array, number: Array) -> Array:
        opening_key, own_key = split_key(jax.random.fold_in(key, number))
        opening = choose_below(jax.random.uniform(opening_key, template.shape), chain.num_states)
        codes = jnp.where((template < 0) & (jnp.arange(len(template)) < order), opening, template)
        return fill_in(own_key, law, jnp.array(chain.lags), codes, jnp.arange(order, len(codes)))

    numbers = jnp.arange(np.prod(shape, dtype=int)).reshape(shape)
    return _over_batch(one, "(t),()->(t)", law, template, numbers)[..., -chain.event_shape[0] :]
