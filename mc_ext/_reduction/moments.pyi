from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

class Moments(NamedTuple):
    """The fields of a set of sums: see moments.pxd."""

    size: float
    origin: NDArray[np.float64]
    shift: NDArray[np.float64]
    scale: NDArray[np.float64]
    third: NDArray[np.float64]
    squares: NDArray[np.float64]
    products: NDArray[np.float64]  # k by k, or one for each of the pairs
    pairs: NDArray[np.int32] | None
