"""The nearest correlation matrix."""

import numpy as np

from .._types import Array

_TOLERANCE = 1e-11  # on the diagonal, which leaves the other entries about as close
_MOST_STEPS = 20_000  # a matrix with entries near [-1, 1] takes some tens or hundreds


def nearest(matrix: Array) -> Array:
    """In the Frobenius norm, by Higham's (2002) alternating projections with Dykstra's correction.

    That correction is a shift of the diagonal, so only the shift is kept from step to step.
    """
    shifted = matrix / 2 + matrix.T / 2
    np.fill_diagonal(shifted, 1)
    if np.linalg.eigvalsh(shifted)[0] >= -4e-16 * len(shifted):
        return np.asarray(shifted)
    for _ in range(_MOST_STEPS):
        eigenvalues, vectors = np.linalg.eigh(shifted)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
        diagonal = (root * root).sum(axis=1)
        if np.abs(diagonal - 1).max() < _TOLERANCE:
            root /= np.sqrt(diagonal)[:, None]
            found = np.clip(root @ root.T, -1, 1)
            np.fill_diagonal(found, 1)
            return np.asarray(found / 2 + found.T / 2)
        shifted += np.diag(1 - diagonal)
    raise ValueError(f"matrix: its nearest correlations were not found in {_MOST_STEPS:,} steps")
