"""The text by which checkpoints and seeds know a value. None of it may ever change.

A checkpoint stores this text for its inputs, and a study seeds each cell from it. So it is the same
in every process and every release: it holds no addresses, abridges nothing, and takes no name from
a private class. A public distribution goes by its public name, and its parameters by their keys.
"""

import dataclasses
import enum
import functools
import hashlib
import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

# The stored names of what has no public name.
CONSTANT = "Constant"
FUSED = "Fused"
INDEPENDENT = "Independent"
REPEATED = "Repeated"
SHIFTED_COUNT = "ShiftedLattice"
TRUNCATED = "_truncate"
UNBOUNDED_BOX = "_UnboundedBox"
UNIFORM_INTEGERS = "UniformIntegers"


def comparable(stored: Any) -> Any:
    """Stored text in a form that any NumPy gives. Before 2.2, a ufunc had only its repr."""
    if isinstance(stored, list):
        return [comparable(item) for item in stored]
    return re.sub(r"<ufunc '(\w+)'>", r"\1", stored) if isinstance(stored, str) else stored


def describe(value: Any) -> str:
    """The text of a value. Equal numbers get the same, and a function gets its name."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str | bytes | enum.Enum):
        return repr(value)
    if isinstance(value, numbers.Real):
        whole = isinstance(value, numbers.Integral) or float(value).is_integer()
        return str(int(value)) if whole else repr(float(value))  # type: ignore[call-overload]
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuf":
            data = value.astype("<f8" if value.dtype.kind == "f" else "<i8").tobytes()
        else:
            data = describe(value.tolist()).encode()
        return f"array{value.shape}:{hashlib.sha256(data).hexdigest()[:16]}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}={describe(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(describe, value)) + "]"
    if isinstance(value, set | frozenset):
        return describe(sorted(map(describe, value)))
    if isinstance(value, functools.partial):
        return describe([value.func, value.args, value.keywords])
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    if hasattr(value, "_identity"):
        return str(value._identity)
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        shown = [*map(describe, value.args), *(f"{k}={describe(v)}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(shown)})"
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return type(value).__name__ + describe(fields)
    text = repr(value)
    return type(value).__name__ if " at 0x" in text else text
