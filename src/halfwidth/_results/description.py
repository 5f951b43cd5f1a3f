"""The result of `describe`."""

import copy
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._integrands.event import Event
from .._outputs.outputs import Outputs
from .._statistics.histogram import curves
from .._statistics.histogram.figures import Figure, Figures
from .._statistics.histogram.table import Table as Counted
from .._statistics.summary import Summarised
from .._types import Array
from .._types import Figure as Value
from .._warnings import Diagnostic, Kind, Message, about, messages, warn
from . import distribution_plots
from .estimate import Estimate, build, shaped
from .naming import Axis, part_for
from .of_histograms import of_figures, of_quantiles
from .plots import MOST_PANELS
from .text import Table, in_one_notation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_SIDE_BY_SIDE = 4  # outputs, beyond which each gets a line of the table


class _Ends(NamedTuple):
    low: Value
    high: Value


class CoverageInterval(_Ends):
    """(low, high). `ends` is the Estimate of those two, with their Monte Carlo errors."""

    ends: Estimate


class Description:
    """What `describe` returns. It prints as a table, and d[name] describes one of several outputs.

    mean, sd
        Each is an Estimate.
    names, n, omitted, seconds, method, seed, confidence, converged, warnings, plan
        As in `Estimate`.

    >>> d = hw.describe(np.exp, hw.Uniform(), rng=1)
    >>> round(d.mean.value, 2), round(d.sd.value, 2)
    (1.72, 0.49)
    """

    __iter__ = None

    def __init__(
        self, fit: Summarised, moments: Estimate, general: tuple[Message, ...], state: object
    ) -> None:
        """`moments` has the squares too, and `general` are the warnings about every figure."""
        self._fit = fit
        self._moments = moments
        self._state = state
        self._diagnostics = fit.statistic.diagnose_by_figure(fit)
        # A pilot's word of a heavy tail is about moments: other figures judge their own tails.
        self._general = tuple(each for each in general if each.kind != Kind.HEAVY_TAIL)
        self._diagnostics.mean.extend(
            Diagnostic(Kind.HEAVY_TAIL, str(each)) for each in general if each not in self._general
        )
        self._tables: dict[int, Counted] = {}
        self.n, self.seconds, self.confidence = moments.n, moments.seconds, moments.confidence
        self.method, self.seed, self.plan = moments.method, moments.seed, moments.plan
        self.converged, self.warnings = moments.converged, moments.warnings
        self.omitted = moments.omitted
        self._choose(np.arange(len(fit.outputs.kinds)), fit.outputs)

    def _choose(self, places: Array, outputs: Outputs) -> None:
        self._places, self._outputs = places, outputs
        self.names = outputs.names
        of_mean, of_sd, _ = self._diagnostics
        self.mean = self._moments._part(
            places.reshape(outputs.shape), names=self.names, **self._concerning(of_mean)
        )
        sd = self._fit.sd.part(places)
        self.sd = build(
            sd,
            sd.value,
            sd.stderr,
            outputs.shape,
            self.confidence,
            names=self.names,
            **self._concerning(of_mean + of_sd),
            **self._moments._of_the_run(),
        )

    def _about(self, diagnostics: Sequence[Diagnostic]) -> tuple[Message, ...]:
        own = [
            diagnostic
            for diagnostic in diagnostics
            if diagnostic.output is None or diagnostic.output in self._places
        ]
        return (*messages(own, self._fit.outputs.label), *self._general)

    def _concerning(self, diagnostics: Sequence[Diagnostic]) -> dict[str, Any]:
        """The fields that tie an Estimate's warnings to the outputs that are described."""
        return {"warnings": self._about(diagnostics), "_positions": self._places}

    def __getitem__(self, key: str | int | slice | tuple[int | slice, ...]) -> "Description":
        if not self._outputs.shape:
            raise TypeError("g has one output, so its description cannot be indexed")
        chosen, names = part_for(key, self.names, self._outputs.shape)
        kinds = "".join(self._outputs.kinds[j] for j in chosen.flat)
        part = copy.copy(self)
        part._state = None
        part._choose(self._places[chosen.ravel()], Outputs(chosen.shape, kinds, names))
        part.warnings = about(part._places.tolist(), self.warnings)
        return part

    def _figures(self, j: int, every_level: bool = True) -> Figures:
        sample, statistic = self._fit.sample, self._fit.statistic.quantiles
        assert sample.histograms is not None
        if j not in self._tables:
            whole = sample.outputs.kinds[j] != "f"
            self._tables[j] = Counted(sample.histograms.outputs[j].on_grid(), whole)
        levels = statistic.levels if every_level else np.array([self.confidence])
        ends = None if sample.histograms.weighted else sample.extremes[j]
        unseen = self._fit.moments.unseen
        own = None if unseen is None else float(unseen[j])
        return Figures(self._tables[j], sample.histograms, statistic.design, levels, ends, own)

    def _quantile(self, j: int, q: float) -> Figure:
        listed = self._fit.statistic.quantiles.qs
        if q not in listed:
            return self._figures(j).quantile(q)
        return self._fit.ranked.figures[listed.index(q) * len(self._fit.outputs.kinds) + j]

    def _quantiles(self, qs: Array) -> Estimate:
        statistic = self._fit.statistic.quantiles
        flat = qs.ravel().tolist()
        figures, diagnostics = [], []
        for q in flat:
            for j in self._places.tolist():
                figures.append(self._quantile(j, q))
                rows = self._fit.sample.rows
                diagnostics += statistic.about(figures[-1], q, rows, statistic.levels, j)
        details = self._moments._of_the_run() | self._concerning(diagnostics)
        return of_quantiles(statistic, figures, flat, bool(qs.shape), self._outputs, **details)

    def _estimate(self, axis: Axis | None, find: Callable[[Figures], Sequence[Figure]]) -> Estimate:
        """The Estimate of the figures that `find` gives for each output, along the axis."""
        places = self._places.tolist()
        by_output = [find(self._figures(j)) for j in places]
        found = [
            pair for row in zip(*by_output, strict=True) for pair in zip(places, row, strict=True)
        ]
        diagnostics = [each.diagnostic._replace(output=j) for j, each in found if each.diagnostic]
        details = self._moments._of_the_run() | self._concerning(diagnostics)
        figures = [figure for _, figure in found]
        statistic = self._fit.statistic.quantiles
        return self._warned(of_figures(statistic, figures, axis, self._outputs, **details))

    def _warned(self, result: Estimate) -> Estimate:
        warn([text for text in result.warnings if text not in self.warnings])
        return result

    def quantile(self, q: ArrayLike) -> Estimate:
        """The `q` quantile, for one q or several.

        It is read from a fine histogram, and its interval includes the width of the bins. One that
        was listed before the run is exact, as from `hw.quantile`, wherever that would matter.

        >>> round(hw.describe(np.sqrt, hw.Uniform(), rng=1).quantile(0.64).value, 2)
        0.8
        """
        return self._warned(self._quantiles(check.quantile_levels("q", q)))

    def shortfall(self, q: ArrayLike, tail: str = "upper") -> Estimate:
        """The mean of the worst 1 - q of the distribution: its highest values, or its lowest.

        So shortfall(0.99, "lower") is the mean of the lowest 1%. Of an atom at the quantile, it
        takes as much as makes up that share, as do Rockafellar and Uryasev (2002).

        >>> round(hw.describe(lambda z: z, hw.Normal(), n=1e6, rng=1).shortfall(0.99).value, 1)
        2.7
        """
        upper = check.choice("tail", tail, ("upper", "lower")) == "upper"
        qs = check.quantile_levels("q", q)
        flat = tuple(qs.ravel().tolist())
        axis = Axis("q", flat, bool(qs.shape))
        return self._estimate(axis, lambda own: [own.shortfall(q, upper) for q in flat])

    def probability(self, above: float | None = None, below: float | None = None) -> Estimate:
        """The probability that g is strictly `above` or `below` a bound, as in `hw.probability`.

        >>> d = hw.describe(lambda k: k, hw.Poisson(3), n=1e6, rng=1)
        >>> round(d.probability(above=3).value, 2)
        0.35
        """
        event = Event.of(above, below)
        if not event.has_bounds:
            raise TypeError("say which values count, with above= or below=")
        return self._estimate(None, lambda own: [own.probability(event)])

    def coverage_interval(self, p: float = 0.95, shortest: bool = False) -> CoverageInterval:
        """The interval (low, high) that holds the share `p` of the distribution (JCGM 101, 7.7).

        It leaves equal shares on each side, unless it is to be the `shortest`. Its attribute `ends`
        is the Estimate of the two ends, with their Monte Carlo errors. The run's tolerance holds
        for those only if they were among its quantiles, and never for the ends of the shortest.

        >>> d = hw.describe(lambda z: z, hw.Normal(), n=1e6, rng=1)
        >>> low, high = d.coverage_interval(0.95)
        >>> round(low, 1), round(high, 1)
        (-2.0, 2.0)
        """
        p = check.level(p, "p")
        if shortest:
            ends = self._estimate(Axis("end", ("low", "high")), lambda own: curves.shortest(own, p))
        else:
            ends = self.quantile([float((1 + sign * Fraction(repr(p))) / 2) for sign in (-1, 1)])
        low, high = (shaped(x, self._outputs.shape) for x in np.reshape(ends.value, (2, -1)))
        result = CoverageInterval(low, high)
        result.ends = ends
        return result

    def plot(
        self,
        kind: str | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        x: ArrayLike | None = None,
    ) -> "Axes":
        """Draw the "histogram", the "cdf" or the "exceedance" curve with its band; return the Axes.

        Several outputs get a panel each, as in `Estimate.plot`. If they are the steps of a path, a
        "fan" draws their median, mean and middle 50, 80 and 95%, against `x` or their positions.
        That is the default for over 24 outputs in a row, and otherwise the histogram is.

        >>> hw.describe(np.exp, hw.Normal(0, 0.5), rng=1).plot("exceedance").get_yscale()
        'log'
        >>> hw.describe(lambda w: w, hw.BrownianMotion([1, 2, 3])).plot("fan").get_xlabel()
        'step'
        """
        if kind is None:
            is_long = len(self._outputs.shape) == 1 and len(self._places) > MOST_PANELS
            kind = "fan" if is_long or x is not None else "histogram"
        if check.choice("kind", kind, ("histogram", "cdf", "exceedance", "fan")) == "fan":
            return self._fan(ax, x)
        if x is not None:
            raise ValueError(f'x goes with kind="fan", got kind={kind!r}')
        figures = {
            label: self._figures(j, every_level=False)
            for label, j in zip(self._labels(), self._places.tolist(), strict=True)
        }
        if kind == "histogram":
            bars = {label: curves.histogram(each) for label, each in figures.items()}
            return distribution_plots.histograms(ax, bars, self.confidence)
        above = kind == "exceedance"
        lines = {label: curves.tail_curve(each, above) for label, each in figures.items()}
        return distribution_plots.tail_curves(ax, lines, self.confidence, above)

    def _fan(self, ax: "Axes | Sequence[Axes] | None", x: ArrayLike | None) -> "Axes":
        shape = self._outputs.shape
        if len(shape) != 1 or shape[0] < 2:
            raise ValueError(
                f"a fan needs one path, but the outputs have shape {shape}. Choose one, as in "
                'd["price"] or d[:, 0]'
            )
        places = np.arange(shape[0]) if x is None else check.finite_array("x", x)
        if places.shape != shape:
            raise ValueError(
                f"x must have a number for each of {shape[0]} steps, got {len(places)}"
            )
        levels = np.array(distribution_plots.FAN_LEVELS)
        quantiles = [self._figures(j, False).values(levels) for j in self._places.tolist()]
        label = "step" if x is None else "x"
        return distribution_plots.fan(
            ax, places, np.transpose(quantiles), np.ravel(self.mean.value), label
        )

    def _labels(self) -> list[str]:
        return self.mean._labels() if self._outputs.shape else ["value"]

    def _estimates(self) -> dict[str, Estimate]:
        listed = self._fit.statistic.quantiles.qs
        quantiles = {f"q = {q:.15g}": self._quantiles(np.array(q)) for q in listed}
        return {"mean": self.mean, "sd": self.sd, **quantiles}

    def to_pandas(self) -> "DataFrame":
        """The table as a DataFrame. With several outputs, its index is (output, statistic).

        >>> list(hw.describe(np.exp, hw.Uniform(), quantiles=[0.5]).to_pandas().index)
        ['mean', 'sd', 'q = 0.5']
        """
        pandas = check.optional_module("pandas", "to_pandas")
        estimates = self._estimates()
        columns = {name: each._columns() for name, each in estimates.items()}
        figures = {
            key: np.transpose([own[key] for own in columns.values()]).ravel()
            for key in columns["mean"]
        }
        index = pandas.Index(list(estimates), name="statistic")
        if self._outputs.shape:
            levels = [pandas.Index(self.names or range(length)) for length in self._outputs.shape]
            index = pandas.MultiIndex.from_product([levels[0].rename("output"), *levels[1:], index])
        return pandas.DataFrame(figures, index)

    def runs(self) -> "DataFrame":
        """The calls of a slow g, as in `Estimate.runs`.

        >>> len(hw.describe(abs, hw.Uniform(), n=200, vectorized=False, rng=1).runs())
        200
        """
        return self._moments.runs()

    def _table(self) -> Table:
        estimates = self._estimates()
        measured = [figure for each in estimates.values() for figure in each._measured()]
        cells = np.reshape(in_one_notation(measured), (len(estimates), -1))
        down, across = list(estimates), self._labels()
        if len(across) > _SIDE_BY_SIDE:
            down, across, cells = across, down, cells.T
        rows = [[label, *row] for label, row in zip(down, cells.tolist(), strict=True)]
        notes = [self.mean._summary(), *(f"warning: {text}" for text in self.warnings)]
        return Table(["", *across], rows, 1 + len(across), notes).shortened()

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
