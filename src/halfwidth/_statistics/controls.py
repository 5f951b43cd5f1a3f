"""Control variates: the argument, and the regression on streamed co-moments."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _validation as check
from .._integrands.binding import is_compiled
from .._types import Array


@dataclass(frozen=True, eq=False)
class Control:
    """A function `f` of the same inputs as g, whose `mean` is known exactly.

    The estimator subtracts the multiple of (f - mean) that removes the most variance. An `f` with
    several outputs has a mean for each.

    >>> u = hw.Control(lambda u: u, mean=0.5)
    >>> r = hw.estimate(np.exp, hw.Uniform(), controls=[u], rng=1)
    >>> r.coefficients.round(2), round(r.variance_saved, 2)
    (array([1.69]), 0.98)
    """

    f: Any
    mean: Any

    def __post_init__(self) -> None:
        if not is_compiled(self.f):
            check.function("f", self.f)
        checked = check.finite_array if np.ndim(self.mean) else check.real
        object.__setattr__(self, "mean", checked("mean", self.mean))


def check_controls(controls: Any) -> tuple[Control, ...]:
    if controls is None or (isinstance(controls, tuple) and not controls):
        return ()
    found = tuple(controls) if isinstance(controls, Iterable) else (controls,)
    for control in found:
        if not isinstance(control, Control):
            raise TypeError(f"controls must be hw.Control(f, mean) objects, got {control!r}")
    return found


class Regression(NamedTuple):
    """In the accumulator's units: each column divided by its scale."""

    coefficients: Array  # (outputs, controls)
    residual: Array  # the outputs' sums of squares and products, after the fit
    rank: int
    leverage: float  # what estimating the coefficients adds to 1 / n


def regress(sums: Array, k: int, offsets: Array, usable: Array) -> Regression:
    """Least squares of the first k columns on the rest, whose means miss their own by `offsets`.

    It works on correlations, so scales do not matter, and takes the solution of least norm, so
    duplicate and collinear controls share a coefficient.
    """
    coefficients, chosen = np.zeros((k, len(offsets))), k + np.flatnonzero(usable)
    own = sums[:k, :k]
    if not len(chosen):
        return Regression(coefficients, own, 0, 0.0)
    sd = np.sqrt(sums.diagonal()[chosen])
    eigenvalues, vectors = np.linalg.eigh(sums[np.ix_(chosen, chosen)] / sd / sd[:, None])
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    whiten = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / sd[:, None]
    explained = sums[:k, chosen] @ whiten
    coefficients[:, usable] = explained @ whiten.T
    residual = own - explained @ explained.T
    # The subtraction cannot resolve less than its own rounding error.
    rounding = 1e-15 * math.sqrt(eigenvalues[-1] / eigenvalues[kept][0]) * own.diagonal()
    np.fill_diagonal(residual, np.maximum(residual.diagonal(), rounding))
    leverage = float(np.sum((offsets[usable] @ whiten) ** 2))
    return Regression(coefficients, residual, int(kept.sum()), leverage)
