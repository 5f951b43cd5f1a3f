"""Checks that call g again on a row or two of its log."""

import numpy as np

from .._integrands.prepared import Prepared
from .._running.call_log import CallLog
from .._running.evaluator import Evaluator, Purpose
from .._types import Array
from .._warnings import Diagnostic
from .check_rows import MIXED, gap, tolerantly

REPEATED = 2  # rows, which were in different calls
_REAL = 1e-3  # of the range of the values; a function in float32 rounds by far less


def _again(
    evaluator: Evaluator, g: Prepared, log: CallLog, keys: list[bytes]
) -> tuple[Array, Array]:
    """The values of these rows in the log, and those of a new call."""
    assert evaluator.dispatch is not None
    ends = np.cumsum([draw.size for draw in g.inputs.draws])[:-1]
    parts = zip(np.hsplit(log.draws(keys), ends), g.inputs.draws, strict=True)
    draws = [x.copy().view(draw.raw_dtype) for x, draw in parts]
    found = evaluator.dispatch.evaluated(g, draws)
    return np.array([log.values[key] for key in keys]), found.values


def require_same_function(evaluator: Evaluator, g: Prepared, log: CallLog, source: str) -> None:
    """One call of g must give a value of the log. It is the first that was finite, if any was."""
    key = next((key for key, x in log.values.items() if np.isfinite(x).all()), None)
    if key is None:
        log.values.clear()
        return
    with np.errstate(all="ignore"):
        logged, found = _again(evaluator, g, log, [key])
        if logged.shape != found.shape or (gap(logged, found) > 1e-9 * np.abs(logged)).any():
            raise ValueError(
                f"{source} was made with a different function: {g.name} now gives other values"
            )
    for key in [key for key, x in log.values.items() if not np.isfinite(x).all()]:
        del log.values[key]  # the change may have been to mend these


def look_for_mixed_rows(evaluator: Evaluator, g: Prepared, log: CallLog) -> list[Diagnostic]:
    """The last row and the first must have the same values when they share a call."""
    keys = list(log.values)
    with tolerantly():
        logged, found = evaluator.tried(
            Purpose.CHECK, REPEATED, lambda: _again(evaluator, g, log, [keys[-1], keys[0]])
        )
        every = np.array(list(log.values.values()))
        span = np.fmax.reduce(every) - np.fmin.reduce(every)
        return [MIXED.format(g.name)] * bool((gap(logged, found) > _REAL * span).any())
    return []
