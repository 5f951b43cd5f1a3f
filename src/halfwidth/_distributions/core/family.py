"""Families with numeric parameters, where arrays of parameters give a vector."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _validation as check
from ..._labels import Aligner
from .distribution import Distribution, Independent, Repeated
from .univariate import Univariate


class Family(Univariate):
    """A law with numeric parameters. Arrays of them give a vector of independent components."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        if all(_is_scalar(value) for value in (*args, *kwargs.values())):
            return super().__new__(cls)
        arguments = inspect.signature(cls.__init__).bind(None, *args, **kwargs).arguments
        del arguments["self"]
        fixed = {name: value for name, value in arguments.items() if _is_scalar(value)}
        arrays = {name: value for name, value in arguments.items() if name not in fixed}
        return broadcast(lambda **varying: cls(**fixed, **varying), arrays)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0


def broadcast(make: Callable[..., Distribution], arrays: dict[str, Any]) -> Distribution:
    """One component for each element of the parameter arrays."""
    align = Aligner()
    checked = {name: check.real_values(name, align(name, x)) for name, x in arrays.items()}
    shapes = ", ".join(f"{name} has shape {values.shape}" for name, values in checked.items())
    try:
        shape = np.broadcast_shapes(*(values.shape for values in checked.values()))
    except ValueError:
        raise ValueError(f"the parameters do not broadcast together: {shapes}") from None
    if check.width("the vector", math.prod(shape)) == 0:
        raise ValueError(f"a parameter is empty: {shapes}")
    columns = [np.broadcast_to(values, shape).ravel().tolist() for values in checked.values()]
    made: dict[tuple[Any, ...], Distribution] = {}
    components = []
    for index, row in enumerate(zip(*columns, strict=True)):
        if row not in made:
            try:
                made[row] = make(**dict(zip(checked, row, strict=True)))
            except (TypeError, ValueError) as error:
                raise type(error)(f"component {index}: {error}") from None
        components.append(made[row])
    if len(made) == 1 and len(shape) == 1:
        return Repeated(components[0], shape[0])._labelled(align.axes)
    return Independent(components, shape)._labelled(align.axes)
