"""The repair of a matrix that is not quite one of correlations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as check
from .._labels import Aligner, axes_of
from .._numerics.correlation import nearest

_LARGEST = 10  # of an entry; beyond it the matrix is taken for covariances or percentages


def nearest_correlation(matrix: ArrayLike) -> Any:
    """The valid correlation matrix that is nearest to a square `matrix` (Higham, 2002).

    Correlations that were estimated pair by pair, or set by hand, often have no joint distribution.
    Look at how far the result has moved before you use it. A DataFrame keeps its labels, and a
    valid matrix comes back as it is.

    >>> hw.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).round(4)[0]
    array([1.    , 0.7607, 0.1573])
    """
    labels = axes_of(matrix)
    aligned: Any = Aligner(labels[1:])("matrix", matrix, (0, 0))
    values = check.finite_array("matrix", aligned, 2)
    if values.shape[0] != values.shape[1]:
        raise ValueError(f"matrix must be square, got shape {values.shape}")
    if np.abs(values).max() > _LARGEST:
        raise ValueError(
            f"matrix must hold correlations, but has an entry of {np.abs(values).max():g}. Divide "
            "covariances by the standard deviations first"
        )
    found = nearest(values)
    if not labels:
        return found
    return type(aligned)(found, index=aligned.index, columns=aligned.columns)
