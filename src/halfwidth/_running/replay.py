"""The products of many outputs, from a second pass over the rows of a run that has ended."""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from mc_ext._reduction.accumulator import Accumulator
from mc_ext._reduction.moments import Moments
from mc_ext._sampling.streams import BLOCK_ROWS

from .._pickling import snapshot
from .._results.deferred import NoCovariance
from .._statistics.omission import MARKS
from .._types import Array
from .evaluator import Evaluator, Failed, Purpose
from .problem import Problem

_AGREEMENT = 1e-6  # of a column's range, which allows for a g that works in float32


class Replay:
    """The rows that an accumulator holds, on a problem's functions as they are at this moment."""

    def __init__(self, problem: Problem, accumulator: Accumulator) -> None:
        functions = [function.on(function.inputs) for function in problem.integrand.functions]
        for function in functions:
            if function.calls_python:
                function.function = snapshot(function.function)
        self._problem = problem.of(problem.integrand.with_functions(functions))
        self._rows = accumulator.rows
        self._mark = accumulator.columns - MARKS
        self._gain = problem.omission.gain(accumulator.total()) if problem.omission else 1.0

    def _deviations(self, moments: Moments, columns: Array) -> Iterator[Array]:
        """The means of groups of rows less the run's mean, in its units: (columns, groups)."""
        problem = self._problem
        layout = problem.method.layout(self._rows)
        origin, shift, scale = (
            x[columns, None] for x in (moments.origin, moments.shift, moments.scale)
        )
        omission = problem.omission
        wanted = columns if omission is None else np.append(columns, self._mark)
        first = 0
        while first < self._rows:
            last = min(problem.cuts_around(first + BLOCK_ROWS)[1], self._rows)
            try:
                values, _ = Evaluator().tried(
                    Purpose.CHECK,
                    last - first,
                    functools.partial(problem.values, None, first, last, layout, wanted),
                )
            except Failed as failure:
                raise NoCovariance("g now raises an error") from failure.__cause__
            centred = values[: len(columns)] - origin - shift
            if omission is not None:
                fills = omission.fills_of(len(problem.integrand.outputs().kinds))[columns, None]
                centred += (origin - fills + shift) * values[-1]
            centred *= self._gain / scale
            yield centred.reshape(len(columns), -1, layout.group).mean(axis=2)
            first = last

    def products(self, moments: Moments, columns: Array) -> Array:
        """The central sums of products of these columns, of which the run has the `moments`."""
        replicates = self._problem.method.layout(self._rows).replicates
        pieces: Iterable[Array] = self._deviations(moments, columns)
        if replicates > 1:  # the blocks are dealt to them in turn
            by_block = np.hstack(list(pieces))
            pieces = [by_block.reshape(len(columns), -1, replicates).mean(axis=1)]
        sums, totals = np.zeros((len(columns),) * 2), np.zeros(len(columns))
        for piece in pieces:
            sums += piece @ piece.T
            totals += piece.sum(axis=1)
        spreads = np.sqrt(np.array([sums.diagonal(), moments.squares[columns]]) / moments.size)
        if max(np.abs(totals).max() / moments.size, np.ptp(spreads, axis=0).max()) > _AGREEMENT:
            raise NoCovariance("g now gives other values")
        return sums
