"""Importance sampling with new probabilities for the cells of each axis (Lepage, 1978).

A shift wastes weight inside the atoms of a discrete input. These cells can end where the atoms do.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .mixture import parts_for
from .split import Curve


class Grid(NamedTuple):
    """A mixture of such parts. What `shares` leaves of 1 stays as it is, and bounds the weight."""

    edges: Array  # (axes, cells + 1): uniforms that rise from 0 to 1. A cell may be empty
    cells: Array  # (parts, axes, cells): above 0 where not empty, with a sum of 1 on each axis
    shares: Array  # (parts,)

    @property
    def defensive(self) -> float:
        return 1 - float(self.shares.sum())

    def _stretches(self) -> Array:
        """Each cell's own probability over its new one."""
        own = np.diff(self.edges)
        return np.asarray(np.divide(own, self.cells, out=np.ones_like(self.cells), where=own > 0))

    def place(self, selector: Any, t: Any, quantile: Curve) -> Any:
        chosen, moved = parts_for(selector, self.shares)
        v = special.ndtr(t)
        table = np.array(
            [np.cumsum(self.cells, axis=2) - self.cells, self.cells, self._stretches()]
        )
        u = 0.0
        for cell in np.moveaxis(table, 3, 0):
            start, share, stretch = (x[0] if len(x) == 1 else chosen @ x for x in cell)
            u = u + np.minimum(np.maximum(v - start, 0), share) * stretch
        return np.where(moved, quantile(u), t)

    def weight(self, z: Any) -> Any:
        logs = -np.log(self._stretches())
        total = logs[..., 0].sum(axis=1) + np.log(self.shares)
        for edge, step in zip(special.ndtri(self.edges.T[1:-1]), np.diff(logs).T, strict=True):
            total = total + ((z > edge) * 1.0) @ step
        return 1 / (np.exp(total).sum(axis=1) + self.defensive)
