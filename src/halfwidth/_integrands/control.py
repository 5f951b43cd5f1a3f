"""The `controls` argument."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._labels import names_of
from .._types import AnyFunction
from .native.native import is_compiled


@dataclass(frozen=True, eq=False)
class Control:
    """A function `f` of the same inputs as g, whose `mean` is known exactly.

    The estimator subtracts the multiple of (f - mean) that removes the most variance. An `f` with
    several outputs has a mean for each, by name if they have names. The interval is that of the
    regression's intercept (Lavenberg and Welch, 1981).

    >>> u = hw.Control(lambda u: u, mean=0.5)
    >>> r = hw.estimate(np.exp, hw.Uniform(), controls=[u], rng=1)
    >>> r.coefficients.round(2), round(r.variance_saved, 2)
    (array([1.69]), 0.98)
    """

    f: AnyFunction
    mean: ArrayLike | Mapping[str, float]
    _names: tuple[str, ...] | None = field(init=False, repr=False, default=None)

    def __post_init__(self) -> None:
        if not is_compiled(self.f):
            check.function("f", self.f)
        object.__setattr__(self, "_names", names_of(self.mean))
        mean = list(self.mean.values()) if isinstance(self.mean, Mapping) else self.mean
        check.require_bare("mean", mean)
        ndim = np.ndim(mean)
        checked = check.finite_array("mean", mean, ndim) if ndim else check.real("mean", mean)
        object.__setattr__(self, "mean", checked)


def check_controls(controls: Any) -> tuple[Control, ...]:
    if controls is None or (isinstance(controls, tuple) and not controls):
        return ()
    found = tuple(controls) if isinstance(controls, Iterable) else (controls,)
    for control in found:
        if not isinstance(control, Control):
            raise TypeError(f"controls must be hw.Control(f, mean) objects, got {control!r}")
    return found
