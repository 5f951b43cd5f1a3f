"""An ordinary Python function of NumPy arrays."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mc_ext._evaluation.stages import PythonStage, Stage

from .. import _validation as check
from .._outputs.naming import column_names, fields_of, in_order
from .._outputs.outcomes import ReturnsLabels, are_labels, coded
from .._outputs.outputs import FEW_OUTPUTS, Converted, Outputs, wrong_shape
from .._types import Array, Function
from .inputs import Inputs
from .prepared import Form, Prepared

# What NumPy says when a whole array meets code that was written for one number.
_SCALAR_SIGNS = (
    "truth value of an array",
    "converted to Python scalars",
    "converted to a scalar index",
    "unhashable type: 'numpy.ndarray'",
    "type numpy.ndarray doesn't define",
    "'numpy.ndarray' object has no attribute",
    "'numpy.ndarray' object cannot be interpreted",
    "passed to numpy.ndarray.__format__",
    "setting an array element with a sequence",
    "too many values to unpack",
)
_FIRST_ROWS = 16  # which fit in memory with any number of outputs that is allowed
_FLOAT64 = np.dtype(np.float64)
_ONE_FLOAT = Outputs((), "f")
_KINDS = {"b": "b", "i": "i", "u": "i", "f": "f"}


class ManyOutputs(Exception):
    """A function has more outputs than its pipeline was made for."""


class WrittenForScalars(TypeError):
    """A function has failed on arrays in a way that shows it to be written for one draw."""


class Plain(Prepared):
    """A function that is called in Python, on arrays of draws."""

    form = Form.ARRAYS

    def __init__(
        self, function: Function, inputs: Inputs, name: str, order: Sequence[str] | None = None
    ) -> None:
        self.order = order
        self.function = function
        self.inputs = inputs
        self.name = name

    @staticmethod
    def as_written(function: Prepared) -> "Plain":
        """The user's own code behind a prepared function, to be called on given draws."""
        plain = Plain(function.function, function.inputs, function.name, function.order)
        plain.delegate = function.delegate if function.calls_python else None
        return plain

    def stage(self) -> Stage:
        return PythonStage(self._evaluate_if_few if self.outputs is None else self.evaluate)

    def _evaluate_if_few(self, raw: list[Array], rows: int) -> Array:
        """Evaluate for a pipeline that was made for few outputs. The first rows test that."""
        is_shared_out = self.delegate is not None and self.inputs.by_trial  # row by row, anyway
        if self.outputs is not None or rows < 4 * _FIRST_ROWS or is_shared_out:
            self._require_few()
            values = self.evaluate(raw, rows)
            self._require_few()
            return values
        draws = [x.reshape(rows, -1) for x in raw]
        sizes = {x.shape[1] for x in draws}  # a square array would hide a sum along the wrong axis
        count = next(n for n in itertools.count(_FIRST_ROWS, 2) if sizes.isdisjoint((n, rows - n)))
        first = self.evaluate([x[:count].ravel() for x in draws], count).copy()
        self._require_few()
        return np.concatenate(
            [first, self.evaluate([x[count:].ravel() for x in draws], rows - count)]
        )

    def _require_few(self) -> None:
        if self.outputs is not None and len(self.outputs.kinds) > FEW_OUTPUTS:
            raise ManyOutputs

    def evaluate(self, raw: list[Array], rows: int) -> Array:
        if self.delegate is not None:
            return self.delegate(self, raw, rows)
        return self.converted(self.called(self.inputs.decode(raw)), rows)

    def called(self, draws: Sequence[Array]) -> Any:
        """What the function returns for these draws."""
        try:
            return self.inputs.call(self.function, self.name, draws)
        except (TypeError, ValueError, AttributeError) as error:
            is_sign = any(sign in str(error) for sign in _SCALAR_SIGNS)
            if self.inputs.by_trial or not is_sign:
                raise
            raise WrittenForScalars(
                f"{self.name} seems to be written for scalars, but it gets arrays of many "
                "draws. Use NumPy's functions (np.exp for math.exp, np.where for `if`, np.maximum "
                f"for max), or pass vectorized=False. NumPy said: {error}"
            ) from error

    def converted(self, result: Any, rows: int) -> Array:
        """What the function returned, as float64 of shape (rows, columns)."""
        is_usual = type(result) is np.ndarray and result.dtype is _FLOAT64 and result.flags.aligned
        if is_usual and result.shape == (rows,) and self.outputs == _ONE_FLOAT:
            return result[:, None]  # type: ignore[no-any-return]
        if type(result) is not Converted and self.inputs.counts(self.name):
            result = self._outcomes(result, rows)
        if type(result) is Converted:
            self.outputs = result.outputs.joined(self.outputs or result.outputs, self.name)
            return result.values
        names = None
        if type(result) is not np.ndarray and (fields := fields_of(result)) is not None:
            fields = in_order(fields, self.order, self.name)
            self.order = [key for key, _ in fields]
            fields = [(key, self._checked(part, rows, key)) for key, part in fields]
            names = column_names(fields)
            values, kinds = _side_by_side([part for _, part in fields])
        elif isinstance(result, tuple) and result and np.ndim(result[0]):
            values, kinds = _side_by_side([self._checked(part, rows) for part in result])
        else:
            values = self._checked(result, rows)
            kinds = _kinds(values)
        if self.outputs != (values.shape[1:], kinds, names, ()):
            outputs = Outputs(values.shape[1:], kinds, names).checked(self.name)
            self.outputs = outputs.joined(self.outputs, self.name) if self.outputs else outputs
        if values.dtype is not _FLOAT64 or not values.flags.aligned:
            values = values.astype(np.float64)
        return values if values.ndim == 2 else values.reshape(rows, -1)

    def _outcomes(self, result: Any, rows: int) -> Any:
        """Their codes, unless they are single numbers. Several values of a row are one outcome."""
        if result is None:
            return None
        if (fields := fields_of(result)) is not None:
            result = tuple(part for _, part in fields)
        if isinstance(result, tuple):
            result = list(zip(*(np.asarray(part).tolist() for part in result), strict=True))
        elif np.ndim(result) > 1:
            result = list(map(tuple, np.asarray(result).tolist()))
        elif np.asarray(result).dtype.kind in "biuf":
            return result
        if np.isscalar(result) or len(result) != rows:
            raise self._wrong_shape(np.shape(result), rows)
        return coded(list(result))

    def _checked(self, result: Any, rows: int, key: str | None = None) -> Array:
        if result is None and key is None:
            raise TypeError(f"{self.name} returned None: is a return statement missing?")
        name = self.name if key is None else f"output {key!r} of {self.name}"
        try:
            values = check.real_values(f"the values of {name}", result)
        except TypeError as error:
            if key is None and self.name == "g" and are_labels(np.asarray(result, object)):
                raise ReturnsLabels(f"{error}. hw.frequencies counts labels") from None
            raise
        if not values.ndim or len(values) != rows or not values.size:
            if key is not None:
                raise wrong_shape(name, values.shape, rows)
            raise self._wrong_shape(values.shape, rows)
        return values

    def _wrong_shape(self, shape: tuple[int, ...], rows: int) -> ValueError:
        return wrong_shape(self.name, shape, rows)


def _side_by_side(parts: list[Array]) -> tuple[Array, str]:
    return np.column_stack([part.reshape(len(part), -1) for part in parts]), "".join(
        map(_kinds, parts)
    )


def _kinds(values: Array) -> str:
    return _KINDS[values.dtype.kind] * (values.size // len(values))
