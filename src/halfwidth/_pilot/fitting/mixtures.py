"""Fitting a mixture to the regions that have been found (after Papaioannou and others, 2019)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._maps.map import Map
from ..._maps.mixture import Mixture
from ..._types import Array
from ..searching.design_points import masses_beyond
from ..searching.particles import Cloud
from ..searching.regions import Regions
from .clusters import Parts, divisions

_NO_USE = 5  # within this factor of enough, a part that does not help ends the search
_LEAST_REST = 0.1  # a narrower scale on many axes at once would give unbounded weights
_MINOR = 0.1  # the least weight of a cloud in a fit, so that it gets a part of its own
_WIDER = 1.2  # than its points, for a narrow part whose tails are normal
# For each stretch of a part's tails: its mean absolute value, and that over its standard deviation.
_TAILS = {0.4: (0.842, 0.775), 0.6: (0.901, 0.744), 0.8: (0.992, 0.697)}


class Fitted(NamedTuple):
    map: Map
    moment: float  # the forecast mean square of a row, over the square of the mean


def best_of(fits: Iterable[Fitted], enough: float) -> Fitted:
    """The first fit whose moment is low `enough`, a fair one that is not beaten, or the best."""
    best = None
    for fit in fits:
        best = fit if best is None or fit.moment < best.moment else best
        if best.moment <= (enough if best is fit else _NO_USE * enough):
            break
    assert best is not None
    return best


def in_whole_cells(shares: Array, total: float) -> Array:
    """Multiples of a power of two, so that each part gets whole cells of a Sobol net."""
    cells = max(64, 1 << (4 * len(shares)).bit_length())
    spare = round(total * cells) - len(shares)
    edges = np.append(0, np.round(np.cumsum(shares) / shares.sum() * spare))
    return np.asarray((edges[1:] - edges[:-1] + 1) / cells)


def _moment(cloud: Cloud, chosen: Map) -> float:
    return float(cloud.shares @ np.exp(cloud.log_values(chosen) - cloud.log_mass))


class Fitter:
    """Fits mixtures to `samples` of an earlier fit, or without those, to the regions' particles.

    `defensive` is the share that stays with the inputs' own distribution.
    """

    def __init__(
        self, found: Sequence[Regions], defensive: float, samples: Sequence[Cloud] = ()
    ) -> None:
        particles = [(math.exp(c.log_mass - r.log_mass), c) for r in found for c in r.clouds]
        # Samples are the more precise, but only the particles can show what those have missed.
        exact = [(1.0, cloud) for cloud in samples]
        self._judges = exact + [(mass / 4 if samples else mass, c) for mass, c in particles]
        used = exact + [(mass, cloud) for mass, cloud in particles if mass < _MINOR or not samples]
        self._defensive = defensive
        self.z = np.vstack([cloud.z for _, cloud in used])
        self.weights = np.concatenate([max(mass, _MINOR) * cloud.shares for mass, cloud in used])
        self.weights /= self.weights.sum()
        self.effective = sum(cloud.effective for _, cloud in used)
        self.points = np.vstack([regions.points for regions in found])
        radii = np.linalg.norm(self.points, axis=1)
        self._centres = self.points * (1 + 1 / (radii * radii + 1))[:, None]  # of their regions
        masses = [masses_beyond(regions.points) for regions in found]
        totals = [
            max(each.sum(), math.exp(regions.log_probability))
            for each, regions in zip(masses, found, strict=True)
        ]
        self._totals = np.repeat(totals, [len(each) for each in masses])
        self._shares = np.concatenate(masses) / self._totals

    def at_design_points(self, basis: Array | None) -> Fitted:
        """A standard normal around each, and nothing from the particles."""
        none = np.empty((0, self.z.shape[1] if basis is None else len(basis)))
        return self._fitted(basis, Parts(np.empty(0), none, none), 1.0, 0.0, 0)

    def wide(self, basis: Array | None) -> Iterator[Fitted]:
        """Fits of ever more parts, none narrower than the standard normal."""
        middle, x, rest = self._coordinates(basis)
        spread = math.sqrt((self.weights @ (x + middle) ** 2).mean())
        if spread > 1.2 and len(middle) > 1:
            shape = (1, len(middle))
            around = Parts(np.ones(1), np.zeros(shape), np.full(shape, spread))
            yield self._fitted(basis, around, rest, 0.0, 1)  # for an event on all sides
        for shares, centres, scales in divisions(x, self.weights):
            wider = scales > 1.1 + 3 / np.sqrt(2 * self.effective * shares[:, None])
            parts = Parts(shares, centres + middle, np.where(wider, scales, 1.0))
            yield self._fitted(basis, parts, rest, 0.0, centres.size + int(wider.sum()))

    def narrow(self, basis: Array | None, may_stretch: bool) -> Iterator[Fitted]:
        """Fits of ever more parts, each as narrow as its points, with their tails if it may."""
        middle, x, rest = self._coordinates(basis)
        for start in divisions(x, self.weights):
            (shares, centres, scales), membership = start.refined(x, self.weights)
            gaps = np.array(
                [m @ np.abs(x - c) / m.sum() for m, c in zip(membership, centres, strict=True)]
            )
            ratio = float(shares @ (gaps / scales).mean(axis=1))
            tails = min(_TAILS, key=lambda each: abs(_TAILS[each][1] - ratio)) if may_stretch else 0
            scales = np.maximum(gaps, 0.3 * scales) / _TAILS[tails][0] if tails else scales * _WIDER
            scales *= 1 + 1 / np.sqrt(self.effective * shares[:, None])
            parts = Parts(shares, centres + middle, scales)
            yield self._fitted(basis, parts, rest, tails, 2 * centres.size)

    def _coordinates(self, basis: Array | None) -> tuple[Array, Array, float]:
        """The points' mean, the points less that, and their scale outside the basis."""
        x = self.z if basis is None else self.z @ basis.T
        middle = self.weights @ x
        rest = 1.0
        if others := self.z.shape[1] - x.shape[1]:
            squares = np.einsum("ij,ij->i", self.z, self.z) - np.einsum("ij,ij->i", x, x)
            variance = max(self.weights @ squares / others, _LEAST_REST**2)
            if others * (variance - 1) ** 2 > 0.3 + 18 / self.effective:
                rest = math.sqrt(variance) * (1 + 0.2 / math.sqrt(others))
        return middle, x - middle, rest

    def _fitted(
        self, basis: Array | None, parts: Parts, rest: float, tails: float, learnt: int
    ) -> Fitted:
        """A fit flatters itself on its own points, by more for each number that is `learnt`."""
        parts = parts._replace(shares=0.9 * parts.shares + 0.1 / max(len(parts.shares), 1))
        parts = self._with_design_points(basis, parts, tails)
        shares = in_whole_cells(parts.shares, 1 - self._defensive)
        mixture = Mixture(shares, parts.centres, parts.scales, rest, tails)
        chosen = Map(self.z.shape[1], basis, mixture)
        optimism = math.exp(min(learnt / self.effective, 100))
        return Fitted(chosen, self.moment_of(chosen) * optimism * len(shares) ** 0.1)

    def moment_of(self, chosen: Map) -> float:
        """The worst that any of the points forecast."""
        moments = [trust * _moment(cloud, chosen) for trust, cloud in self._judges]
        if len(self.points):
            moments.append((self._shares / self._totals) @ chosen.weight_at(self._centres))
        return float(np.fmin(np.max(moments), np.inf))

    def _with_design_points(self, basis: Array | None, parts: Parts, tails: float) -> Parts:
        """The parts, with one more for each design point where the weight would be large."""
        if not len(self.points):
            return parts
        centres = self._centres if basis is None else self._centres @ basis.T
        ratios = np.zeros(len(centres))  # of the mixture's density to the standard normal's
        if len(parts.shares):
            ratios = Mixture(*parts, tails=tails).ratio(centres)
        halves = (centres * centres).sum(axis=1) / 2
        shares = np.maximum(self._shares, 0.01 / math.sqrt(len(centres)))
        added = []
        for j, centre in enumerate(centres):
            would_gain = ratios[j] < shares[j] * math.exp(min(halves[j], 700)) / 4
            if would_gain and ratios[j] * self._totals[j] < max(self._shares[j] / 2, 0.01):
                ratios += shares[j] * np.exp(centres @ centre - halves[j])
                added.append(j)
        return Parts(
            np.append(parts.shares, shares[added]),
            np.vstack([parts.centres, centres[added]]),
            np.vstack([parts.scales, np.ones_like(centres[added])]),
        )
