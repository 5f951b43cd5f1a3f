"""Finding the rows of a call at which a function raises an error, so as to use the others."""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from .model.sources import Departure
from .plain import Plain
from .prepared import Prepared


class Forgiving(Plain):
    """A function called on given draws, which gives NaN for a row at which it raises an error."""

    hides_errors = True

    def __init__(self, function: Prepared) -> None:
        super().__init__(function.function, function.inputs, function.name, function.order)
        self.outputs = function.outputs

    def evaluate(self, raw: list[Array], rows: int) -> Array:
        assert self.outputs is not None
        draws = [x.reshape(rows, -1) for x in raw]

        def part(own: slice) -> Array:
            copies = [x[own].flatten() for x in draws]
            return Plain.evaluate(self, copies, own.stop - own.start).T

        return where_it_works(part, len(self.outputs.kinds), rows)[0].T


def where_it_works(
    part: Callable[[slice], Array], columns: int, rows: int, retries: float = math.inf
) -> tuple[Array, bool]:
    """The values of part(slice(rows)), shaped (columns, rows), and whether any call has failed.

    A part that fails is halved, until single rows are NaN, or the `retries` are spent.
    """
    values = None
    pending = [slice(0, rows)]
    while pending and retries >= 0:
        own = pending.pop()
        retries -= 1
        try:
            found = part(own)
        except Departure:  # it rules out the plan, and not these rows
            raise
        except Exception:
            values = np.full((columns, rows), np.nan) if values is None else values
            if (middle := (own.start + own.stop) // 2) > own.start:
                pending += [slice(middle, own.stop), slice(own.start, middle)]
            continue
        if values is None:
            return found, False
        values[:, own] = found
    assert values is not None
    return values, True
