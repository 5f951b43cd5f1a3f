"""Outputs that have names: those of a dict, a namedtuple or a DataFrame."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from .._labels import as_names, axes_of, order_of


def fields_of(result: Any) -> list[tuple[str, Any]] | None:
    """The name and the values of each part of what a function returned, if those have names."""
    if isinstance(result, Mapping):
        return [(str(key), part) for key, part in result.items()]
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return list(zip(result._fields, result, strict=True))
    if len(axes_of(result)) == 2:
        return [(str(label), part) for label, part in result.items()]
    return None


def in_order(
    fields: list[tuple[str, Any]], wanted: Sequence[str] | None, name: str
) -> list[tuple[str, Any]]:
    if not fields:
        raise ValueError(f"{name} returned no outputs")
    order = order_of(f"what {name} returns", [key for key, _ in fields], wanted)
    return fields if order is None else [fields[place] for place in order]


def column_names(fields: Sequence[tuple[str, Any]]) -> tuple[str, ...] | None:
    """A part of shape (rows, k) has the columns key[0] to key[k - 1], and so on for more axes."""
    names = []
    for key, part in fields:
        indices = itertools.product(*map(range, part.shape[1:]))
        names += [f"{key}{list(index)}" if index else key for index in indices]
    return as_names(names)
