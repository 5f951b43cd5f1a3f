"""Adding parts to a map for the regions that an audit has found, and fitting it again."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._maps.map import Map
from ..._maps.mixture import Mixture
from ..._types import Array
from ..fitting.mixtures import in_whole_cells
from .normals import Component, fitted
from .weighing import Region

_EVEN = 0.2  # of the parts' total is shared equally, in case a mass is far too low
_MANY = 5  # regions, which may be pieces of one that lies all around, as a shell does
_MOST_AXES = 64  # on which a mixture may work without a basis: each part then costs a product
_CREDIBLE = 20  # effective draws, enough to fit a part again


def _on_own_axes(known: Map) -> Map:
    """The map without its basis, if it is a mixture whose parts are nowhere narrow."""
    basis, old = known.basis, known.mixture
    if basis is None or old is None or known.size > _MOST_AXES or old.scales.min() < 0.9:
        return known
    within = basis * basis
    scales = np.sqrt(old.scales**2 @ within + max(old.rest, 1) ** 2 * (1 - within.sum(axis=0)))
    return Map(known.size, None, Mixture(old.shares, old.centres @ basis, scales, 1.0, old.tails))


def _basis_for(known: Map, centres: Array) -> Array | None:
    """The map's basis, with each direction that the centres need."""
    if known.basis is None and (known.mixture is not None or known.size <= _MOST_AXES):
        return None
    rows = np.empty((0, known.size)) if known.basis is None else known.basis
    for centre in centres:
        rest = centre - rows @ centre @ rows
        if len(rows) < known.size and np.linalg.norm(rest) > 0.3:
            rest -= rows @ rest @ rows
            rows = np.vstack([rows, rest / np.linalg.norm(rest)])
    return rows if len(rows) else None


def _pooled(regions: Sequence[Region], masses: Array) -> Component:
    """The normal around the centres of them all."""
    centres = np.array([region.components[0][0] for region in regions])
    shares = masses / masses.sum()
    middle = shares @ centres
    return middle, np.sqrt(1 + shares @ (centres - middle) ** 2)


def _mixture(shares: Array, defensive: float, *others: Any) -> Mixture:
    evened = (1 - _EVEN) * shares / shares.sum() + _EVEN / len(shares)
    return Mixture(in_whole_cells(evened, 1 - defensive), *others)


def extended(known: Map, regions: Sequence[Region], masses: Array, defensive: float) -> Map:
    """A mixture with the map's parts, which have a mass of 1, and a part for each region.

    It keeps a rotation, and drops a shift, a split or a grid.
    """
    old = known.mixture if known.mixture is not None and known.mixture.selects else None
    known = _on_own_axes(Map(known.size, known.basis, old))
    old = known.mixture
    parts = [part for region in regions for part in region.components]
    counts = [len(region.components) for region in regions]
    shares = np.repeat(masses / counts, counts)
    if len(regions) >= _MANY:
        parts.append(_pooled(regions, np.sqrt(masses)))
        shares = np.append(shares, masses.sum() / 2)
    centres, scales = map(np.array, zip(*parts, strict=True))
    if (basis := _basis_for(known, centres)) is not None:
        centres, scales = centres @ basis.T, np.sqrt(np.maximum(scales, 1) ** 2 @ (basis * basis).T)
    rest, tails = 1.0, 0.0
    if old is not None:
        added = (0, 0), (0, centres.shape[1] - known.leading)
        shares = np.append(old.shares / old.shares.sum(), shares)
        centres = np.vstack([np.pad(old.centres, added), centres])
        scales = np.vstack([np.pad(old.scales, added, constant_values=old.rest), scales])
        tails, defensive = old.tails, max(defensive, old.defensive)
        rest = 1.0 if centres.shape[1] == known.size else max(old.rest, 0.9)
    return Map(known.size, basis, _mixture(shares, defensive, centres, scales, rest, tails))


def refitted(known: Map, z: Array, values: Array, groups: Sequence[slice]) -> Map | None:
    """A step of expectation and maximisation, on draws z of the map and their weighted values.

    A part that too few of them belong to stays as it is. It needs a map with no basis.
    """
    old, inside = known.mixture, values > 0
    if old is None or known.basis is not None or old.tails or inside.sum() < _CREDIBLE:
        return None
    z, values = z[inside], values[inside]
    logs = old.log_ratios(z) + np.log(old.shares)
    belongs = np.exp(logs - logs.max(axis=1, keepdims=True)).T
    belongs /= belongs.sum(axis=0)
    centres, scales = old.centres.copy(), old.scales.copy()
    for part, own in enumerate(belongs):
        if (near := own > 0.01).any():
            shares = own[near] * values[near] / (own[near] @ values[near])
            if 1 / (shares @ shares) >= _CREDIBLE:
                fits = fitted(z[near], shares, groups)
                centres[part], scales[part] = fits[-1 if scales[part].min() < 1 else 0]
    found = belongs @ values / values.sum()
    shares = (found + old.shares / old.shares.sum()) / 2
    return Map(known.size, None, _mixture(shares, old.defensive, centres, scales))
