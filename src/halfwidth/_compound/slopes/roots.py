"""Where a margin crosses 0 along a line, for arrays and for their stand-ins."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

_FIRST_STEP = 0.25  # in standard deviations, over which a margin is nearly straight


class Search(NamedTuple):
    """The margin is monotone within the `reach`. Where it is flat, it counts as `rising` or not."""

    reach: float
    rising: bool

    def steps(self, margin: Callable[[Any], Any], start: Any) -> Iterator[Any]:
        """Ever closer values: by secants, or by halving where those would leave the bracket.

        With no root, they go to an end of the reach.
        """
        before, t = start - _FIRST_STEP, start
        earlier, value = margin(before), margin(t)
        rises = value >= earlier if self.rising else value > earlier
        low, high = start * 0 - self.reach, start * 0 + self.reach
        while True:
            is_past = (value > 0) == rises
            low, high = np.where(is_past, low, t), np.where(is_past, t, high)
            with np.errstate(all="ignore"):
                secant = t - value * ((t - before) / (value - earlier))
            following = np.where((secant >= low) & (secant <= high), secant, (low + high) / 2)
            following = np.where(np.abs(t - before) > 1e-11, following, t)
            yield following
            before, earlier, t, value = t, value, following, margin(following)
