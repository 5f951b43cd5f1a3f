"""SciPy's continuous laws, as verified quantile tables."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._format import describe
from ..._numerics.density import Density, dense_scan
from ..._types import Array, TailQuantile
from ..custom.tabulated import Tabulated, cdf_inverse
from .functions import Functions


class ScipyContinuous(Tabulated):
    _functions: Functions

    def _moments(self) -> tuple[Any, Any]:
        return self._functions.confirmed_moments(super()._moments())


def _routes(f: Functions) -> Iterator[tuple[str, Callable[[], TailQuantile]]]:
    """Ways to the quantile function, best first."""

    def from_density() -> TailQuantile:
        hints = f.quantile(np.array([0.01, 0.25, 0.5, 0.75, 0.99]), False)
        return Density(f.density, *f.support, hints[np.isfinite(hints)]).inverse()

    def without_far_tails(p: Array, upper: bool) -> Array:
        return f.quantile(np.maximum(p, 1e-11), upper)

    if f.defines("_ppf") and f.family != "ksone":  # whose ppf takes milliseconds a point
        yield "ppf", lambda: f.quantile
    if f.defines("_pdf") or f.defines("_logpdf"):
        yield "pdf", from_density
    yield "cdf", lambda: cdf_inverse(f.tail, *f.support)
    if f.defines("_ppf"):
        yield "ppf, short of the far tails", lambda: without_far_tails


def _from_density_alone(f: Functions) -> ScipyContinuous:
    """A subclass that gives only a density is defined by it. SciPy's cdf for it is a rough one."""
    integral = Density(f.density, *f.support, np.empty(0), dense_scan(*f.support))
    if not abs(integral.log_total) < 1e-9:
        raise ValueError(
            f"the pdf of {describe(f.source)} integrates to {np.exp(integral.log_total):.10g}, not "
            "1: hw.from_pdf takes a density that is not normalised"
        )
    return ScipyContinuous(integral.inverse(), integral.tail, f.support, f.log_density)


def _by_any_route(f: Functions) -> ScipyContinuous:
    failures = []
    for name, route in _routes(f):
        try:
            checks = 3000 if f.defines("_ppf") else 200
            return ScipyContinuous(route(), f.tail, f.support, f.log_density, checks)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            failures.append(f"from its {name}, {error}")
    raise ValueError(
        f"{describe(f.source)} cannot be sampled accurately: {'; '.join(failures)}. If it is "
        "SciPy's cdf that is inexact, use hw.from_pdf(d.pdf, d.support())"
    )


def continuous(f: Functions) -> ScipyContinuous:
    only_density = not (f.family or f.defines("_cdf") or f.defines("_ppf"))
    law = _from_density_alone(f) if only_density else _by_any_route(f)
    law._functions = f
    return law
