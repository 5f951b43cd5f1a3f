"""The `at` and `second` arguments: the parameters as one vector, and the names of the results."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ... import _validation as check
from ..._outputs.outputs import Outputs
from ..._types import Array

_MOST = 4096  # numbers in all the parameters


class Point:
    """`values` has every number of every parameter, and `second` the places of some."""

    def __init__(self, at: Mapping[str, Any], second: Any) -> None:
        self.given = dict(at)
        self._shapes: dict[str, tuple[int, ...]] = {}
        self.names: list[str] = []
        self.groups: dict[str, range] = {}
        arrays = []
        for name, value in at.items():
            array = check.real_values(f"at[{name!r}]", value)
            if array.dtype.kind == "b" or not array.size or not np.isfinite(array).all():
                raise ValueError(
                    f"at[{name!r}] must be finite real numbers, got {reprlib.repr(value)}"
                )
            arrays.append(array.astype(np.float64).ravel())
            self._shapes[name] = array.shape
            self.groups[name] = range(len(self.names), len(self.names) + array.size)
            if len(self.names) + array.size > _MOST:
                raise ValueError(f"at has more than {_MOST:,} numbers, which is the most")
            self.names += [f"{name}{list(i)}" if i else name for i in np.ndindex(array.shape)]
        if "value" in at:
            raise ValueError("at has 'value', which names the mean itself: rename that parameter")
        self.values = np.concatenate(arrays)
        self.scales = np.where(self.values == 0, 1, np.abs(self.values))
        self.second = list(dict.fromkeys(k for name in _names(second) for k in self._places(name)))

    def _places(self, name: Any) -> Iterable[int]:
        if name in self.groups:
            return self.groups[name]
        if name in self.names:
            return [self.names.index(name)]
        raise ValueError(f"second has {name!r}, which is not in at: that has {list(self.groups)}")

    def setting(self, values: Array) -> dict[str, Any]:
        """The keyword arguments for such a vector, each in the form that the user gave it."""
        found: dict[str, Any] = {}
        for name, places in self.groups.items():
            array, given = values[places].reshape(self._shapes[name]), self.given[name]
            if hasattr(given, "reindex_like"):  # a Series or a DataFrame keeps its labels
                found[name] = given * 0.0 + array
            else:
                found[name] = array if array.ndim else array.item()
                found[name] = (
                    type(given)(array.tolist()) if type(given) in (list, tuple) else found[name]
                )
        return found

    def moved(self, values: Array, place: int, step: float) -> Array:
        changed = values.copy()
        changed[place] += step
        return changed

    def titles(self, outputs: Outputs) -> list[str]:
        """For each output: its value, its slopes, and its second derivatives."""
        own = ["value", *self.names, *(f"{self.names[k]},{self.names[k]}" for k in self.second)]
        if not outputs.shape:
            return own
        stems = outputs.names or map(str, range(len(outputs.kinds)))
        return [f"{stem}:{name}" for stem in stems for name in own]


def _names(second: Any) -> list[Any]:
    if isinstance(second, str):
        return [second]
    if not isinstance(second, Iterable) or not all(isinstance(x, str) for x in list(second)):
        raise TypeError(f"second must be a list of names in at, got {second!r}")
    return list(second)


def for_each_title(tolerance: Any, titles: list[str]) -> Any:
    """A tolerance for the name of an array holds for each of its numbers."""
    if not isinstance(tolerance, Mapping):
        return tolerance
    found: dict[str, Any] = {}
    for name, value in tolerance.items():
        parts = [
            x for x in titles if x.startswith(f"{name}[") and x.count("[") == f"{name}[".count("[")
        ]
        found |= dict.fromkeys(parts or [name], value)
    return found | {name: value for name, value in tolerance.items() if name in titles}
