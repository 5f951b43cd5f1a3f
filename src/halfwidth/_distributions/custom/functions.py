"""Continuous laws from the user's own quantile function, cdf or density."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _validation as check
from ..._numerics import density
from ..._types import Array, Curve, Function
from ..core.distribution import Distribution
from .tabulated import U_ERROR, Tabulated, cdf_inverse, quietly


def vectorized(name: str, f: Function, probe: Array) -> Curve:
    """`f` as a function of flat arrays, whether it was written for arrays or for scalars."""
    check.function(name, f)

    def one(x: float) -> Any:
        try:
            return f(x)
        except (OverflowError, ZeroDivisionError):
            return math.nan

    try:
        whole = np.shape(f(probe.copy())) == probe.shape
    except (TypeError, ValueError):
        whole = False

    def curve(x: Array) -> Array:
        values = f(x.copy()) if whole else [one(point) for point in x.tolist()]
        result = check.floats(f"the values of {name}", values)
        if result.shape != x.shape:
            raise ValueError(f"{name} must return one value for each point, got {result.shape}")
        return result.copy()

    return curve


def _middle_points(low: float, high: float) -> Array:
    marks = density.landmarks(low, high)
    centre = low / 2 + high / 2 if math.isfinite(high - low) else min(max(0.5, low + 1), high - 1)
    return np.asarray(marks[np.argsort(np.abs(marks - centre))[:3]])


def from_ppf(f: Function) -> Distribution:
    """The distribution whose quantile function is `f`, sampled at table speed.

    Its `accuracy` is the largest error in u that verification found: the "u-error" of Derflinger,
    Hörmann and Leydold (2010).

    >>> d = hw.from_ppf(lambda u: u**2)
    >>> round(d.mean, 9), d.accuracy <= 1e-10
    (0.333333333, True)
    """
    with quietly():
        ppf = vectorized("f", f, np.array([0.25, 0.5, 0.75]))
        inner = ppf(np.array([2.0**-53, 1 - 2.0**-53]))
        support = []
        for end, sign in ((0.0, -1), (1.0, 1)):
            try:
                x = float(ppf(np.array([end]))[0])
            except ValueError:
                x = math.nan
            support.append(x if sign * x >= (sign * inner).max() else sign * math.inf)

        def quantile(p: Array, upper: bool) -> Array:
            return ppf(1 - np.maximum(p, 2.0**-53) if upper else p)

        law = Tabulated(quantile, None, (support[0], support[1]))
    law._seal_as(from_ppf, f=f)
    return law


def from_cdf(f: Function, support: tuple[float, float]) -> Distribution:
    """The distribution whose cdf is `f` on `support`, a pair (low, high) that may be infinite.

    >>> d = hw.from_cdf(lambda x: x**3, (0, 1))
    >>> round(float(d.ppf(0.125)), 9)
    0.5
    """
    support = check.interval("support", support)
    with quietly():
        cdf = vectorized("f", f, _middle_points(*support))

        def tail(x: Array, upper: bool) -> Array:
            return 1 - cdf(x) if upper else cdf(x)

        law = Tabulated(cdf_inverse(tail, *support), tail, support)
    law._seal_as(from_cdf, f=f, support=support)
    return law


def from_pdf(
    f: Function, support: tuple[float, float], *, points: ArrayLike | None = None
) -> Distribution:
    """The distribution with a density proportional to `f` on `support`, whose ends may be infinite.

    Set-up searches for peaks on a grid whose steps are 1e-4 of |x|. Give the positions of
    narrower ones in `points`. The density is integrated as Chebyshev series (Clenshaw and Curtis,
    1960), and then inverted to the accuracy of `from_ppf`.

    >>> d = hw.from_pdf(lambda x: x * np.exp(-x), (0, np.inf))
    >>> round(d.mean, 9), round(d.variance, 9)
    (2.0, 2.0)
    """
    support = check.interval("support", support)
    hints = np.empty(0)
    if points is not None:
        points = hints = check.finite_array("points", np.atleast_1d(points))
    with quietly():
        pdf = vectorized("f", f, _middle_points(*support))
        integral = density.Density(pdf, *support, hints, density.dense_scan(*support))
        if integral.error > U_ERROR:
            raise ValueError(
                "the density is too noisy, or its tail too long: "
                f"its cdf is uncertain by {integral.error:.0e}"
            )
        law = Tabulated(
            integral.inverse(),
            integral.tail,
            support,
            lambda x: np.log(pdf(x)) - integral.log_total,
        )
    law.accuracy += integral.error
    law._draw = law._draw.with_error(law.accuracy)
    law._seal_as(from_pdf, f=f, support=support, points=points)
    return law
