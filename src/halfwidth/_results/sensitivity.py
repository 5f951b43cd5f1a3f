"""The result of `sensitivity`."""

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _validation as check
from .._statistics.indices import Shares
from . import distribution_plots
from .estimate import Estimate, build
from .naming import Axis, part_for
from .plots import Series
from .text import Table, in_one_notation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Sensitivity:
    """What `sensitivity` returns. It prints as a table, and s[name] is for one of several outputs.

    first
        An Estimate of the share of g's variance that each input explains alone.
    total
        The same with all its interactions. An input whose total is near 0 may be held fixed.
    names
        Those of the inputs, components or groups. For k outputs, in any shape, the figures have the
        shape (k, len(names)).
    n, omitted, seconds, method, seed, confidence, converged, warnings, plan
        As in `Estimate`.

    >>> s = hw.sensitivity(lambda a, b: a + 2 * b, [hw.Normal(), hw.Normal()], rng=1)
    >>> s.names, round(s.first["b"].value, 2)
    (('a', 'b'), 0.8)
    """

    __iter__ = None

    def __init__(self, fit: Shares, confidence: float, state: object, **details: object) -> None:
        self._state = state
        self._outputs = outputs = fit.statistic.of_g
        self.names = names = fit.statistic.factors
        labels = outputs.names or tuple(map(outputs.title, range(len(outputs.kinds))))
        interval = fit.interval
        both = build(
            interval,
            interval.value,
            interval.stderr,
            interval.value.shape,
            confidence,
            names=names,
            covariance=fit.covariance,
            _axis=Axis("output", labels) if outputs.shape else None,
            **details,
        )
        rows = (len(outputs.kinds),) if outputs.shape else ()
        places = np.arange(len(interval.value)).reshape(2, *rows, len(names))
        self.first: Estimate = both._part(places[0])
        self.total: Estimate = both._part(places[1])
        self.n, self.seconds, self.confidence = both.n, both.seconds, confidence
        self.method, self.seed, self.plan = both.method, both.seed, both.plan
        self.converged, self.warnings = both.converged, both.warnings
        self.omitted = both.omitted

    def __getitem__(self, key: str | int | tuple[int, ...]) -> "Sensitivity":
        if not self._outputs.shape:
            raise TypeError("g has one output: for an input's indices, write s.first[name]")
        j = part_for(key, self._outputs.names, self._outputs.shape).places
        if j.ndim:
            raise KeyError(f"{key!r} is a vector: choose one of its values, as in '{key}[0]'")
        row = j * len(self.names) + np.arange(len(self.names))
        part = copy.copy(self)
        part.first, part.total = (each._part(row, _axis=None) for each in (self.first, self.total))
        part._outputs, part._state = self._outputs._replace(shape=(), kinds="f", names=None), None
        return part

    def to_pandas(self) -> "DataFrame":
        """The indices as a DataFrame, with a row for each input.

        >>> s = hw.sensitivity(lambda a, b: a * b, [hw.Uniform(), hw.Uniform()], rng=1)
        >>> list(s.to_pandas().columns)[:5]
        ['first', 'first_stderr', 'first_low', 'first_high', 'first_halfwidth']
        """
        pandas = check.optional_module("pandas", "to_pandas")
        columns = {
            f"{order}_{key}".removesuffix("_value"): figures
            for order, each in (("first", self.first), ("total", self.total))
            for key, figures in each._columns().items()
        }
        return pandas.DataFrame(columns, self.first.to_pandas().index)

    def runs(self) -> "DataFrame":
        """The calls of a slow g, as in `Estimate.runs`.

        >>> len(hw.sensitivity(max, [hw.Normal()] * 2, n=256, vectorized=False, rng=1).runs())
        256
        """
        return self.first.runs()

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes":
        """Draw the indices as bars, the largest total first, and return the Axes.

        >>> s = hw.sensitivity(lambda a, b: a + 2 * b, [hw.Normal(), hw.Normal()], rng=1)
        >>> [tick.get_text() for tick in s.plot().get_yticklabels()]
        ['b', 'a']
        """

        def series(each: Estimate, j: int) -> Series:
            figures = (np.reshape(x, (-1, len(self.names)))[j] for x in (each.value, *each.ci))
            return Series(np.arange(len(self.names)), *figures)

        labels = ["g"] if self.first._axis is None else self.first._axis.texts()
        indices = {
            name: (series(self.first, j), series(self.total, j)) for j, name in enumerate(labels)
        }
        return distribution_plots.sensitivities(ax, self.names, indices, self.confidence)

    def _table(self) -> Table:
        figures = in_one_notation([*self.first._measured(), *self.total._measured()])
        first, total = np.reshape(figures, (2, -1)).tolist()
        rows = [list(row) for row in zip(self.first._labels(), first, total, strict=True)]
        notes = [self.first._summary(), *(f"warning: {text}" for text in self.warnings)]
        return Table(["", "first order", "total"], rows, 3, notes).shortened()

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
