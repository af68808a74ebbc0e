"""The models by name. Each is imported when it is first used, since some need NumPyro or optax."""

from importlib import import_module
from typing import Any

POSTERIORS = {
    "tensor": "tensor.posterior.TensorPosterior",
    "hierarchical": "hierarchical.posterior.HierarchicalPosterior",
}
RESULTS = POSTERIORS | {"point": "point.result.PointResult"}


def class_of(model: str) -> Any:
    """The model's subclass of `Result`."""
    module, _, name = RESULTS[model].rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), name)
