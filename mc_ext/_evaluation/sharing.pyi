import numpy as np
from numpy.typing import NDArray

def share(nodes: NDArray[np.int32], links: NDArray[np.int32]) -> None: ...
