"""The result of every estimator."""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from .. import _validation as check
from .._statistics.intervals import Interval
from .._types import Array, Figure
from . import plots
from .text import Measured, duration, in_one_notation, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Trace: TypeAlias = list[tuple[int, Array, Array, Array]]  # (n, value, low, high) along the way


class History(Protocol):
    """What an estimate keeps of the run that made it."""

    def history(self, confidence: float) -> Trace: ...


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
    converged
        False if the run ended short of its tolerance, or of its n.
    warnings
        Reasons to doubt the interval.
    method, seed
        Passing the seed back as `rng` replays the run.
    plan
        Under method="auto": what was chosen, what the pilot cost, and the gain. Otherwise None.
    covariance
        That of the values, with stderr**2 on its diagonal; None for one output.
    coefficients, variance_saved
        With controls: their coefficients, and the share of the variance that they removed.
    effective_sample_size
        With importance weights w: (sum w)**2 / sum w**2.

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
    warnings: tuple[str, ...] = ()
    plan: str | None = None
    covariance: Array | None = None
    coefficients: Array | None = None
    variance_saved: Figure | None = None
    effective_sample_size: float | None = None
    _interval: Interval
    _state: History | None = None

    @property
    def variance(self) -> Figure:
        """n * stderr**2: the variance for one evaluation of g.

        >>> round(hw.summarize([1, 2, 3, 4, 5]).variance, 9)
        2.5
        """
        with np.errstate(over="ignore"):
            return self.n * self.stderr * self.stderr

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
        return {name: _plain(getattr(self, name)) for name in (*names, "variance", "efficiency")}

    def plot(self, ax: "Axes | None" = None, *, output: int | None = None) -> "Axes":
        """Draw the running estimate with its band, for one `output` or all, and return the Axes.

        >>> ax = hw.estimate(np.exp, hw.Uniform(), n=1e6).plot()
        >>> ax.get_xlabel()
        'evaluations of g'
        """
        size = np.size(self.value)
        shown = range(size) if output is None else [check.count("output", output, 0, size - 1)]
        points = self._state.history(self.confidence) if self._state else []
        points = [point for point in points if point[0] < self.n]
        points.append((self.n, np.ravel(self.value), np.ravel(self.ci[0]), np.ravel(self.ci[1])))
        n, values, lows, highs = (np.array(series) for series in zip(*points, strict=True))
        curves = {}
        for j in shown:
            name = f"output {j}" if size > 1 else "estimate"
            curves[name] = plots.Series(n, values[:, j], lows[:, j], highs[:, j])
        title = repr(self).splitlines()[0] if size == 1 else None
        return plots.running_estimates(ax, curves, self.confidence, title)

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this estimate has {np.size(self.value)} values: use its .value")
        return float(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def __repr__(self) -> str:
        columns = (np.ravel(x).tolist() for x in (self.value, self.halfwidth, *self.ci))
        lines = in_one_notation([Measured.of(*each) for each in zip(*columns, strict=True)])
        if np.ndim(self.value):
            indices = np.ndindex(np.shape(self.value))
            lines = [f"{list(index)} {line}" for index, line in zip(indices, lines, strict=True)]
            if len(lines) > 20:
                lines[10:-5] = ["..."]
            lines.append(self._summary())
        else:
            lines = [f"{lines[0]} {self._summary()}"]
        return "\n".join(lines + [f"warning: {text}" for text in self.warnings])

    def _summary(self) -> str:
        details = [f"{percent(self.confidence)} confidence", f"n = {self.n:,}"]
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
