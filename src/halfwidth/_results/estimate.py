"""The result of every estimator."""

import sys
import warnings as python_warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from .. import _validation as check
from .._statistics.intervals import Interval
from .._types import Array
from .text import duration, with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Trace: TypeAlias = list[tuple[int, Array, Array, Array]]  # (n, value, low, high) along the way


class History(Protocol):
    """What an estimate keeps of the run that made it."""

    def history(self, confidence: float) -> Trace: ...


class ReliabilityWarning(UserWarning):
    """A reason to doubt an interval. The same text is in `Estimate.warnings`.

    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=hw.ReliabilityWarning):
    ...     r = hw.estimate(lambda z: z > 6, hw.Normal(), n=1000, rng=1)
    >>> r.warnings[0][:14]
    'too few events'
    """


def warn(messages: Sequence[str]) -> None:
    """Issue each at the line of the user's own call."""
    if messages:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("halfwidth."):
            frame, level = frame.f_back, level + 1
        for message in messages:
            python_warnings.warn(message, ReliabilityWarning, stacklevel=level)


def shaped(figures: Array, shape: tuple[int, ...]) -> Any:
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

    value: Any
    stderr: Any
    ci: tuple[Any, Any]
    halfwidth: Any
    confidence: float
    n: int
    seconds: float
    method: str
    seed: int | None = None
    converged: bool = True
    warnings: tuple[str, ...] = ()
    covariance: Array | None = None
    coefficients: Array | None = None
    variance_saved: Any = None
    effective_sample_size: float | None = None
    _interval: Interval
    _state: History | None = None

    @property
    def variance(self) -> Any:
        """n * stderr**2: the variance for one evaluation of g.

        >>> round(hw.summarize([1, 2, 3, 4, 5]).variance, 9)
        2.5
        """
        with np.errstate(over="ignore"):
            return self.n * self.stderr * self.stderr

    @property
    def efficiency(self) -> Any:
        """1 / (stderr**2 * seconds): the higher, the sooner a method reaches any tolerance.

        >>> hw.estimate(np.exp, hw.Uniform()).efficiency > 1e6
        True
        """
        with np.errstate(all="ignore"):
            return shaped(
                1 / (np.square(np.ravel(self.stderr)) * self.seconds), np.shape(self.value)
            )

    def interval(self, confidence: float | None = None) -> tuple[Any, Any]:
        """The interval (low, high) at another level.

        >>> [round(x, 2) for x in hw.summarize([1, 2, 3, 4, 5]).interval(0.99)]
        [-0.26, 6.26]
        """
        low, high, _ = self._interval.at(
            check.level(self.confidence if confidence is None else confidence)
        )
        return shaped(low, np.shape(self.value)), shaped(high, np.shape(self.value))

    def to_dict(self) -> dict[str, Any]:
        """Every figure, in the plain types that JSON holds.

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
        from .plots import running_estimate

        return running_estimate(self, ax, output)

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"this estimate has {np.size(self.value)} values: use its .value")
        return float(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        return format(float(self), specification) if specification else str(self)

    def __repr__(self) -> str:
        lines = []
        columns = (np.ravel(x).tolist() for x in (self.value, self.halfwidth, *self.ci))
        for value, half, low, high in zip(*columns, strict=True):
            lopsided = not abs(high + low - 2 * value) <= 0.1 * half + 1e-15 * abs(value)
            lines.append(with_error(value, half) + f" [{low:.5g}, {high:.5g}]" * lopsided)
        details = [f"{100 * self.confidence:.10g}% confidence", f"n = {self.n:,}"]
        if self.seed is not None:
            details += [
                self.method + " with controls" * (self.coefficients is not None),
                duration(self.seconds),
            ]
        summary = f"({', '.join(details + ['not converged'] * (not self.converged))})"
        if np.ndim(self.value):
            indices = np.ndindex(np.shape(self.value))
            lines = [f"{list(index)} {line}" for index, line in zip(indices, lines, strict=True)]
            lines = [*(lines if len(lines) <= 20 else [*lines[:10], "...", *lines[-5:]]), summary]
        else:
            lines = [f"{lines[0]} {summary}"]
        return "\n".join([*lines, *(f"warning: {text}" for text in self.warnings)])


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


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
