"""Which model is fitted, and which of the options it is given."""

from collections.abc import Callable
from typing import Any

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, collected_warnings, warn
from homc_jax.models.interface import Posterior
from homc_jax.models.limits import TENSOR_POSITIONS
from homc_jax.models.registry import POSTERIORS, class_of

AUTO = "auto"
_NEEDED = "num_chains", "seed"  # their defaults are numbers, so None is an error
_FLAGS = {"num_chains": "--chains", "num_warmup": "--warmup", "num_samples": "--samples"}


class Choice:
    """A model's name and the options of `homc.fit`, checked. An option of None was not given."""

    def __init__(self, model: Any = "tensor", **options: Any) -> None:
        if not isinstance(model, str) or model not in (*POSTERIORS, AUTO):
            also = " For a point estimate, use homc.fit_map." * (str(model) == "point")
            raise InputError(
                f"model must be 'tensor', 'hierarchical' or 'auto', not {model!r}.{also}"
            )
        self.model = model
        self._given = {
            name: value for name, value in options.items() if value is not None or name in _NEEDED
        }
        if model != AUTO:
            refuse_unused(self._given, [model])
        for name in POSTERIORS if model == AUTO else [model]:
            class_of(name).check(**self._options(name))

    def models(self, setup: Setup) -> list[str]:
        """Those to try, in turn."""
        if self.model != AUTO:
            return [self.model]
        suits_tensor = len(setup.index) <= TENSOR_POSITIONS and not hierarchical_only(setup)
        return ["tensor"] * suits_tensor + ["hierarchical"]

    def fitted(
        self, setup: Setup, run: Callable[[Posterior], Posterior], first: str | None = None
    ) -> Posterior:
        """The first posterior that converges, or else the last. Any before `first` have failed."""
        models = self.models(setup)
        *tries, last = models[models.index(first) :] if first in models else models
        for name in tries:
            with collected_warnings() as messages:
                posterior = run(self.planned(name, setup))
            if posterior.assessment[0].converged and not posterior.is_truncated:
                for message in messages:
                    warn(*message)
                return posterior
        return run(self.planned(last, setup))

    def planned(self, model: str, setup: Setup) -> Posterior:
        refuse_unsuited(setup, model)
        return class_of(model).planned(setup, **self._options(model))

    def _options(self, model: str) -> dict[str, Any]:
        return {k: x for k, x in self._given.items() if k in class_of(model).option_names}


def hierarchical_only(setup: Setup) -> list[str]:
    """The options behind this data that no other model can take."""
    asked = {
        "survey weights (weights, --weight)": setup.sequences.weights is not None,
        'the derived "id"': setup.predictors.individual is not None,
    }
    return [option for option, is_asked in asked.items() if is_asked]


def refuse_unsuited(setup: Setup, model: str) -> None:
    if model != "hierarchical" and (options := hierarchical_only(setup)):
        raise InputError(
            f"The {model} model cannot take {' or '.join(options)}. "
            'Use homc.fit with model="hierarchical" (--model hierarchical).'
        )


def refuse_unused(options: dict[str, Any], models: list[str]) -> None:
    """Each option must mean something to one of these models."""
    for name in options:
        if not any(name in class_of(x).option_names for x in models if x in POSTERIORS):
            taker = next(x for x in POSTERIORS if name in class_of(x).option_names)
            flag = "" if name == "thinning" else f" ({_FLAGS.get(name, f'--{name}')})"
            flag = flag.replace("_", "-")
            raise InputError(
                f"{name}{flag} means nothing to the {' or '.join(models)} model. "
                f"Leave it out, or use the {taker} model."
            )
