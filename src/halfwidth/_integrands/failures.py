"""Finding the rows of a call at which a function raises an error, so as to use the others."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mc_ext._engine import NotFinite
from mc_ext._evaluation.stages import Stopped

from .._outputs.outcomes import ReturnsLabels
from .._types import Array
from .model.sources import Departure
from .plain import ManyOutputs, Plain, WrittenForScalars
from .prepared import Form, Prepared


class OutOfTime(Exception):
    """max_seconds has passed."""


_SEARCH_SECONDS = 0.5  # with those of the call that failed; an error should not be long in coming
_MOST_NAMED = 32  # rows, which is the most in a call under a small budget
# These say nothing of any row.
_OURS = (
    Departure,
    ManyOutputs,
    MemoryError,
    NotFinite,
    OutOfTime,
    ReturnsLabels,
    Stopped,
    WrittenForScalars,
)


@contextlib.contextmanager
def rows_named(
    g: Prepared,
    batches: Callable[[], Iterable[list[Array]]],
    for_inputs: Callable[[list[Array]], list[Array]],
    evaluate: Callable[[list[Array]], object],
) -> Iterator[None]:
    """A context that notes on an error of a function of arrays the rows at which it fails.

    They are found by halving the `batches` of draws, for as long as that is quick.
    """
    started = time.perf_counter()
    try:
        yield
    except Exception as error:
        is_own = g.form is Form.ARRAYS and not g.inputs.by_trial and g.delegate is None
        if is_own and not isinstance(error, _OURS):
            draws = _failing(batches(), evaluate, started + _SEARCH_SECONDS)
            if not draws and time.perf_counter() > started + _SEARCH_SECONDS:
                draws = next(iter(batches()))  # which is all of them, if they are few
            if draws and len(draws[0]) <= _MOST_NAMED:
                rows = zip(*g.inputs.decode(for_inputs(draws)), strict=True)
                which = "these inputs" if len(draws[0]) == 1 else "one or more of these rows"
                error.add_note(f"It failed at {which}: {'; '.join(map(g.inputs.show, rows))}")
        raise


def _failing(
    batches: Iterable[list[Array]], evaluate: Callable[[list[Array]], object], deadline: float
) -> list[Array]:
    """As few rows as there is time to single out, or none. One of the batches has failed."""

    def fails(draws: list[Array]) -> bool:
        try:
            with np.errstate(all="ignore"):
                evaluate(draws)
        except Exception:  # that of the user's code
            return True
        return False

    in_time = itertools.takewhile(lambda _: time.perf_counter() < deadline, batches)
    found = next(filter(fails, in_time), [])
    if not found or len(found[0]) == 1:
        return found
    middle = len(found[0]) // 2
    halves = [x[:middle] for x in found], [x[middle:] for x in found]
    return _failing(halves, evaluate, deadline) or (found if time.perf_counter() > deadline else [])


class Forgiving(Plain):
    """A function called on given draws, which gives NaN for a row at which it raises an error."""

    hides_errors = True

    def __init__(self, function: Prepared) -> None:
        super().__init__(function.function, function.inputs, function.name, function.order)
        self.outputs, self.delegate = function.outputs, function.delegate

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
        except (Departure, OutOfTime):  # they end the plan, and say nothing of these rows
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
