"""Dividing a weighted sample into parts, each with a centre and a scale on each axis."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array

_COUNTS = (2, 3, 4, 8, 16)  # of parts; more could not be fitted to some hundreds of particles
_LEAST_SHARE = 0.01  # a smaller part has too few particles to be fitted


class Parts(NamedTuple):
    shares: Array
    centres: Array
    scales: Array

    @classmethod
    def of(cls, x: Array, membership: Array) -> "Parts":
        """The parts of a `membership`, shaped (parts, points), that sums to 1. x is centred."""
        membership = membership[membership.sum(axis=1) >= _LEAST_SHARE]
        shares = membership.sum(axis=1)
        centres = membership @ x / shares[:, None]
        squares = membership @ (x * x) / shares[:, None]
        variances = np.maximum(squares - centres * centres, 1e-14 * squares + 1e-24)
        return cls(shares / shares.sum(), centres, np.sqrt(variances))

    def refined(self, x: Array, weights: Array) -> tuple["Parts", Array]:
        """The parts after expectation and maximisation, which tells different widths apart.

        The last membership comes too.
        """
        parts, membership = self, weights[None]
        for _ in range(3 if len(self.shares) > 1 else 0):
            precision = parts.scales**-2
            constant = (np.log(parts.scales) + parts.centres**2 * precision / 2).sum(axis=1)
            logs = (parts.centres * precision) @ x.T - precision @ (x * x).T / 2
            logs += (np.log(parts.shares) - constant)[:, None]
            membership = np.exp(logs - logs.max(axis=0))
            membership *= weights / membership.sum(axis=0)
            parts = Parts.of(x, membership)
        return parts, membership[membership.sum(axis=1) >= _LEAST_SHARE]


def nearest(x: Array, centres: Array) -> Array:
    """Whether each centre is the nearest to each point, shaped (centres, points)."""
    found = (x @ centres.T - (centres * centres).sum(axis=1) / 2).argmax(axis=1)
    return np.asarray(found == np.arange(len(centres))[:, None])


def divisions(x: Array, weights: Array) -> Iterator[Parts]:
    """Divisions into ever more parts, by Lloyd's (1982) method from points far apart."""
    yield Parts.of(x, weights[None])
    usual = x[weights >= weights.mean() / 4]
    squares = np.einsum("ij,ij->i", usual, usual)
    seeds = [usual[0]]
    gaps = np.full(len(usual), np.inf)
    for count in _COUNTS:
        if 16 * count > len(x):
            return
        while len(seeds) < count:
            gaps = np.minimum(gaps, squares - 2 * usual @ seeds[-1] + seeds[-1] @ seeds[-1])
            seeds.append(usual[gaps.argmax()])
        centres = np.array(seeds)
        for _ in range(4):
            membership = nearest(x, centres) * weights
            centres = membership @ x / np.maximum(membership.sum(axis=1), 1e-300)[:, None]
        yield Parts.of(x, membership)
