"""A traced computation, done again by NumPy's own operations."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Array
from .graph import Term, in_order

_COMPOUND: dict[str, Callable[..., Array]] = {
    "multiply_add": lambda a, b, c: a * b + c,
    "exp": lambda a, b, c: np.exp(a * b + c),
}


def _elementwise(name: str, operands: list[Array]) -> Array:
    return np.asarray((_COMPOUND.get(name) or getattr(np, name))(*operands), np.float64)


def replay(results: list[Term], draws: Sequence[Array]) -> Array:
    """The values, shaped (rows, columns), for raw draws of each input shaped (rows, size)."""
    rows = len(draws[0])
    values: dict[Term, Array] = {}
    for term in in_order(results):
        operands = [values[operand] for operand in term.operands]
        if term.kind in ("scalar", "vector"):
            value = np.array(term.detail)
        elif term.kind == "load":
            value = draws[term.detail].astype(np.float64)
        elif term.kind == "gather":
            value = np.column_stack([operands[i][:, column] for i, column in term.detail])
        elif term.kind == "integer":
            value = operands[0] + 0.0
        elif term.kind == "map":
            value = np.broadcast_to(_elementwise(term.detail, operands), (rows, term.width))
        else:
            scan = getattr(getattr(np, term.detail), term.kind)
            value = scan(operands[0], axis=1).reshape(rows, -1)
        values[term] = value
    return np.hstack([values[term] for term in results])


def is_faithful(results: list[Term]) -> bool:
    """Whether `replay` rounds as the user's code does. Sums and powers may have been reordered."""
    return not any(
        term.reordered or (term.kind, term.detail) == ("reduce", "add")
        for term in in_order(results)
    )
