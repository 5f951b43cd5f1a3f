"""The shape of one output's distribution: for pictures, and for its shortest interval."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._integrands.event import Event
from ..._types import Array
from .edges import after
from .figures import Figure, Figures, shares_in

_POINTS = 120  # on a curve, which then looks smooth
_MOST_BARS = 80  # which can still be told apart
_LARGE_ATOM = 0.02  # a smaller one would be lost among the bars
_STARTS = 2001  # tried for the shortest interval, whose steps are then finer than its noise


class Curve(NamedTuple):
    """Values and the ends of their intervals, at each x."""

    x: Array
    value: Array
    low: Array
    high: Array


class Histogram(NamedTuple):
    edges: Array
    density: Curve  # of what is not in `atoms`
    atoms: Curve  # their probabilities
    outside: float  # the share that lies beyond the edges


def _curve(x: Array, figures: list[Figure]) -> Curve:
    rows = [(figure.value, figure.lows[0], figure.highs[0]) for figure in figures]
    return Curve(x, *np.reshape(rows, (-1, 3)).T)


def _atoms(figures: Figures) -> tuple[Array, Array]:
    """The values that were seen more than once, and their shares."""
    table = figures.table
    exact = table.low == table.high
    values, which = np.unique(table.low[exact], return_inverse=True)
    repeated = np.bincount(which, table.size[exact]) > 1
    return values[repeated], np.bincount(which, table.mass[exact])[repeated] / table.mass.sum()


def _range(figures: Figures) -> tuple[float, float]:
    """Nearly everything, unless a long tail would squeeze the rest."""
    least, low, middle, high, most = figures.values(np.array([2e-4, 0.05, 0.5, 0.95, 1 - 2e-4]))
    if high > middle:
        most = min(most, middle + 4 * (high - middle))
    if low < middle:
        least = max(least, middle - 4 * (middle - low))
    return float(least), float(most)


def histogram(figures: Figures) -> Histogram:
    table = figures.table
    low, high = _range(figures)
    values, shares = _atoms(figures)
    shown = (values >= low) & (values <= high)
    is_discrete = shares.sum() > 0.95 and shown.sum() <= _MOST_BARS
    atoms = values[shown if is_discrete else shares >= _LARGE_ATOM]
    is_atom = (table.low == table.high) & np.isin(table.low, atoms)
    each = [((table.low == x) & is_atom) * 1.0 for x in atoms]
    of_atoms = _curve(atoms, [figures.share_of(x, x, x) for x in each])
    count = 0 if is_discrete else int(np.clip(1.5 * table.rows ** (1 / 3), 8, _MOST_BARS))
    edges = np.unique(np.linspace(low, high, count + 1))
    if count and shares.sum() > 0.5 and (values == np.rint(values)).all():  # equal runs of integers
        step = math.ceil((high - low + 1) / count)
        edges = np.arange(math.floor(low) - 0.5, high + step, step)
    bins = [Event(math.nextafter(a, -math.inf), b) for a, b in itertools.pairwise(edges)]
    found = [figures.share_of(*(shares_in(x, table.low, table.high) * ~is_atom)) for x in bins]
    starts, *in_bins = _curve(edges[:-1], found)
    outside = 1 - in_bins[0].sum() - of_atoms.value.sum()
    return Histogram(
        edges, Curve(starts, *(x / np.diff(edges) for x in in_bins)), of_atoms, outside
    )


def tail_curve(figures: Figures, above: bool) -> Curve:
    """The probability above each x, out to the last few rows; or else at or below it."""
    table = figures.table
    low, high = _range(figures)
    x = [figures.values(np.linspace(0.002, 0.998, _POINTS // 2)).clip(low, None if above else high)]
    if above:
        last = np.geomspace(3, max(table.rows / 2, 3), _POINTS // 2).astype(np.int64)
        x.append(table.at_ranks(np.maximum(table.rows - 1 - last, 0)).value)
        high = float(x[-1].max())
    values, shares = _atoms(figures)
    atoms = values[np.argsort(-shares)[:_MOST_BARS]]
    atoms = atoms[(atoms >= low) & (atoms <= high)]
    points = np.unique(np.concatenate([*x, np.linspace(low, high, _POINTS), atoms, -after(-atoms)]))
    events = [Event(x, None) if above else Event(None, math.nextafter(x, math.inf)) for x in points]
    return _curve(points, [figures.probability(event) for event in events])


def shortest(figures: Figures, p: float) -> tuple[Figure, Figure]:
    """The ends of the shortest interval that holds the share p.

    Many intervals are nearly as short, so each end's interval spans all that could be the shortest.
    """
    least = 0.5 / figures.rows
    starts = np.linspace(0, 1 - p, _STARTS)
    shares = np.array([starts, starts + p]).clip(least, 1 - least)
    low, high = (figures.values(row) for row in shares)
    lengths = high / 2 - low / 2
    tied = np.flatnonzero(lengths == lengths.min())
    best = tied[len(tied) // 2]
    ends = [figures.quantile(share) for share in shares[:, best].tolist()]
    # An end at the edge of the values has one bound only, and that one measures its error.
    noise = sum(np.minimum(end.value - end.lows, end.highs - end.value) for end in ends)
    rivals = lengths <= lengths[best] + np.reshape(noise, (-1, 1)) / 2
    first, second = (
        end._replace(
            lows=np.where(rivals, values, math.inf).min(axis=1) - (end.value - end.lows),
            highs=np.where(rivals, values, -math.inf).max(axis=1) + (end.highs - end.value),
        )
        for end, values in zip(ends, (low, high), strict=True)
    )
    return first, second
