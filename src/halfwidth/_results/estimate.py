"""The result of every estimator."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._outputs.outputs import Outputs, subscript
from .._statistics.intervals import Interval, MeanInterval, critical_value
from .._types import Array, Figure
from .._warnings import Message, about, messages, warn
from . import plots
from .applied import Applied
from .deferred import MOST_IN_MATRIX, CovarianceField, Deferred, part_of
from .levels import Levels
from .naming import Axis, is_name, part_for, place_of
from .runs import NOT_KEPT, Runs
from .text import Measured, duration, encodable, in_one_notation, percent, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_OF_THE_RUN = (
    "n",
    "omitted",
    "seconds",
    "method",
    "seed",
    "converged",
    "plan",
    "effective_sample_size",
    "_runs",
)
Trace: TypeAlias = list[tuple[int, Array, Array, Array]]  # (n, value, low, high) along the way


class History(Protocol):
    """What an estimate keeps of the run that made it."""

    def history(self, confidence: float) -> Trace: ...


class _PartOfHistory(NamedTuple):
    whole: History
    places: Array

    def history(self, confidence: float) -> Trace:
        at = self.places
        return [(n, x[at], low[at], high[at]) for n, x, low, high in self.whole.history(confidence)]


def shaped(figures: Array, shape: tuple[int, ...]) -> Figure:
    """A float for one output, or else a read-only array."""
    return check.read_only(figures.reshape(shape)) if shape else figures.item()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A value and its error. For a g with several outputs, the figures are arrays.

    value, stderr
        The estimate and its standard error.
    ci, halfwidth, confidence
        The interval (low, high), half its length, and its level.
    n, variance
        The evaluations of g, and n * stderr**2, so that methods compare per evaluation.
    seconds, efficiency
        The time taken, and 1 / (stderr**2 * seconds).
    names
        Those of the outputs, if g returns a dict, a namedtuple or a DataFrame. Otherwise None.
        r[name] and r[position] are the Estimate of one output, and a slice gives that of several.
    converged
        False if the run ended short of its tolerance, or of its n.
    omitted
        The rows that were left out under nan_policy="omit". They count in n.
    warnings
        Reasons to doubt the interval. Each is a string that also has a `kind`, and the position of
        the `output` that it is about, or None for the whole run.
    method, seed
        Passing the seed back as `rng` replays the run.
    plan
        Under method="auto": what was chosen, what the pilot cost, and the gain. Otherwise None.
    covariance
        That of the flattened values, with stderr**2 on its diagonal; None for one output. Past 128
        outputs it is worked out when it is first read, by calling g on the same draws again.
    coefficients, variance_saved
        With controls: their coefficients, and the share of the variance that they removed.
    effective_sample_size
        With importance weights w: (sum w)**2 / sum w**2. For dependent values: the number of
        independent ones that would give the same error.

    >>> r = hw.summarize([1, 2, 3, 4, 5])
    >>> float(r), round(r.halfwidth, 3)
    (3.0, 1.963)
    """

    value: Figure
    stderr: Figure
    ci: tuple[Figure, Figure]
    halfwidth: Figure
    confidence: float
    n: int
    seconds: float
    method: str
    seed: int | None = None
    converged: bool = True
    omitted: int = 0
    warnings: tuple[Message, ...] = ()
    names: tuple[str, ...] | None = None
    plan: str | None = None
    covariance: CovarianceField = CovarianceField()  # noqa: RUF009 (it is a descriptor)
    coefficients: Array | None = None
    variance_saved: Figure | None = None
    effective_sample_size: Figure | None = None
    _interval: Interval
    _state: History | None = None
    _axis: Axis | None = None
    _positions: Array | None = None  # of its outputs among those of g, if it has only some
    _picture: plots.Picture | None = None  # of the values by label, in place of their history
    _levels: Levels | None = None
    _runs: Runs | None = None
    __iter__ = None  # so that NumPy and pandas take it for one object, though it can be indexed

    @property
    def variance(self) -> Figure:
        """n * stderr**2: the variance for one evaluation of g.

        >>> round(hw.summarize([1, 2, 3, 4, 5]).variance, 9)
        2.5
        """
        with np.errstate(over="ignore"):
            return self.n * self.stderr * self.stderr

    @property
    def levels(self) -> Levels | None:
        """From `limit`: the table of levels, with the sampling error and the bound on the bias.

        Each row has the `parameter`, its `n`, the `mean` there and its `change` from the row
        before, each with a half-width. `to_pandas()` gives them as a DataFrame.

        >>> r = hw.limit(lambda z, steps: z + 1 / steps, hw.Normal(), of="steps", atol=0.01, rng=1)
        >>> [level.parameter for level in r.levels][:3]
        [4, 8, 16]
        """
        if self._levels is None or self._positions is None:
            return self._levels
        return self._levels.part(self._positions, np.shape(self.value))

    @property
    def efficiency(self) -> Figure:
        """1 / (stderr**2 * seconds): the higher, the sooner a method reaches any tolerance.

        >>> hw.estimate(np.exp, hw.Uniform()).efficiency > 1e6
        True
        """
        with np.errstate(all="ignore"):
            return shaped(
                1 / (np.square(np.ravel(self.stderr)) * self.seconds), np.shape(self.value)
            )

    def interval(self, confidence: float | None = None) -> tuple[Figure, Figure]:
        """The interval (low, high) at another level.

        >>> [round(x, 2) for x in hw.summarize([1, 2, 3, 4, 5]).interval(0.99)]
        [-0.26, 6.26]
        """
        low, high, _ = self._interval.at(
            check.level(self.confidence if confidence is None else confidence)
        )
        return shaped(low, np.shape(self.value)), shaped(high, np.shape(self.value))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, in the plain types that JSON holds. One that is not finite is None.

        >>> hw.summarize([1, 2, 3]).to_dict()["value"]
        2.0
        """
        names = [f.name for f in fields(self) if not f.name.startswith("_")]
        return {
            name: _plain(
                self._covariance_if_available() if name == "covariance" else getattr(self, name)
            )
            for name in (*names, "variance", "efficiency")
        }

    def _covariance_if_available(self) -> Array | None:
        held = vars(self)["covariance"]
        return held.if_available() if isinstance(held, Deferred) else self.covariance

    def to_pandas(self) -> "DataFrame":
        """The figures as a DataFrame, with a row for each value.

        >>> r = hw.estimate(lambda z: {"mean": z, "square": z * z}, hw.Normal(), rng=1)
        >>> table = r.to_pandas()
        >>> list(table.index), list(table.columns)
        (['mean', 'square'], ['value', 'stderr', 'low', 'high', 'halfwidth'])
        """
        pandas = check.optional_module("pandas", "to_pandas")
        levels = (
            [] if self._axis is None else [pandas.Index(self._axis.labels, name=self._axis.title)]
        )
        levels += [pandas.Index(self.names or range(length)) for length in self._output_shape]
        index = (
            pandas.MultiIndex.from_product(levels) if len(levels) > 1 else next(iter(levels), None)
        )
        return pandas.DataFrame(self._columns(), index)

    def runs(self) -> "DataFrame":
        """The calls of a slow g, as a DataFrame with a column for each input and each output.

        They are kept for a g that is called row by row, or under "auto" for any whose draws are
        fixed, if the budget is small or g is slow. Otherwise it is a ValueError.

        >>> r = hw.estimate(lambda a, b: max(a, b), [hw.Normal()] * 2, n=50, vectorized=False)
        >>> r.runs().shape, list(r.runs().columns)
        ((50, 3), ['a', 'b', 'value'])
        """
        if self._runs is None:
            raise ValueError(NOT_KEPT)
        return self._runs.table()

    def _columns(self) -> dict[str, Array]:
        figures = self.value, self.stderr, *self.ci, self.halfwidth
        names = "value", "stderr", "low", "high", "halfwidth"
        return dict(zip(names, map(np.ravel, figures), strict=True))

    def _measured(self, places: Array | slice = slice(None)) -> list[Measured]:
        columns = (np.ravel(x)[places].tolist() for x in (self.value, self.halfwidth, *self.ci))
        return [Measured.of(*each) for each in zip(*columns, strict=True)]

    def _of_the_run(self) -> dict[str, Any]:
        """The fields that every estimate from the same run shares."""
        return {name: getattr(self, name) for name in _OF_THE_RUN}

    @property
    def _output_shape(self) -> tuple[int, ...]:
        """The axes of the values that run over the outputs: all, or all but the first."""
        return tuple(np.shape(self.value)[bool(self._axis and self._axis.is_dimension) :])

    def __getitem__(self, key: str | int | slice | tuple[int | slice, ...]) -> "Estimate":
        shape, axis, outputs = np.shape(self.value), self._axis, self._output_shape
        if not shape:
            raise TypeError("this estimate has one value, so it cannot be indexed")
        places = np.arange(math.prod(shape)).reshape(shape)
        if axis is not None and axis.is_dimension and not is_name(key, self.names):
            row = place_of(key, None, shape[0])
            assert isinstance(row, int)
            return self._part(
                places[row], _axis=Axis(axis.title, axis.labels[row : row + 1], False)
            )
        chosen, names = part_for(key, self.names, outputs)
        positions = (chosen if self._positions is None else self._positions[chosen]).ravel()
        warnings = about(positions.tolist(), self.warnings)
        places = places.reshape(*shape[: len(shape) - len(outputs)], -1)[..., chosen]
        return self._part(places, names=names, warnings=warnings, _positions=positions)

    def _part(self, places: Array, **changes: Any) -> "Estimate":
        flat = places.ravel()

        def pick(figures: Any) -> Figure:
            return shaped(np.ravel(figures)[flat], places.shape)

        if isinstance(self.effective_sample_size, np.ndarray):
            changes["effective_sample_size"] = pick(self.effective_sample_size)
        if self.coefficients is not None:
            rows = self.coefficients.reshape(np.size(self.value), -1)[flat]
            changes["coefficients"] = shaped(rows, (*places.shape, -1))
            changes["variance_saved"] = pick(self.variance_saved)
        return replace(
            self,
            value=pick(self.value),
            stderr=pick(self.stderr),
            ci=(pick(self.ci[0]), pick(self.ci[1])),
            halfwidth=pick(self.halfwidth),
            covariance=part_of(vars(self)["covariance"], flat) if places.shape else None,
            _interval=self._interval.part(flat),
            _state=self._state and _PartOfHistory(self._state, flat),
            **changes,
        )

    def apply(self, f: Callable[..., ArrayLike | Mapping[str, ArrayLike]]) -> "Estimate":
        """Estimate a function of the values, such as a ratio, by the delta method.

        `f` gets them by keyword if they have names, and by position otherwise. It returns a number,
        or several, which a dict can name. There is a warning if `f` is far from straight within the
        errors, as a ratio is where its denominator may be 0.

        >>> r = hw.estimate(lambda u: {"top": u * u, "bottom": u}, hw.Uniform(), rng=1)
        >>> round(r.apply(lambda top, bottom: top / bottom).value, 2)
        0.67
        """
        if np.size(self.value) > MOST_IN_MATRIX:
            raise ValueError(
                f"apply takes at most {MOST_IN_MATRIX:,} values, but this estimate has "
                f"{np.size(self.value):,}: take a part of it first, as in r[:100]"
            )
        function = Applied(check.function("f", f), self.names, np.shape(self.value))
        df = float(np.min(getattr(self._interval, "df", math.inf)))
        # A probability with no events has no variance yet, but its interval still bounds one.
        bias = getattr(self._interval, "bias", None)
        implied = np.ravel(self.halfwidth) / critical_value(self.confidence, df) * (bias is None)
        stderr = np.where(np.ravel(self.stderr) > 0, np.ravel(self.stderr), implied)
        found = function.of(np.ravel(self.value), stderr, self._covariance_if_available())
        resolution, bias = (
            x if x is None else np.nan_to_num(np.abs(found.slopes)) @ x
            for x in (getattr(self._interval, "resolution", None), bias)
        )
        own = messages(function.diagnose(found), function.outputs.label)
        warn(own)
        # Each result may depend on every value, so the earlier warnings concern all of them.
        inherited = (Message(each.kind, str(each)) for each in self.warnings)
        has_several = function.outputs.shape and found.covariance is not None
        return build(
            MeanInterval(found.value, found.stderr, df, resolution=resolution, bias=bias),
            found.value,
            found.stderr,
            function.outputs.shape,
            self.confidence,
            **self._of_the_run(),
            warnings=(*inherited, *own),
            names=function.outputs.names,
            covariance=check.read_only(np.asarray(found.covariance)) if has_several else None,
        )

    def plot(
        self, ax: "Axes | Sequence[Axes] | None" = None, *, output: int | str | None = None
    ) -> "Axes":
        """Draw the running estimate with its band, for one `output` or all, and return the Axes.

        Several outputs get a panel each, and the first is returned. To place them, give an Axes for
        each; on a single Axes they are drawn together. Quantiles are drawn against q, and
        frequencies as bars. A limit is drawn with its levels.

        >>> ax = hw.estimate(np.exp, hw.Uniform(), n=1e6).plot()
        >>> ax.get_xlabel()
        'evaluations of g'
        """
        labels = self._labels()
        shown = np.arange(len(labels))
        if isinstance(output, str):
            places: Array = shown.reshape(np.shape(self.value) or 1)
            shown = places[..., place_of(output, self.names, places.shape[-1])].ravel()
        elif output is not None:
            shown = shown[[check.count("output", output, 0, len(labels) - 1)]]
        figures = np.array([np.ravel(x) for x in (self.value, *self.ci)])
        title = repr(self).splitlines()[0] if len(labels) == 1 else None
        if self._axis is not None and self._axis.title == "q":
            count = math.prod(self._output_shape)
            qs = np.repeat(self._axis.labels, count)
            curves = {}
            for j in np.unique(shown % count).tolist():
                own = shown[shown % count == j]
                name = self._output_label(j) if self._output_shape else "estimate"
                curves[name] = plots.Series(qs[own], *figures[:, own])
            return plots.against_q(ax, curves, self.confidence, title)
        if (levels := self.levels) is not None:
            return levels.plot(ax, {labels[j]: j for j in shown.tolist()}, self.confidence)
        if self._picture or (self._state is None and len(shown) > 1):
            series = plots.Series(np.arange(len(shown)), *figures[:, shown])
            return (self._picture or plots.dots)(
                ax, [labels[j] for j in shown], series, self.confidence
            )
        points = self._state.history(self.confidence) if self._state else []
        points = [point for point in points if point[0] < self.n]
        points.append((self.n, figures[0], figures[1], figures[2]))
        n, values, lows, highs = (np.array(series) for series in zip(*points, strict=True))
        curves = {labels[j]: plots.Series(n, values[:, j], lows[:, j], highs[:, j]) for j in shown}
        return plots.running_estimates(ax, curves, self.confidence, title)

    def _output_label(self, j: int) -> str:
        return self.names[j] if self.names else Outputs(self._output_shape, "").title(j)

    def _labels(self) -> list[str]:
        """A label for each value."""
        levels = [] if self._axis is None else [self._axis.texts()]
        if self._output_shape:
            levels.append(list(map(self._output_label, range(math.prod(self._output_shape)))))
        return [", ".join(parts) or "estimate" for parts in itertools.product(*levels)]

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this estimate has {np.size(self.value)} values: use its .value")
        return float(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def __repr__(self) -> str:
        shown = np.arange(np.size(self.value))
        is_long = len(shown) > 20
        shown = np.append(shown[:10], shown[-5:]) if is_long else shown
        lines = in_one_notation(self._measured(shown))
        if np.ndim(self.value):
            labels = [subscript(j, np.shape(self.value)) for j in shown.tolist()]
            if self.names or self._axis:
                every = self._labels()
                labels = [printable(every[j]) for j in shown.tolist()]
                labels = [label.ljust(max(map(len, labels)) + 1) for label in labels]
            lines = [f"{label} {line}" for label, line in zip(labels, lines, strict=True)]
            lines[10:10] = ["..."] * is_long
            lines.append(self._summary())
        else:
            lines = [f"{lines[0]} {self._summary()}"]
        return encodable("\n".join(lines + [f"warning: {text}" for text in self.warnings]))

    def _summary(self) -> str:
        details = [f"{percent(self.confidence)} confidence", f"n = {self.n:,}"]
        if self._axis is not None and not np.ndim(self.value):
            details[:0] = self._axis.texts()
        if self.seed is not None:
            controlled = self.coefficients is not None
            details.append(f"{self.method} with controls" if controlled else self.method)
            details.append(duration(self.seconds))
        if not self.converged:
            details.append("not converged")
        return f"({', '.join(details)})"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Message):
        return str(value)
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def build(
    interval: Interval,
    value: Array,
    stderr: Array,
    shape: tuple[int, ...],
    confidence: float,
    **details: Any,
) -> Estimate:
    low, high, half = interval.at(confidence)
    return Estimate(
        value=shaped(value, shape),
        stderr=shaped(stderr, shape),
        ci=(shaped(low, shape), shaped(high, shape)),
        halfwidth=shaped(half, shape),
        confidence=confidence,
        _interval=interval,
        **details,
    )


def changed(result: Estimate, **changes: Any) -> Estimate:
    """A copy with other fields. A covariance that has yet to be worked out stays so."""
    return replace(result, **{"covariance": vars(result)["covariance"]} | changes)


def with_interval(result: Estimate, interval: Interval) -> Estimate:
    """A copy with another interval around the same values."""
    low, high, half = (shaped(x, np.shape(result.value)) for x in interval.at(result.confidence))
    return changed(result, ci=(low, high), halfwidth=half, _interval=interval)
