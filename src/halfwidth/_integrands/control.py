"""The `controls` argument."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._labels import Axes, axes_of
from .._types import AnyFunction
from .binding import is_compiled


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

    f: AnyFunction
    mean: ArrayLike
    _axes: Axes = field(init=False, repr=False, default=())

    def __post_init__(self) -> None:
        if not is_compiled(self.f):
            check.function("f", self.f)
        object.__setattr__(self, "_axes", axes_of(self.mean))
        check.require_bare("mean", self.mean)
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
