"""The maps to try on an output that many points carry."""

from collections.abc import Iterator

import numpy as np

from ..._maps.map import Map
from ..._maps.mixture import Mixture
from ..._maps.split import Split
from ..._types import Array
from .directions import Directions
from .survey import Target

_WIDER = 1.25  # so the weight is bounded, and falls to 0 in both tails
_STRONG = 0.05  # the share of the gradients that earns a direction a shift
_NEAREST = 64  # the points by which a split's start is judged


def shifted(target: Target, basis: Array | None, strong: int) -> Map:
    """The first `strong` coordinates are centred on the output's mass, and widened."""
    heights = target.heights / target.heights.max()
    centre = heights @ target.z / heights.sum()
    size = len(centre)
    centre = centre if basis is None else basis @ centre
    chosen = np.arange(len(centre)) < strong
    mixture = Mixture(np.ones(1), (centre * chosen)[None], np.where(chosen, _WIDER, 1.0)[None])
    return Map(size, basis, mixture)


def split(target: Target, basis: Array, slopes: Array) -> Iterator[Map]:
    """`slopes` are the margin's gradients. It yields nothing unless they rise along basis[0]."""
    assert target.boundary is not None
    along = slopes @ basis[0]
    slope = float(np.median(along))
    if (along > 0).mean() >= 0.9:
        nearest = np.argsort(np.abs(target.boundary.sample), kind="stable")[:_NEAREST]
        start = np.median(target.z[nearest] @ basis[0] - target.boundary.sample[nearest] / slope)
        grows = np.ptp(target.heights[target.heights > 0]) > 0
        yield Map(basis.shape[1], basis, split=Split(float(start), slope, bool(grows)))


def rotated(target: Target, found: Directions, weighted: bool) -> Iterator[Map]:
    """Without a weight, and with one if that is allowed."""
    size = target.z.shape[1]
    basis = found.basis
    yield Map(size, basis)
    if weighted:
        yield shifted(target, basis, max(int((found.shares >= _STRONG).sum()), 1))
