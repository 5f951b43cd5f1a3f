"""Fitting a mixture to the regions that have been found (after Papaioannou and others, 2019)."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._maps.map import Map
from ..._maps.mixture import Mixture
from ..._types import Array
from .regions import Regions

CORRELATION = 4  # particles that are worth one independent draw
_PARTS = (1, 2, 3, 4, 8, 16)
_LEAST_PARTICLES = 8  # in a part
_WIDENED = 1.15


class Fitted(NamedTuple):
    map: Map
    moment: float  # the forecast mean square of a row, over the square of the mean


class _Parts(NamedTuple):
    shares: Array
    centres: Array
    scales: Array

    @classmethod
    def of(cls, x: Array, membership: Array) -> "_Parts":
        """`membership` is shaped (parts, particles)."""
        membership = membership[membership.sum(axis=1) >= min(_LEAST_PARTICLES, len(x))]
        counts = membership.sum(axis=1)
        centres = membership @ x / counts[:, None]
        variances = membership @ (x * x) / counts[:, None] - centres * centres
        least = np.maximum(1e-7 * x.std(axis=0), 1e-12)
        return cls(counts / counts.sum(), centres, np.maximum(np.sqrt(np.abs(variances)), least))


def _clusterings(x: Array) -> Iterator[Array]:
    """Memberships, by Lloyd's method from points that are far apart."""
    yield np.ones((1, len(x)))
    seeds = [x[0]]
    gaps = ((x - x[0]) ** 2).sum(axis=1)
    for parts in _PARTS[1:]:
        if parts * 2 * _LEAST_PARTICLES > len(x):
            return
        while len(seeds) < parts:
            seeds.append(x[gaps.argmax()])
            gaps = np.minimum(gaps, ((x - seeds[-1]) ** 2).sum(axis=1))
        centres = np.array(seeds)
        for _ in range(4):
            nearest = (x @ centres.T - (centres * centres).sum(axis=1) / 2).argmax(axis=1)
            membership = (nearest == np.arange(parts)[:, None]) * 1.0
            centres = membership @ x / np.maximum(membership.sum(axis=1), 1)[:, None]
        yield membership


def _refined(x: Array, parts: _Parts) -> _Parts:
    """By expectation and maximisation, which can tell parts of different widths apart."""
    for _ in range(3 if len(parts.shares) > 1 else 0):
        precision = parts.scales**-2
        constant = (np.log(parts.scales) + parts.centres**2 * precision / 2).sum(axis=1)
        logs = (parts.centres * precision) @ x.T - precision @ (x * x).T / 2
        logs += (np.log(parts.shares) - constant)[:, None]
        membership = np.exp(logs - logs.max(axis=0))
        parts = _Parts.of(x, membership / membership.sum(axis=0))
    return parts


def _on_a_grid(shares: Array, total: float) -> Array:
    """Multiples of a power of two, so that each part gets whole cells of a Sobol net."""
    cells = max(64, 1 << (4 * len(shares)).bit_length())
    spare = round(total * cells) - len(shares)
    edges = np.round(np.cumsum(shares) / shares.sum() * spare)
    return np.asarray((np.diff(edges, prepend=0) + 1) / cells)


def _rest_scale(z: Array, x: Array) -> float:
    """That of the particles outside the basis, if it differs from 1 by enough to matter."""
    others = z.shape[1] - x.shape[1]
    variance = ((z * z).sum() - (x * x).sum()) / (len(z) * others) if others else 1
    matters = others * (variance - 1) ** 2 > 1
    return math.sqrt(variance) * (1 + 0.3 / math.sqrt(others)) if matters else 1.0


class Fitter:
    """`defensive` is the share that stays with the inputs' own distribution."""

    def __init__(self, found: Sequence[Regions], defensive: float) -> None:
        self._clouds = [cloud for regions in found for cloud in regions.clouds]
        self._defensive = defensive
        self.z = np.vstack([cloud.z for cloud in self._clouds])
        self.points = np.vstack([regions.points for regions in found])
        radii = np.linalg.norm(self.points, axis=1)
        self._centres = self.points * (1 + 1 / (radii * radii + 1))[:, None]  # of their regions
        masses = [special.ndtr(-np.linalg.norm(regions.points, axis=1)) for regions in found]
        totals = [
            max(m.sum(), math.exp(r.log_probability)) for m, r in zip(masses, found, strict=True)
        ]
        self._totals = np.repeat(totals, [len(each) for each in masses])
        self._shares = np.concatenate(masses) / self._totals

    def fits(self, basis: Array | None, narrow: bool) -> Iterator[Fitted]:
        """Parts are as wide as the standard normal or wider, unless they may be `narrow`."""
        x = self.z if basis is None else self.z @ basis.T
        rest = _rest_scale(self.z, x)
        middle = x.mean(axis=0)
        centred = x - middle  # so that a narrow peak keeps its digits
        if len(self.points) and not narrow:
            none = _Parts(np.empty(0), np.empty((0, x.shape[1])), np.empty((0, x.shape[1])))
            yield self._fitted(basis, none, rest, 0)
        for membership in _clusterings(centred):
            parts = _Parts.of(centred, membership)
            if narrow:
                parts = _refined(centred, parts)
                scales = parts.scales * _WIDENED
            else:
                scales = np.where(parts.scales > 1.2, parts.scales, 1.0)
            shares = 0.8 * parts.shares + 0.2 / len(parts.shares)
            learnt = parts.centres.size + int((scales != 1).sum())
            yield self._fitted(basis, _Parts(shares, parts.centres + middle, scales), rest, learnt)

    def _fitted(self, basis: Array | None, parts: _Parts, rest: float, learnt: int) -> Fitted:
        """A fit flatters itself on its own particles, by more for each number that is `learnt`."""
        parts = self._with_design_points(basis, parts, rest)
        shares = _on_a_grid(parts.shares, 1 - self._defensive)
        chosen = Map(self.z.shape[1], basis, Mixture(shares, parts.centres, parts.scales, rest))
        moments = [
            np.exp(np.log(cloud.heights * chosen.weight_at(cloud.z)) - cloud.log_mass).mean()
            for cloud in self._clouds
        ]
        if len(self.points):
            moments.append((self._shares / self._totals) @ chosen.weight_at(self._centres))
        optimism = math.exp(min(learnt * CORRELATION / len(self.z), 100))
        return Fitted(chosen, float(np.max(moments)) * optimism * len(shares) ** 0.1)

    def _with_design_points(self, basis: Array | None, parts: _Parts, rest: float) -> _Parts:
        """Each gets a part of its own, unless the mixture already goes there often enough."""
        if not len(self.points):
            return parts
        centres = self._centres if basis is None else self._centres @ basis.T
        ratios = np.zeros(len(centres))  # of the mixture's density to the standard normal's
        if len(parts.shares):
            ratios = 1 / Mixture(parts.shares / 1.001, parts.centres, parts.scales).weight(centres)
        halves = (centres * centres).sum(axis=1) / 2
        shares = np.maximum(self._shares, 0.01 / math.sqrt(len(centres)))
        added = []
        for j, centre in enumerate(centres):
            if ratios[j] < shares[j] * math.exp(min(halves[j], 700)) / 4:
                ratios += shares[j] * np.exp(centres @ centre - halves[j])
                added.append(j)
        return _Parts(
            np.append(parts.shares, shares[added]),
            np.vstack([parts.centres, centres[added]]),
            np.vstack([parts.scales, np.ones_like(centres[added])]),
        )
