from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

class Moments(NamedTuple):
    """The fields of a set of sums: see moments.pxd. `sums` are the second central sums."""

    size: float
    origin: NDArray[np.float64]
    shift: NDArray[np.float64]
    scale: NDArray[np.float64]
    third: NDArray[np.float64]
    sums: NDArray[np.float64]
