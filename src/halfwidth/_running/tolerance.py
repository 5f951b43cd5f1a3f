"""The `atol` and `rtol` arguments."""

import copy
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._labels import Aligner, names_of, only_counts
from .._outputs.outputs import Outputs
from .._types import Array


class _Given:
    """One number, one for each output, or some by name. 0 switches it off."""

    def __init__(self, name: str, value: Any) -> None:
        self._name = name
        self._is_mapping = isinstance(value, Mapping)
        self.names = names_of(value)
        numbers = list(value.values()) if self._is_mapping else 0 if value is None else value
        check.require_bare(name, numbers)
        self.values = (
            check.finite_array(name, numbers, np.ndim(numbers))
            if np.ndim(numbers)
            else np.array([check.real(name, numbers)])
        )
        if self.values.min() < 0:
            raise ValueError(f"{name} must be positive, got {value!r}")

    @property
    def has_names(self) -> bool:
        return self.names is not None and (self._is_mapping or not only_counts(self.names))

    def _goes_by_name(self, names: Sequence[str], known: Sequence[str]) -> bool:
        """A Series whose labels have nothing to do with the outputs goes by position."""
        if self._is_mapping or set(names) == set(known):
            return True
        return not (set(names).isdisjoint(known) or only_counts(names) or only_counts(known))

    def _flat(self, shape: tuple[int, ...]) -> Array:
        """The values in a row, after broadcasting to outputs of several axes as NumPy would."""
        values = self.values
        if values.ndim == 1 and (len(shape) < 2 or len(values) != shape[-1]):
            return values
        try:
            return np.broadcast_to(values, shape).ravel()
        except ValueError:
            raise ValueError(
                f"{self._name} has shape {values.shape}, for outputs of shape {shape}"
            ) from None

    def for_each(self, count: int, outputs: Outputs) -> Array:
        """The value for each of `count` figures, which run over the outputs once or more."""
        values = self._flat(outputs.shape)
        known = outputs.names or tuple(map(str, range(len(outputs.kinds) if self.names else 0)))
        if self.names and self._goes_by_name(self.names, known):
            if unknown := [name for name in self.names if name not in known]:
                had = f"they are {reprlib.repr(list(known))}" if outputs.names else "there are none"
                raise ValueError(f"{self._name} has {unknown[0]!r}, which is not a name: {had}")
            if len(set(self.names)) < len(self.names):
                raise ValueError(f"{self._name} gives a name twice: {reprlib.repr(self.names)}")
            by_name = dict(zip(self.names, values.tolist(), strict=True))
            values = np.array([by_name.get(name, 0.0) for name in known])
        if len(values) not in (1, len(outputs.kinds), count):
            raise ValueError(
                f"{self._name} has {len(values)} values, for {len(outputs.kinds)} outputs"
            )
        return values if len(values) in (1, count) else np.resize(values, count)


class Tolerance:
    """An output for which neither is named has no tolerance."""

    def __init__(self, atol: Any, rtol: Any) -> None:
        align = Aligner()
        self._atol = first = _Given("atol", align("atol", atol))
        self._rtol = second = _Given("rtol", align("rtol", rtol))
        self._is_named = first.has_names or second.has_names
        if self._is_named:
            is_positive = first.values.any() or second.values.any()
        else:
            try:
                is_positive = np.maximum(first.values, second.values).all()
            except ValueError:
                sizes = first.values.size, second.values.size
                raise ValueError(f"atol has {sizes[0]} values, but rtol {sizes[1]}") from None
        if not is_positive:
            raise ValueError(f"atol or rtol must be positive, got atol={atol!r}, rtol={rtol!r}")

    def targets(self, value: Array, outputs: Outputs) -> Array:
        """The half-width that each figure must reach."""
        atol, rtol = (each.for_each(len(value), outputs) for each in (self._atol, self._rtol))
        targets = np.maximum(atol, rtol * np.abs(value))
        if self._is_named:
            return np.where((atol > 0) | (rtol > 0), targets, math.inf)
        return np.asarray(targets)

    def of_each(self, count: int, outputs: Outputs) -> list[Array]:
        """The atol and the rtol of `count` figures, which run over the outputs once or more."""
        return [np.resize(x.for_each(count, outputs), count) for x in (self._atol, self._rtol)]

    def of_some(self, chosen: Array, outputs: Outputs) -> "Tolerance":
        """The tolerance of the `chosen` outputs alone, by position."""
        part = copy.copy(self)
        count = len(outputs.kinds)
        part._atol, part._rtol = (
            _Given("", np.broadcast_to(each.for_each(count, outputs), count)[chosen])
            for each in (self._atol, self._rtol)
        )
        return part
