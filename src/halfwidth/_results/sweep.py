"""The result of `sweep`."""

import itertools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as check
from .._outputs.outputs import Outputs
from .._statistics.intervals import MeanInterval
from .._statistics.ranking import difference_errors, may_be_greatest
from .._types import Array
from .._warnings import about
from . import sweep_plots
from .estimate import Estimate, build
from .grid import Grid
from .naming import place_of
from .plots import Series
from .text import Table, in_one_notation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Sweep:
    """The mean of g at each setting of a grid, all from the same draws.

    settings
        A dict for each, with the last parameter varying fastest.
    value, stderr, halfwidth, ci
        Arrays with an axis for each parameter, and then those of g's outputs.
    n, omitted, seconds, method, seed, confidence, converged, warnings, plan
        As in an `Estimate`. `n` counts the draws, at each of which every setting was evaluated.

    >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
    >>> s.value.round(2), s.settings
    (array([0.5 , 0.25]), [{'power': 1}, {'power': 3}])
    """

    def __init__(self, grid: Grid, outputs: Outputs, whole: Estimate, steps: Array) -> None:
        """`steps` has, for each mean, what one more row could add to a difference from it."""
        self._grid, self._outputs, self._whole, self._steps = grid, outputs, whole, steps
        self._state = whole._state
        self._places = np.arange(np.size(whole.value)).reshape(math.prod(grid.shape), -1)
        self.settings = grid.settings()
        self.value, self.stderr, self.halfwidth, low, high = (
            np.reshape(x, grid.shape + outputs.shape)
            for x in (whole.value, whole.stderr, whole.halfwidth, *whole.ci)
        )
        self.ci = low, high
        self.n, self.seconds, self.method = whole.n, whole.seconds, whole.method
        self.seed, self.confidence, self.plan = whole.seed, whole.confidence, whole.plan
        self.converged, self.warnings = whole.converged, whole.warnings
        self.omitted = whole.omitted

    def __len__(self) -> int:
        return len(self.settings)

    def at(self, /, **setting: object) -> Estimate:
        """The estimate at one setting.

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
        >>> round(s.at(power=3).value, 3)
        0.25
        """
        places = self._places[self._grid.place_of(setting)]
        return self._whole._part(
            places.reshape(self._outputs.shape),
            names=self._outputs.names,
            warnings=about(places.tolist(), self.warnings),
        )

    @property
    def _df(self) -> float:
        return float(np.min(getattr(self._whole._interval, "df", math.inf)))

    def _covariance(self, places: Array) -> Array:
        return np.asarray(self._whole._part(places).covariance)

    def _errors(self, covariance: Array, places: Array, first: Array, second: Array) -> Array:
        """Those of differences. One that few rows show, or none, has room for two more."""
        errors = difference_errors(covariance, first, second)
        steps = np.maximum(self._steps[places[first]], self._steps[places[second]])
        is_counted = np.array([kind != "f" for kind in self._outputs.kinds])
        may_be_rare = (errors == 0) | is_counted[places[first] % len(is_counted)]
        return np.asarray(np.hypot(errors, math.sqrt(2) * steps * may_be_rare))

    def difference(self, first: Mapping[str, Any], second: Mapping[str, Any]) -> Estimate:
        """The mean at the first setting less that at the second, with an interval of its own.

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
        >>> round(s.difference({"power": 1}, {"power": 3}).value, 3)
        0.25
        """
        places = self._places[[self._grid.place_of(x) for x in (first, second)]].ravel()
        a, b = np.arange(len(places)).reshape(2, -1)
        covariance, means = self._covariance(places), np.ravel(self.value)[places]
        stderr = self._errors(covariance, places, a, b)
        signs = np.hstack([np.eye(len(a)), -np.eye(len(a))])
        covariance = signs @ covariance @ signs.T
        np.fill_diagonal(covariance, stderr**2)
        least = getattr(self._whole._interval, "resolution", None)
        least = None if least is None else least[places[a]] + least[places[b]]
        interval = MeanInterval(means[a] - means[b], stderr, self._df, resolution=least)
        return build(
            interval,
            interval.value,
            stderr,
            self._outputs.shape,
            self.confidence,
            **self._whole._of_the_run(),
            names=self._outputs.names,
            warnings=about(places.tolist(), self.warnings),
            covariance=check.read_only(covariance) if self._outputs.shape else None,
        )

    def _output(self, output: int | str | None) -> int:
        count = len(self._outputs.kinds)
        if output is None and count > 1:
            known = list(self._outputs.names or range(count))
            raise ValueError(
                f"g has several outputs, so give output=, one of {reprlib.repr(known)}"
            )
        return 0 if output is None else int(place_of(output, self._outputs.names, count))

    def best(
        self, maximize: bool = True, *, output: int | str | None = None
    ) -> list[dict[str, Any]]:
        """The settings that the data cannot rule out as the best, the likeliest first.

        At the stated confidence the list holds the true best, and any that equal it (Hsu, 1984).

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
        >>> s.best(maximize=False)
        [{'power': 3}]
        """
        places = self._places[:, self._output(output)]
        covariance, every = self._covariance(places), np.arange(len(places))
        means = np.ravel(self.value)[places] * (1 if maximize else -1)

        def errors(place: int) -> Array:
            return self._errors(covariance, places, np.array(place), every)

        kept = may_be_greatest(means, errors, self._df, self.confidence)
        return [dict(self.settings[place]) for place in kept]

    def _output_labels(self) -> list[str]:
        outputs = self._outputs
        return list(outputs.names or map(outputs.title, range(len(outputs.kinds))))

    def to_pandas(self) -> "DataFrame":
        """A row for each setting and output, with a column for each parameter and figure.

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
        >>> list(s.to_pandas().columns)
        ['power', 'value', 'stderr', 'low', 'high', 'halfwidth']
        """
        pandas = check.optional_module("pandas", "to_pandas")
        rows = self.settings
        if self._outputs.shape:
            rows = [x | {"output": name} for x in rows for name in self._output_labels()]
        return pandas.concat(
            [pandas.DataFrame(rows), pandas.DataFrame(self._whole._columns())], axis=1
        )

    def runs(self) -> "DataFrame":
        """The draws of a small run under "auto", with a column for each setting's values.

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, n=64)
        >>> list(s.runs().columns)
        ['input 0', 'power = 1', 'power = 3']
        """
        return self._whole.runs()

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        output: int | str | None = None,
        kind: str | None = None,
    ) -> "Axes":
        """Draw the means against the parameters, for one `output` or all, and return the Axes.

        With `kind` "lines", the first parameter is on the x axis, and each setting of the others
        has a curve with its band. A "heatmap" is for two parameters, and is the default where
        that would make more than eight curves.

        >>> s = hw.sweep(lambda u, power: u**power, hw.Uniform(), over={"power": [1, 3]}, rng=1)
        >>> s.plot().get_xlabel()
        'power'
        """
        labels = self._output_labels() if self._outputs.shape else ["mean"]
        shown = range(len(labels)) if output is None else [self._output(output)]
        figures = [np.ravel(x)[self._places.T] for x in (self.value, *self.ci)]
        curves = {labels[j]: Series(np.empty(0), *(x[j] for x in figures)) for j in shown}
        return sweep_plots.against_settings(ax, self._grid, curves, self.confidence, kind)

    def _table(self) -> Table:
        measured, names = self._whole._measured(), self._output_labels()
        columns = [in_one_notation([measured[j] for j in own]) for own in self._places.T.tolist()]
        labels = itertools.product(*self._grid.texts.values())
        rows = [[*label, *cells] for label, *cells in zip(labels, *columns, strict=True)]
        header = [*self._grid.texts, *(names if self._outputs.shape else ["mean"])]
        notes = [self._whole._summary(), *(f"warning: {text}" for text in self.warnings)]
        return Table(header, rows, len(self._grid.shape), notes).shortened()

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
