"""Which model is fitted, and which of the options it is given."""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from homc_jax.data.setup import Setup
from homc_jax.errors import InputError, collected_warnings, warn
from homc_jax.models.model import BayesianModel, Model
from homc_jax.models.registry import DEFAULT, MODELS, all_options, bayesian_models, takers

if TYPE_CHECKING:
    from homc_jax.models.posterior import Posterior

AUTO, IN_TURN = "auto", ("tensor", "hierarchical")
Kind = TypeVar("Kind", bound=Model)


class Choice:
    """The models that a name stands for, with their options checked."""

    def __init__(self, model: Any = DEFAULT, **options: Any) -> None:
        known = bayesian_models()
        if not isinstance(model, str) or model not in (*known, AUTO):
            also = " For a point estimate, use homc.fit_map." * (str(model) == "point")
            names = ", ".join(map(repr, known))
            raise InputError(f"model must be {names} or {AUTO!r}, not {model!r}.{also}")
        turns = IN_TURN if model == AUTO else (model,)
        refuse_unused(options := given(options), turns)
        *self._tries, self.last = (configured(known[name], options) for name in turns)

    def fitted(
        self, setup: Setup, fit: Callable[[BayesianModel], "Posterior"], first: str | None = None
    ) -> "Posterior":
        """The first posterior that converges, or else the last. Any before `first` have failed."""
        refuse_unsuited(self.last, setup)
        for model in self._tries:
            if first != self.last.name and suits(model, setup):
                with collected_warnings() as messages:
                    posterior = fit(model)
                if posterior.diagnostics.converged and not posterior.diagnostics.truncated:
                    for message in messages:
                        warn(*message)
                    return posterior
        return fit(self.last)


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Without those left at None. A seed or a number of chains of None is an error instead."""
    return {k: x for k, x in options.items() if x is not None or k in ("seed", "num_chains")}


def configured(model: type[Kind], options: Mapping[str, Any]) -> Kind:
    """With those of the options that it has."""
    return model(**{name: x for name, x in options.items() if name in model.options()})


def refuse_unused(options: Collection[str], models: Collection[str]) -> None:
    """Each option must mean something to one of these models."""
    for name in options:
        if not (others := takers(name)):
            raise TypeError(f"No model has an option {name!r}.")
        if not set(others) & set(models):
            raise InputError(
                f"{name} ({all_options()[name].flag}) means nothing to the {' or '.join(models)} "
                f"model. Leave it out, or use the {' or '.join(others)} model."
            )


def suits(model: Model, setup: Setup) -> bool:
    try:
        refuse_unsuited(model, setup)
    except InputError:
        return False
    return len(setup.index) <= model.limits.usual_positions


def refuse_unsuited(model: Model, setup: Setup) -> None:
    if model.latent in {*setup.sequences.covariates, *setup.sequences.series}:
        raise InputError(
            f"The {model.name} model makes a covariate {model.latent!r} of its own, and the data "
            "has one of that name already. Rename it, or leave it out."
        )
    if options := _beyond(type(model), setup):
        *others, last = (name for name, kind in MODELS.items() if _serves(kind, setup))
        raise InputError(
            f"The {model.name} model cannot take {' or '.join(options)}. "
            f'Use homc.fit with model="{last}" (--model {last})'
            + "".join(f', or model="{name}"' for name in others)
            + "."
        )
    model.check_setup(setup)


def _serves(model: type[Model], setup: Setup) -> bool:
    """One with a latent covariate answers another question."""
    return model.latent is None and not _beyond(model, setup)


def _beyond(model: type[Model], setup: Setup) -> list[str]:
    """The options behind this data that a model cannot take."""
    limits, predictors = model.limits, setup.predictors
    is_beyond = {
        "survey weights (weights, --weight)": (setup.sequences.weights is not None)
        > limits.takes_weights,
        'the derived "id"': (predictors.individual is not None) > limits.takes_id,
        "smooth covariates (smooth, --smooth)": bool(predictors.smooth) > limits.takes_smooth,
    }
    return [words for words, is_so in is_beyond.items() if is_so]
