"""Fitting a grid to a weighted sample. It suits a sum of many inputs, above all discrete ones."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._distributions.composed.mixture import has_atoms
from ..._distributions.core.distribution import Distribution
from ..._distributions.core.univariate import Univariate
from ..._distributions.families.discrete import Constant
from ..._integrands.inputs import Inputs
from ..._maps.grid import Grid
from ..._maps.map import Map
from ..._types import Array
from .clusters import divisions, nearest
from .mixtures import Fitter, in_whole_cells

_LEVELS = special.ndtr(np.linspace(-2.6, 2.6, 13))  # the sample's quantiles that become edges
_MOST_PARTS = 4  # each adds as much to the cost of a row as the first
_OWN = 0.01  # of each axis's shares stay with its own probabilities, which bounds the weight


def suits_a_grid(inputs: Inputs) -> bool:
    """Whether there are several inputs, of which some vary in steps."""
    parts = {id(part): part for law in inputs.laws for part in law._components()}.values()
    return inputs.width > 1 and any(has_atoms(p) and not isinstance(p, Constant) for p in parts)


def _alike(inputs: Inputs) -> list[tuple[list[Distribution], list[int]]]:
    """The axes of each input, or of each kind of component, with the component of each."""
    groups: defaultdict[tuple[int, type], list[tuple[Distribution, int]]] = defaultdict(list)
    axis = 0
    for law in inputs.laws:
        for part in law._components():
            for _ in range(part._draw.width):
                groups[id(law), type(part)].append((part, axis))
                axis += 1
    return [([part for part, _ in each], [axis for _, axis in each]) for each in groups.values()]


def _edges(parts: list[Distribution], z: Array, weights: Array) -> Array:
    """The edges on each axis: the quantiles of all the axes, moved up to where atoms end."""
    step = z.size // 2**14 + 1
    order = np.argsort(z[::step], axis=None)
    below = np.cumsum(np.repeat(weights[::step], z.shape[1])[order])
    quantiles = z[::step].ravel()[order[np.searchsorted(below, _LEVELS * below[-1])]]
    # So that the cells that hardly get a share end well clear of the sample.
    u = special.ndtr(np.clip([z.min() - 0.25, *quantiles, z.max() + 0.5], -8, 8))
    found = {}
    for key, part in {id(part): part for part in parts}.items():
        snapped = u
        if isinstance(part, Univariate) and has_atoms(part) and part._draw.labels is None:
            atoms = part._ppf(u)
            snapped = np.append(part._cdf(atoms), part._cdf(np.nextafter(atoms[0], -np.inf)))
        found[key] = np.unique(np.append(np.clip(snapped, 0, 1), [0, 1]))
    longest = max(map(len, found.values()))
    padded = {key: np.append(e, np.ones(longest - len(e))) for key, e in found.items()}
    return np.array([padded[id(part)] for part in parts])


def _shares(edges: Array, z: Array, weights: Array, effective: float) -> Array:
    """The axes' frequencies shrink towards their mean, as far as noise explains their spread."""
    beyond = np.array([weights @ (z > edge) for edge in special.ndtri(edges.T)]).T
    seen = np.maximum(-np.diff(beyond), 0)
    pooled = seen.mean(axis=0)
    noise = 1.2 * float(pooled @ (1 - pooled)) / effective
    kept = max(1 - noise / max(float(seen.var(axis=0).sum()), 1e-300), 0) if len(seen) > 3 else 1
    own = np.diff(edges)
    prior = (own > 0) / (effective * (len(seen) if kept < 0.5 else 1))
    shares = np.where(own > 0, pooled + kept * (seen - pooled) + _OWN * own + prior / 2, 0)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _memberships(fitter: Fitter, basis: Array | None) -> Iterator[Array]:
    """The points' weights by nearest part, shaped (parts, points), for ever more parts."""
    x = fitter.z if basis is None else fitter.z @ basis.T
    x = x - fitter.weights @ x
    for parts in itertools.islice(divisions(x, fitter.weights), _MOST_PARTS):
        membership = nearest(x, parts.centres) * fitter.weights
        yield membership[membership.sum(axis=1) > 0]


def fitted_grids(
    fitter: Fitter, inputs: Inputs, basis: Array | None, defensive: float
) -> Iterator[Map]:
    """Grids of ever more parts, which are told apart in `basis`."""
    groups = [
        (axes, _edges(parts, fitter.z[:, axes], fitter.weights)) for parts, axes in _alike(inputs)
    ]
    count = max(own.shape[1] for _, own in groups) - 1
    edges = np.ones((inputs.width, count + 1))
    for axes, own in groups:
        edges[axes, : own.shape[1]] = own
    for membership in _memberships(fitter, basis):
        shares = membership.sum(axis=1)
        cells = np.zeros((len(shares), inputs.width, count))
        for part, (weights, share) in enumerate(zip(membership, shares, strict=True)):
            for axes, own in groups:
                found = _shares(own, fitter.z[:, axes], weights / share, fitter.effective * share)
                cells[part, axes, : found.shape[1]] = found
        yield Map(
            inputs.width, grid=Grid(edges, cells, in_whole_cells(shares + 0.05, 1 - defensive))
        )
