"""The `over` argument: a grid of settings, and the way back from a setting to its place."""

import itertools
import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .deferred import MOST_IN_MATRIX

MOST_SETTINGS = MOST_IN_MATRIX  # since any two may be compared


def _values_of(name: str, given: Any) -> list[Any]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"over[{name!r}] must be a list of values, got {reprlib.repr(given)}")
    values = list(itertools.islice(given, MOST_SETTINGS + 1))
    if not values:
        raise ValueError(f"over[{name!r}] has no values")
    return [x.item() if isinstance(x, np.number) else x for x in values]


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    text = value if isinstance(value, str) else getattr(value, "__name__", None) or repr(value)
    return type(value).__name__ if " at 0x" in text else " ".join(text.split())[:40]


def _distinct(texts: list[str]) -> list[str]:
    """A text that repeats gets its position."""
    counts = Counter(texts)
    return [x if counts[x] == 1 else f"{x} #{place}" for place, x in enumerate(texts)]


def _is_equal(a: Any, b: Any) -> bool:
    """Numbers may differ by the rounding of np.linspace."""
    if is_number(a) and is_number(b):
        return math.isclose(a, b, rel_tol=1e-12, abs_tol=1e-15)
    try:
        return bool(np.array_equal(a, b))
    except (TypeError, ValueError):
        return False


class Grid:
    """Every combination of the `values` of each parameter. The last varies fastest."""

    def __init__(self, over: Any) -> None:
        if not isinstance(over, Mapping):
            raise TypeError(f"over must map the names of parameters to values, got {over!r}")
        self.values = {name: _values_of(name, given) for name, given in over.items()}
        self.shape = tuple(map(len, self.values.values()))
        if math.prod(self.shape) > MOST_SETTINGS:
            raise ValueError(f"over has more than {MOST_SETTINGS:,} settings, which is the most")
        self.texts = {name: _distinct(list(map(_text, x))) for name, x in self.values.items()}

    def settings(self) -> list[dict[str, Any]]:
        combinations = itertools.product(*self.values.values())
        return [dict(zip(self.values, each, strict=True)) for each in combinations]

    def labels(self) -> list[str]:
        parts = ([f"{name} = {x}" for x in texts] for name, texts in self.texts.items())
        return [", ".join(each) for each in itertools.product(*parts)]

    def place_of(self, setting: Any) -> int:
        if not isinstance(setting, Mapping) or setting.keys() != self.values.keys():
            raise KeyError(
                f"a setting has a value for each of {list(self.values)}: got {setting!r}"
            )
        index = []
        for name, values in self.values.items():
            wanted = setting[name]
            found = [k for k, x in enumerate(values) if x is wanted]
            found = found or [k for k, x in enumerate(values) if _is_equal(x, wanted)]
            if not found:
                raise KeyError(f"{name} = {wanted!r} is not among {reprlib.repr(values)}")
            index.append(found[0])
        return int(np.ravel_multi_index(index, self.shape))
