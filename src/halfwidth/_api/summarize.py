"""The same statistics, for values that the user already has."""

import copy
import math
import time
from collections.abc import Callable
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from mc_ext._reduction import accumulator as _accumulator

from .. import _validation as check
from .._labels import Aligner, Axes, as_names, axes_of, require_same_order
from .._methods.choice import CRUDE
from .._outputs.outputs import MAX_OUTPUTS, Outputs
from .._results.deferred import MOST_IN_MATRIX
from .._results.estimate import Estimate, changed, shaped, with_interval
from .._running.state import State
from .._statistics.intervals import MeanInterval
from .._statistics.mean import Mean
from .._statistics.serial import about_dependence, about_length, of_a_chain
from .._statistics.tails import EXTREMES, EXTREMES_IF_WIDE
from .._types import Array
from .._warnings import messages, warn

_CHUNK_VALUES = 2**17  # converted at a time: 1 MB, which stays in cache


def _names(columns: Axes) -> tuple[str, ...] | None:
    if not columns or columns[0] is None:
        return None
    return as_names(list(map(str, columns[0])))


class Accumulator:
    """The mean of a stream of independent values, with its interval, in bounded memory.

    Threads may share one. It can be pickled, so parts may be summed in other processes and merged,
    by the formulas of Chan, Golub and LeVeque (1983) and Pébay (2008).

    >>> first, second = hw.Accumulator(), hw.Accumulator()
    >>> first.add([1, 2]).merge(second.add([3, 4, 5])).estimate().value
    3.0
    """

    _state: State | None = None

    def __init__(self) -> None:
        self._columns: Axes = ()

    def __repr__(self) -> str:
        return f"Accumulator(n={self.n:,})"

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    @property
    def n(self) -> int:
        """The rows added so far.

        >>> hw.Accumulator().add([1.5, 2.5]).n
        2
        """
        return self._state.accumulator.rows if self._state else 0

    def _admit(self, outputs: Outputs) -> State:
        state = self._state
        if state is None:
            k = check.count("the number of columns", len(outputs.kinds), 1, MAX_OUTPUTS)
            # Values cannot be replayed, so every product is kept while a matrix can hold them.
            if k <= MOST_IN_MATRIX:
                tally = _accumulator.Accumulator(k, keep=EXTREMES)
            else:
                no_pairs = np.empty((0, 2), np.int32)
                tally = _accumulator.Accumulator(k, keep=EXTREMES_IF_WIDE, pairs=no_pairs)
            # Of threads that add the first values at once, all must get the same state.
            state = vars(self).setdefault("_state", State(None, Mean(CRUDE), outputs, tally))
        known = state.outputs
        outputs = outputs._replace(names=known.names or outputs.names)
        if outputs.shape != known.shape:
            raise ValueError(
                f"values have rows of shape {outputs.shape}, but earlier ones {known.shape}"
            )
        state.outputs = known.joined(outputs, "values")
        return state

    def add(self, values: ArrayLike) -> Self:
        """Add one number, or values shaped (rows, ...). If any is refused, none is added.

        The columns of a DataFrame are matched by label with those added before.

        >>> hw.Accumulator().add([[1, 10], [3, 30]]).estimate().value
        array([ 2., 20.])
        """
        start = time.perf_counter()
        align = Aligner(self._columns)
        if len(axes_of(values)) != 1:  # the labels of a Series name its rows
            values = align("values", values, (0, None))
        array = np.atleast_1d(check.real_values("values", values))
        if not len(array):
            return self
        k = array.size // len(array)
        kind = array.dtype.kind.replace("u", "i")
        if k and not max(-float(array.min()), float(array.max())) < math.inf:
            check.require_finite("values", array.astype(np.float64))
        state = self._admit(Outputs(array.shape[1:], kind * k, _names(align.axes)))
        self._columns = align.axes
        step = max(_CHUNK_VALUES // max(k, 1), 1)
        for first in range(0, len(array), step):
            state.accumulator.add(
                check.floats("values", array[first : first + step].reshape(-1, k).T)
            )
        state.seconds += time.perf_counter() - start
        return self

    def merge(self, other: "Accumulator") -> Self:
        """Add everything that `other` holds, leaving `other` as it is.

        >>> hw.Accumulator().add([1, 2]).merge(hw.Accumulator().add(3)).n
        3
        """
        if not isinstance(other, Accumulator):
            raise TypeError(f"other must be an Accumulator, got {type(other).__name__}")
        if other._state is not None:
            check.count("the merged number of rows", self.n + other.n)
            require_same_order("other", other._columns, "this accumulator", self._columns)
            state = self._admit(other._state.outputs)
            self._columns = self._columns or other._columns
            state.accumulator.combine(other._state.accumulator)
            state.seconds += other._state.seconds
        return self

    def estimate(self, *, confidence: float = 0.95) -> Estimate:
        """The estimate so far, which needs at least two rows. More may be added afterwards.

        >>> round(hw.Accumulator().add([1, 2, 3]).estimate(confidence=0.9).halfwidth, 3)
        1.686
        """
        result = self._quietly(check.level(confidence))
        warn(result.warnings)
        return result

    def _quietly(self, confidence: float) -> Estimate:
        if self._state is None or self.n < 2:
            raise ValueError(f"an error bar needs at least 2 values, got {self.n}")
        state = self._state.copy()
        result = state.statistic.fit(state.sample())
        # Data that are all the same speak for themselves, unless they may be a count of nothing.
        constant = not result.interval.stderr.any() and result.interval.value.all()
        warnings = (
            ()
            if constant and result.interval.binomial is None
            else messages(state.statistic.diagnose(result), state.outputs.label)
        )
        return state.report(result, confidence, n=state.rows, warnings=warnings)


def _of_a_chain(independent: Estimate, rows: Array, label: Callable[[int], str]) -> Estimate:
    """The estimate with the errors that dependence gives. A constant keeps its own interval."""
    shape, plain = np.shape(independent.value), cast(MeanInterval, independent._interval)
    serial = of_a_chain(rows, independent.covariance is not None)
    varies = plain.stderr > 0
    # Where whole cycles fill the batches, what is left is the part of a cycle at the end.
    stderr = np.maximum(serial.stderr, plain.stderr / math.sqrt(len(rows))) * varies
    effective = len(rows) * np.divide(plain.stderr, stderr, np.ones(len(stderr)), where=varies) ** 2
    binomial = None if plain.binomial is None else plain.binomial & ~varies
    covariance = None
    if serial.correlation is not None:
        covariance = check.read_only(serial.correlation * np.outer(stderr, stderr))
    result = changed(
        independent,
        stderr=shaped(stderr, shape),
        covariance=covariance,
        effective_sample_size=shaped(effective, shape),
        warnings=(*independent.warnings, *messages(about_length(effective, len(rows)), label)),
        _state=None,
    )
    return with_interval(result, plain._replace(stderr=stderr, df=serial.df, binomial=binomial))


def summarize(values: ArrayLike, *, confidence: float = 0.95, dependent: bool = False) -> Estimate:
    """The mean of values shaped (n, ...), with its interval and diagnostics.

    They are taken to be independent, and there is a warning if they plainly are not. With
    `dependent`, they are one long run of a chain or a queue that has settled. The error then comes
    from their autocorrelations (Geyer, 1992), and the result has the `effective_sample_size`.

    >>> print(hw.summarize([1, 2, 3, 4, 5]))
    3.0 ± 2.0 (95% confidence, n = 5)
    >>> held = np.repeat(hw.Normal().sample(2000, rng=1), 10)  # each value lasts for ten steps
    >>> round(hw.summarize(held, dependent=True).effective_sample_size, -3)
    2000.0
    """
    if not isinstance(dependent, bool | np.bool_):
        raise TypeError(f"dependent must be True or False, got {dependent!r}")
    accumulator = Accumulator().add(values)
    result = accumulator._quietly(check.level(confidence))
    rows = check.real_values("values", values).reshape(result.n, -1)
    label = cast(State, accumulator._state).outputs.label
    if dependent:
        result = _of_a_chain(result, rows, label)
    elif doubts := messages(about_dependence(rows), label):
        result = changed(result, warnings=(*result.warnings, *doubts))
    warn(result.warnings)
    return result
