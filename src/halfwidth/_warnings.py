"""Reasons to doubt a result, as Python warnings."""

import sys
import warnings
from collections.abc import Sequence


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
        frame = sys._getframe()
        level = 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("halfwidth."):
            frame = frame.f_back
            level = level + 1
        for message in messages:
            warnings.warn(message, ReliabilityWarning, stacklevel=level)
