"""Importance sampling with new probabilities for the cells of each axis (Lepage, 1978).

A shift wastes weight inside the atoms of a discrete input. These cells can end where the atoms do.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .split import Curve


class Grid(NamedTuple):
    """A `defensive` share of the rows stays as it is, so the weight is at most 1 over that."""

    edges: Array  # (axes, cells + 1): uniforms that rise from 0 to 1. A cell may be empty
    shares: Array  # (axes, cells): above 0 for each cell that is not empty, and with a sum of 1
    defensive: float

    def _stretches(self) -> Array:
        """Each cell's own probability over its share."""
        own = np.diff(self.edges)
        return np.asarray(np.divide(own, self.shares, out=np.ones_like(own), where=own > 0))

    def place(self, selector: Any, t: Any, quantile: Curve) -> Any:
        v = special.ndtr(t)
        starts = np.cumsum(self.shares, axis=1) - self.shares
        u = 0.0
        for start, share, stretch in zip(starts.T, self.shares.T, self._stretches().T, strict=True):
            u = u + np.minimum(np.maximum(v - start, 0), share) * stretch
        return np.where(selector[:, None] < special.ndtri(1 - self.defensive), quantile(u), t)

    def weight(self, z: Any) -> Any:
        logs = -np.log(self._stretches())
        total = logs[:, 0].sum()
        for edge, step in zip(special.ndtri(self.edges.T[1:-1]), np.diff(logs).T, strict=True):
            total = total + ((z > edge) * 1.0) @ step
        return 1 / (np.exp(total) * (1 - self.defensive) + self.defensive)
