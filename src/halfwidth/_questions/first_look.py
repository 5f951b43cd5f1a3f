"""A first look at g, for a centre and a unit in which sums of its values lose no digits."""

import math
from typing import NamedTuple

import numpy as np

from .._integrands.integrand import Integrand, Squares
from .._methods.base import Method
from .._methods.choice import CRUDE
from .._outputs.outputs import Outputs
from .._running.evaluator import Purpose
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.histogram.counts import Rows
from .._statistics.histogram.histograms import Request

_ROWS = 128  # enough for the size of the spread, which is all that is needed
_FEW_ROWS = 16  # which any method has among its first
_STEPS = 64  # of a centre in one unit, so that the last digits of g do not change it


class Look(NamedTuple):
    squares: Squares
    outputs: Outputs
    medians: tuple[float, ...]  # values that the outputs have had, which can fill an omitted row


def _median(rows: Rows) -> float:
    return float(np.sort(rows.values)[len(rows.values) // 2]) if len(rows.values) else 0.0


def _centre_and_scale(rows: Rows) -> tuple[float, float]:
    if not len(rows.values):
        return 0.0, 1.0
    low, high = float(rows.values.min()), float(rows.values.max())
    reach = high / 2 - low / 2 or abs(low) or 1.0
    scale = math.ldexp(1, min(max(math.frexp(reach)[1], -1000), 1023))
    middle = low / 2 + high / 2
    weights = rows.weights / rows.weights.max() if len(rows.weights) else None
    mean = middle + scale * float(np.average((rows.values - middle) / scale, weights=weights))
    return mean - math.remainder(mean, scale / _STEPS), scale


def first_look(run: Run, integrand: Integrand, cost: int = 1) -> Look:
    """Where calls must be spared, it is a look at the first rows of the run, which `cost` each."""
    method: Method = CRUDE
    rows, purpose = _ROWS, Purpose.CHECK
    if run.first_rows is not None:
        method, limit = run.first_rows
        rows = max(min(_FEW_ROWS, limit // cost // 2 * 2), 2)
    layout = method.layout(method.least)
    problem = Problem(integrand, method, run.seed, rows)
    if run.log is not None:
        rows = run.evaluator.log_rows(problem, 0, rows, layout)
        purpose = Purpose.ESTIMATE if run.log.notes["is_small"] and method.is_nested else purpose
    request = Request((), 1, integrand.inputs.weighted, 0)
    with run.evaluator.pool(problem, problem.accumulate, purpose) as pool:
        _, outputs, returns, _ = next(pool.results([(0, rows, layout, None, request)]))
    centres, scales = zip(*(_centre_and_scale(piece.rows) for piece in returns.pieces), strict=True)
    medians = tuple(_median(piece.rows) for piece in returns.pieces)
    return Look(Squares(centres, scales), outputs, medians)
