"""A checker for jaxtyping that holds every call to the shapes in its signature: `make test-strict`.

It leaves other types to mypy, so that bad input still reaches the package's own errors.
"""

import inspect
from functools import wraps
from types import UnionType
from typing import Any, Union, get_args, get_origin

from jaxtyping import AbstractArray


def _matcher(annotation):
    """Whether a value has the annotation's shape and dtype, in NumPy or in JAX; or None."""
    if inspect.isclass(annotation) and issubclass(annotation, AbstractArray):
        any_array = annotation.dtype[Any, annotation.dim_str]
        return lambda value: isinstance(value, any_array)
    parts = [_matcher(part) for part in get_args(annotation)]
    if get_origin(annotation) is tuple and ... not in get_args(annotation) and any(parts):
        return lambda values: all(not f or f(x) for f, x in zip(parts, values, strict=True))
    if get_origin(annotation) in (Union, UnionType) and any(parts):
        return lambda value: not hasattr(value, "shape") or any(f and f(value) for f in parts)
    return None


def checked(function):
    signature = inspect.signature(function)
    annotations = {name: x.annotation for name, x in signature.parameters.items()}
    annotations["return"] = signature.return_annotation
    matchers = {name: f for name, x in annotations.items() if (f := _matcher(x))}

    @wraps(function)
    def call(*args, **kwargs):
        values = signature.bind(*args, **kwargs).arguments | {"return": function(*args, **kwargs)}
        for name, matches in matchers.items():
            if name in values and not matches(values[name]):
                raise TypeError(f"{name} is not {annotations[name]}: {values[name]!r:.200}")
        return values["return"]

    return call if matchers else function
