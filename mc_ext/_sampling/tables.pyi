import numpy as np
from numpy.typing import NDArray

TABLE_ROWS: int
POINTS: NDArray[np.float64]

def fit(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def guide(cumulative: NDArray[np.float64]) -> NDArray[np.int32]: ...
