"""Outcomes that are to be counted. Each goes through the engine as a number, its code."""

import enum
import hashlib
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._types import Array
from .outputs import Converted, Outputs

MOST_OUTCOMES = 1000  # which is more than a table or a bar plot can show
FIRST_CODE = 2.0**300  # of a label. A number is its own code, and none in use is so large


class ReturnsLabels(TypeError):
    """A function returns labels, which have frequencies and no mean."""


class TooManyOutcomes(ValueError, TypeError):
    """It is a TypeError too, as it is for any values that have no mean."""


def too_many() -> TooManyOutcomes:
    return TooManyOutcomes(
        f"g has more than {MOST_OUTCOMES:,} different outcomes, which is the most that frequencies "
        "counts. For the distribution of real numbers, use hw.describe; or return fewer outcomes"
    )


def are_labels(values: Array) -> bool:
    if values.dtype.kind == "O":
        return any(isinstance(x, str | bytes | enum.Enum) for x in values.flat)
    return values.dtype.kind in "US"


def code_of(label: str) -> float:
    """Among a thousand labels, two share a code once in 1e10 runs."""
    digest = hashlib.sha256(label.encode(errors="backslashreplace")).digest()
    return FIRST_CODE * (1 + (int.from_bytes(digest[:8]) >> 12) * 2.0**-52)


def _plain(outcome: Any) -> Any:
    """With Python's numbers in place of NumPy's, whose text would differ."""
    if isinstance(outcome, np.ndarray | np.generic):
        return _plain(outcome.tolist()) if outcome.ndim else outcome.item()
    return type(outcome)(map(_plain, outcome)) if type(outcome) in (tuple, list) else outcome


def is_number(outcome: Any) -> bool:
    if isinstance(outcome, enum.Enum) or not isinstance(outcome, numbers.Integral | float):
        return False
    return isinstance(outcome, float) or abs(int(outcome)) <= 2**53


def kind_of(number: Any) -> str:
    return "b" if isinstance(number, bool) else "f" if isinstance(number, float) else "i"


def coded(outcomes: Sequence[Any]) -> Converted:
    """The codes of the outcomes of some rows."""
    try:
        distinct: Iterable[Any] = dict.fromkeys(outcomes)
    except TypeError:  # they cannot be hashed
        return coded([x if is_number(x := _plain(each)) else str(x) for each in outcomes])
    codes, labels = {}, set()
    for outcome in distinct:
        if is_number(plain := _plain(outcome)):
            codes[outcome] = float(plain)
        else:
            codes[outcome] = code_of(label := str(plain))
            labels.add(label)
            if " at 0x" in label:
                raise TypeError(f"an outcome is named by its text, so {label} needs a __str__")
    kinds = set(map(type, outcomes))
    is_float = any(issubclass(kind, float | np.floating) for kind in kinds)
    is_whole = any(kind is int or issubclass(kind, np.integer) for kind in kinds)
    values = np.fromiter(map(codes.__getitem__, outcomes), np.float64, len(outcomes))
    kind = "f" if is_float else "i" if is_whole else "b"
    return Converted(values[:, None], Outputs((), kind, None, tuple(sorted(labels))))


def named(codes: Array, outputs: Outputs) -> tuple[Array, tuple[str, ...]]:
    """An order for ascending codes, with numbers first and then labels; and their names in it."""
    labels = {code_of(label): label for label in outputs.labels}
    kind = {"b": bool, "i": int, "f": float}[outputs.kinds]
    keys = [(math.inf, labels[x]) if x in labels else (x, str(kind(x))) for x in codes.tolist()]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    names = [keys[place][1] for place in order]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"g returns {twice} both as a number and as a label: return only one")
    return np.array(order), tuple(names)
