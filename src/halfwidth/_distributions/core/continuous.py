"""The base of every continuous distribution that is not itself a truncation."""

from .distribution import Distribution
from .inverted import Inverted
from .truncated import TruncatedContinuous


class Continuous(Inverted):
    def _restricted(self, low: float, high: float) -> Distribution:
        return TruncatedContinuous(self, low, high)
