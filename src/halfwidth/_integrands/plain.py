"""An ordinary Python function of NumPy arrays."""

from typing import Any

import numpy as np

from mc_ext._stages import PythonStage, Stage

from .. import _validation as check
from .._labels import Aligner, axes_of
from .._types import Array, Function
from .base import Bound, Outputs, wrong_shape
from .inputs import Inputs

# What NumPy says when a whole array meets code that was written for one number.
_SCALAR_SIGNS = (
    "truth value of an array",
    "converted to Python scalars",
    "converted to a scalar index",
)
_FLOAT64 = np.dtype(np.float64)
_KINDS = {"b": "b", "i": "i", "u": "i", "f": "f"}


class Plain(Bound):
    def __init__(self, function: Function, inputs: Inputs, name: str) -> None:
        self.function = function
        self.inputs = inputs
        self.name = name

    def stage(self) -> Stage:
        return PythonStage(self.evaluate)

    def evaluate(self, raw: list[Array], rows: int) -> Array:
        try:
            result = self.inputs.call(self.function, self.name, self.inputs.decode(raw))
        except (TypeError, ValueError) as error:
            if not any(sign in str(error) for sign in _SCALAR_SIGNS):
                raise
            raise TypeError(
                f"{self.name} seems to be written for scalars, but it gets arrays of many "
                "draws. Use NumPy's functions (np.exp for math.exp, np.where for `if`, np.maximum "
                f"for max), or wrap it in np.vectorize, which is slow. NumPy said: {error}"
            ) from error
        return self.converted(result, rows)

    def converted(self, result: Any, rows: int) -> Array:
        """What the function returned, as float64 of shape (rows, columns)."""
        if isinstance(result, tuple) and result and np.ndim(result[0]):
            parts = [self._checked(part, rows) for part in result]
            values = np.column_stack(parts)
            kinds = "".join(map(_kinds, parts))
        else:
            if type(result) is not np.ndarray and len(axes_of(result)) == 2:
                align = Aligner(self.columns)
                result = align(f"the values of {self.name}", result, (0, None))
                self.columns = align.axes
            values = self._checked(result, rows)
            kinds = _kinds(values)
        if self.outputs != (values.shape[1:], kinds):
            outputs = Outputs(values.shape[1:], kinds)
            self.outputs = outputs.joined(self.outputs, self.name) if self.outputs else outputs
        if values.dtype is not _FLOAT64 or not values.flags.aligned:
            values = values.astype(np.float64)
        return values if values.ndim == 2 else values[:, None]

    def _checked(self, result: Any, rows: int) -> Array:
        if result is None:
            raise TypeError(f"{self.name} returned None: is a return statement missing?")
        values = check.real_values(f"the values of {self.name}", result)
        if values.ndim not in (1, 2) or len(values) != rows or not values.size:
            raise self._wrong_shape(values.shape, rows)
        return values

    def _wrong_shape(self, shape: tuple[int, ...], rows: int) -> ValueError:
        return wrong_shape(self.name, shape, rows)


def _kinds(values: Array) -> str:
    return _KINDS[values.dtype.kind] * (values.size // len(values))
