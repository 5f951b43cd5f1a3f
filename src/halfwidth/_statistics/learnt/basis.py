"""Polynomials in each input that are orthonormal under its distribution.

Each is taken as a step function of the input's uniform, on fine cells. So its mean is exactly 0
for any distribution, however its quantiles were found.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._distributions.composed.mixture import has_atoms
from ..._distributions.core.distribution import Distribution
from ..._types import Array

DEGREE = 10  # enough for two periods of a sine
_MOST_POLYNOMIALS = 640  # of all the axes, unless that leaves less than a parabola for each
_CELLS = 2**14  # whose steps leave about 1e-7 of the variance of a straight line
_FURTHEST = 6.0  # the score at which the cells end; no short run comes near it
_LONG_TAILED = 3.2  # a kurtosis; beyond it, powers of the draws are too wild to be fitted
_WILD = 50.0  # a kurtosis; beyond it, so are the draws themselves
_FEW_ATOMS = 16  # of which a polynomial in the values serves at any kurtosis
# Where draws lie over _FAR standard deviations out, the powers above the second are those of a
# variable that levels off at _TAMED. Hermite's own would swing wildly beyond the rows of a fit.
_FAR, _TAMED = 3.0, 2.0

_EDGES = special.ndtr(np.linspace(-_FURTHEST, _FURTHEST, _CELLS - 1))


class Axis(NamedTuple):
    """The `edges` between the cells of a uniform, and (degrees, cells) `values` on those."""

    edges: Array
    values: Array
    has_tails: bool  # its values reach far beyond those of a short run


def _standard(x: Array, masses: Array) -> Array:
    x = x - masses @ x
    return np.asarray(x / (np.sqrt(masses @ x**2) or 1))


def _powers(x: Array, masses: Array) -> Iterator[Array]:
    x = _standard(x, masses)
    is_short = len(x) <= _FEW_ATOMS or np.abs(x).max() < _FAR
    tamed = x if is_short else _TAMED * np.tanh(x / _TAMED)
    yield from (x, x * x)
    power = tamed * tamed
    while True:
        yield (power := power * tamed)


def _orthonormal(functions: Iterator[Array], masses: Array, degrees: int) -> Array:
    """The first of these, made so in turn. Those that a few atoms cannot have are left as 0."""
    found = np.zeros((degrees + 1, len(masses)))
    found[0] = 1
    for degree, function in zip(range(1, min(degrees + 1, len(masses))), functions, strict=False):
        size = masses @ function**2
        for _ in range(2):  # the second pass removes the rounding of the first
            function = function - found[:degree] @ (masses * function) @ found[:degree]
        if masses @ function**2 > 1e-20 * size:
            found[degree] = function / np.sqrt(masses @ function**2)
    return found[1:]


def _cells(edges: Array) -> tuple[Array, Array]:
    """The mass and the middle of each."""
    ends = np.concatenate([[0], edges, [1]])
    return np.diff(ends), ends[:-1] / 2 + ends[1:] / 2


def _draws(law: Distribution, u: Array) -> Array:
    return law._sampler(len(u)).apply(u[:, None])[:, 0].astype(np.float64)


def _steps_of(law: Distribution) -> Array:
    """The uniforms at which the draws of a discrete law change, by bisection."""
    x = _draws(law, _EDGES)
    steps = np.flatnonzero(np.diff(x))
    low, high = _EDGES[steps], _EDGES[steps + 1]
    for _ in range(30):
        middle = low / 2 + high / 2
        is_past = _draws(law, middle) != x[steps]
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return np.asarray(high)


def _axis(law: Distribution | None, degrees: int) -> Axis:
    """In the draws if their tails are short, or else in their scores after a line in the draws."""
    edges = _steps_of(law) if law is not None and has_atoms(law) else _EDGES
    masses, middles = _cells(edges)
    functions = _powers(special.ndtri(middles), masses)
    if law is not None:
        with np.errstate(all="ignore"):
            draws = _standard(_draws(law, middles), masses)
            kurtosis = masses @ draws**4
        if kurtosis < _LONG_TAILED or (len(masses) <= _FEW_ATOMS and np.isfinite(kurtosis)):
            functions = _powers(draws, masses)
        elif kurtosis < _WILD:
            functions = itertools.chain([draws], functions)
    values = _orthonormal(functions, masses, degrees)
    return Axis(edges, values, bool(np.abs(values[0]).max() >= _FAR))


class Basis:
    """The polynomials of the first `axes` uniforms of some laws."""

    def __init__(self, laws: Sequence[Distribution], axes: int) -> None:
        parts = [
            part if part._draw.width == part._draw.size == 1 and not part._draw.weighted else None
            for law in laws
            for part in law._components()
            for _ in range(part._draw.width)
        ][:axes]
        self.degrees = min(max(_MOST_POLYNOMIALS // max(axes, 1), 2), DEGREE)
        tables: dict[str, Axis] = {}
        for part in parts:
            if (key := "" if part is None else part._identity) not in tables:
                tables[key] = _axis(part, self.degrees)
        self._axes = [tables["" if part is None else part._identity] for part in parts]
        self.has_tails = any(axis.has_tails for axis in self._axes)

    def at(self, u: Array) -> Array:
        """Their values at uniforms shaped (..., width), shaped (axes, degrees, ...)."""
        found = np.empty((len(self._axes), self.degrees, *u.shape[:-1]))
        for place, (edges, values, _) in enumerate(self._axes):
            found[place] = values[:, edges.searchsorted(u[..., place])]
        return found
