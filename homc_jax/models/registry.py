"""The models by name. Each folder beside this file defines one, as `MODEL` in its `model.py`."""

import pkgutil
from importlib import import_module
from pathlib import Path

from homc_jax.models.model import BayesianModel, Model, Option

DEFAULT = "tensor"

_folders = (x.name for x in pkgutil.iter_modules([str(Path(__file__).parent)]) if x.ispkg)
_models = (import_module(f"{__package__}.{folder}.model").MODEL for folder in _folders)
MODELS: dict[str, type[Model]] = {
    model.name: model for model in sorted(_models, key=lambda model: model.name != DEFAULT)
}


def bayesian_models() -> dict[str, type[BayesianModel]]:
    return {name: model for name, model in MODELS.items() if issubclass(model, BayesianModel)}


def all_options() -> dict[str, Option]:
    return {name: x for model in MODELS.values() for name, x in model.options().items()}


def takers(option: str) -> list[str]:
    """The names of the models that have an option."""
    return [name for name, model in MODELS.items() if option in model.options()]
