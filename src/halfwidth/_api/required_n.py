"""The sample size that a half-width needs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._results.estimate import Estimate
from .._statistics.intervals import critical_value


def required_n(
    variance_or_estimate: ArrayLike | Estimate, halfwidth: float, *, confidence: float = 0.95
) -> int:
    """The evaluations that give this half-width: (z / halfwidth)**2 * variance, rounded up.

    Pass the variance of one evaluation, or a pilot `Estimate`. With several outputs, the one that
    needs the most decides.

    >>> hw.required_n(4.0, 0.01)
    153659
    """
    halfwidth = check.positive("halfwidth", halfwidth)
    z = critical_value(check.level(confidence))
    if isinstance(variance_or_estimate, Estimate):
        pilot = variance_or_estimate
        # A probability with no events has no variance yet, but its interval still bounds one.
        implied = np.divide(pilot.halfwidth, critical_value(pilot.confidence))
        sd = float(np.where(np.equal(pilot.stderr, 0), implied, pilot.stderr).max()) * math.sqrt(
            pilot.n
        )
    else:
        variances = check.finite_array(
            "variance", np.atleast_1d(check.floats("variance", variance_or_estimate))
        )
        check.real("variance", float(variances.min()), 0)
        sd = math.sqrt(variances.max())
    ratio = z * (sd / halfwidth)
    if not ratio * ratio < math.inf:
        raise ValueError(f"no finite n reaches halfwidth = {halfwidth:g} with this variance")
    return max(math.ceil(ratio * ratio), 2)
