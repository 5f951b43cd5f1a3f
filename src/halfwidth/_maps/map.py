"""A whole map: a rotation, and in its leading coordinates a mixture or a split; or a grid."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .grid import Grid
from .mixture import Mixture
from .split import MARGIN_CALLS, Curve, Split


def _normal_quantile(u: Array) -> Array:
    return np.asarray(special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53)))


class Map(NamedTuple):
    """A map from independent normal scores to those of the inputs, of which there are `size`.

    The first scores, which Sobol points balance best, move the result along the rows of `basis`
    (Imai and Tan, 2006). If those do not span the space, `size` more scores fill the rest of it.
    """

    size: int
    basis: Array | None = None  # orthonormal rows; None for the inputs' own axes
    mixture: Mixture | None = None
    split: Split | None = None  # it needs a basis, and excludes a mixture
    grid: Grid | None = None  # it excludes all the others

    @property
    def leading(self) -> int:
        return self.size if self.basis is None else len(self.basis)

    @property
    def selects(self) -> bool:
        """Whether its first score chooses the part that a row is drawn from."""
        return self.grid is not None or (self.mixture is not None and self.mixture.selects)

    @property
    def width(self) -> int:
        """The scores that it takes."""
        return self.selects + self.leading + (self.size if self.leading < self.size else 0)

    @property
    def is_weighted(self) -> bool:
        return any(part is not None for part in (self.mixture, self.split, self.grid))

    @property
    def is_identity(self) -> bool:
        return self.basis is None and not self.is_weighted

    @property
    def evaluations(self) -> int:
        """The evaluations of g or its margin that each row takes."""
        return 1 if self.split is None else 1 + MARGIN_CALLS

    def apply(
        self, scores: Any, margin: Curve | None = None, quantile: Curve = _normal_quantile
    ) -> tuple[Any, Any]:
        """The inputs' scores and the weight, or None for that, from an array or its stand-in."""
        if self.split is not None:
            assert margin is not None and self.basis is not None
            start, cut = self.cuts(scores, margin)
            t, weight = self.split.place(scores[:, 0], cut, quantile)
            return start + t[:, None] * self.basis[0], weight
        if self.grid is not None:
            z = self.grid.place(scores[:, 0], scores[:, 1:], quantile)
            return z, self.grid.weight(z)
        if self.mixture is None:
            return self._turned(scores[:, : self.leading], scores[:, self.leading :]), None
        selector, scores = scores[:, 0], scores[:, int(self.selects) :]
        lead, scale = self.mixture.place(selector, scores[:, : self.leading])
        rest = scores[:, self.leading :]
        z = self._turned(lead, rest if self.mixture.rest == 1 else rest * scale)
        return z, self._weight(lead, z)

    def cuts(self, scores: Any, margin: Curve) -> tuple[Any, Any]:
        """Each row's point whose first coordinate is 0, and where a split cuts its line."""
        assert self.split is not None and self.basis is not None
        lead = scores[:, : self.leading].copy()
        lead[:, 0] = 0
        start, direction = self._turned(lead, scores[:, self.leading :]), self.basis[0]
        return start, self.split.cut(lambda t: margin(start + t[:, None] * direction), scores[:, 0])

    def weight_at(self, z: Array) -> Array:
        """The weight of a mixture or a grid, at any scores of the inputs."""
        if self.grid is not None:
            return np.asarray(self.grid.weight(z))
        return np.asarray(self._weight(z if self.basis is None else z @ self.basis.T, z))

    def _weight(self, lead: Any, z: Any) -> Any:
        assert self.mixture is not None
        if self.mixture.rest == 1:
            return self.mixture.weight(lead)
        squares = (z * z).sum(axis=1) - (lead * lead).sum(axis=1)
        return self.mixture.weight(lead, self.size - self.leading, squares)

    def _turned(self, lead: Any, rest: Any) -> Any:
        if self.basis is None:
            return lead
        if self.leading == self.size:
            return lead @ self.basis
        return rest + (lead - rest @ self.basis.T) @ self.basis

    def to_json(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, Mixture | Split | Grid):
                return {name: plain(part) for name, part in value._asdict().items()}
            return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

        return {name: plain(value) for name, value in self._asdict().items()}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "Map":
        def restored(value: Any) -> Any:
            return np.array(value, np.float64) if isinstance(value, list) else value

        def part(kind: Any, name: str) -> Any:
            return body[name] and kind(**{key: restored(x) for key, x in body[name].items()})

        parts = part(Mixture, "mixture"), part(Split, "split"), part(Grid, "grid")
        return cls(body["size"], restored(body["basis"]), *parts)
