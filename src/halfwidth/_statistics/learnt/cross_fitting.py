"""A learnt control by cross-fitting (after Leluc, Portier and Segers, 2021).

The rows take turns among independent replicates. Each replicate is corrected by a polynomial that
was fitted to the others, and only if it did better on those than their Sobol points did alone. So
nothing that decides a replicate's correction depends on its own rows, and there is no bias.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .pursuit import Polynomial, Term, fitted

_LEAST_ROWS = 16  # with fewer, no term is worth its degree of freedom
_MOST_FITTED = 2048  # evaluations in one fit, which bounds its time; more would add little
_MOST_APART = 4  # outputs that each get their own terms; more share one set
_MOST_LEADING = 8  # principal components, on which a shared set is chosen
_OPTIMISM = 2.0  # of the errors of leaving one out, since the terms were chosen on all the rows
# The next six were set for a coverage of 95% on smooth, kinked and stepped functions of 1 to 20
# inputs, from 32 to 256 rows. The first allows for the fits, which tie the replicates together.
_TIED = 1.4
_TAIL_ROWS = 8  # from the most extreme value to the one that shows how long that tail is
_BEYOND = 2.5  # times that length; it suits a pole, and pads a lognormal tail up to sevenfold
_POOR_FIT = 0.03  # of the standard deviation; a fit that leaves as much says nothing of the tail
_EXACT_FIT = 0.002  # the same; the steps of the basis leave a good part of that in any fit
_DOUBT = 2 / 3  # a better fit earns trust more slowly than it improves, or a quotient covers 85%


class Rows(NamedTuple):
    """The evaluations of a run. A row may take several points."""

    basis: Array  # (axes, degrees, points, rows)
    values: Array  # (outputs, points, rows): those of g, with NaN where it failed
    columns: Array  # (columns, rows): what is averaged
    controls: Callable[[Array], Array]  # the first columns, from values like those of g
    means: Callable[[Polynomial], Array]  # theirs, for the values of a polynomial
    has_tails: bool  # some input is unbounded


class Corrected(NamedTuple):
    """The means of the columns, and their covariance, as sums of products over the replicates."""

    means: Array
    deviations: Array  # (columns, replicates), in the units that were given
    hidden: Array  # (columns, rows): more of those, for what the replicates may all have missed
    explained: Array  # for each output: the share of its variance, in the rows that were held out
    used: float  # the share of the replicates and columns that took the control


def _joined(parts: list[Polynomial]) -> Polynomial:
    terms: list[Term] = list(dict.fromkeys(term for part in parts for term in part.terms))
    places = {term: place for place, term in enumerate(terms)}
    coefficients = np.zeros((len(parts), len(terms)))
    for own, part in zip(coefficients, parts, strict=True):
        own[[places[term] for term in part.terms]] = part.coefficients[0]
    return Polynomial(terms, coefficients)


def _fit(basis: Array, y: Array) -> tuple[Polynomial, Array]:
    """The polynomial of each output, and its values at each row when that is left out."""
    centre = y.mean(axis=1, keepdims=True)
    unit = np.abs(y - centre).max(axis=1, keepdims=True)
    scaled = (y - centre) / np.where(unit > 0, unit, 1)
    if len(y) <= _MOST_APART:
        parts, residuals = zip(
            *(fitted(basis, own[None], own[None]) for own in scaled), strict=True
        )
        polynomial, left = _joined(list(parts)), np.concatenate(residuals)
    else:
        _, sizes, leading = np.linalg.svd(scaled[:: -(-len(y) // 256)], full_matrices=False)
        polynomial, left = fitted(basis, (sizes[:, None] * leading)[:_MOST_LEADING], scaled)
    coefficients = polynomial.coefficients * unit
    coefficients[:, :1] += centre
    return Polynomial(polynomial.terms, coefficients), y - left * unit


def _totals(columns: Array, replicate: Array) -> Array:
    """Each replicate's sum of the deviations from the mean of all, shaped (columns, replicates)."""
    return np.asarray(
        (columns - columns.mean(axis=1, keepdims=True))
        @ (replicate[:, None] == np.unique(replicate))
    )


def _for_one(rows: Rows, replicate: Array, own: int, units: Array) -> tuple[Array, Array, Array]:
    """For one replicate: the polynomial's values, the centred controls, and which to use."""
    others = np.flatnonzero(replicate != own)[: max(_MOST_FITTED // rows.values.shape[1], 16)]
    values, basis = rows.values[..., others], rows.basis[..., others]
    works = np.isfinite(values).all(axis=0)
    held_out = rows.basis[..., replicate == own]
    polynomial = Polynomial([()], np.zeros((len(values), 1)))
    guesses = np.nan_to_num(values)
    if works.sum() > 2:
        polynomial, guesses[:, works] = _fit(
            np.ascontiguousarray(basis[..., works]), values[:, works]
        )
        guesses[:, ~works] = polynomial.at(basis[..., ~works])
    controls = rows.controls(guesses)
    plain = rows.columns[: len(controls), others] / units[: len(controls)]
    with_it, without = (
        (_totals(x, replicate[others]) ** 2).sum(axis=1)
        for x in (plain - controls / units[: len(controls)], plain)
    )
    found = polynomial.at(held_out.reshape(*held_out.shape[:2], -1))
    found = found.reshape(len(values), *held_out.shape[2:])
    return (
        found,
        rows.controls(found) - rows.means(polynomial)[:, None],
        _OPTIMISM * with_it < without,
    )


def _hidden(columns: Array, residuals: Array, has_tails: bool) -> Array:
    """Deviations of the mean, whose squares add up to what one more row could do to it.

    That row may fall across a jump, which the residuals show; or beyond the others in a long tail.
    """
    count = columns.shape[1]
    height = np.minimum(np.ptp(residuals, axis=1), np.ptp(columns, axis=1))
    residuals = residuals - residuals.mean(axis=1, keepdims=True)
    size = np.linalg.norm(residuals, axis=1)
    if has_tails:  # where a few rows hold the residuals, a further one may hold far more
        height *= 1 + 2 * (np.abs(residuals).max(axis=1) / np.fmax(size, 1e-300)) ** 2
        ranked, rank = np.sort(columns), min(_TAIL_ROWS, count // 5)
        lopsided = (ranked[:, -1] - ranked[:, -1 - rank]) - (ranked[:, rank] - ranked[:, 0])
        left = size / np.fmax(columns.std(axis=1) * count**0.5, 1e-300)
        doubt = np.minimum(left / _POOR_FIT, 1) ** _DOUBT * np.minimum(left / _EXACT_FIT, 1)
        height = np.hypot(height, _BEYOND * lopsided * doubt)
    return np.asarray(residuals * (height / count / np.fmax(size, 1e-300))[:, None])


def corrected(rows: Rows, replicates: int, units: Array, can_learn: bool) -> Corrected:
    """`units` are of about the size of each column's values, so that no square overflows."""
    count, units = rows.columns.shape[1], units[:, None]
    replicate = np.arange(count) % replicates
    origin = rows.columns[:, :1]
    plain = (rows.columns - origin) / units
    columns, residuals, guesses = plain.copy(), plain.copy(), np.zeros_like(rows.values)
    used = np.zeros(len(plain))
    controlled = 0
    for own in range(replicates if can_learn and count >= _LEAST_ROWS else 0):
        guesses[..., own::replicates], controls, is_used = _for_one(rows, replicate, own, units)
        controlled = len(controls)
        controls /= units[:controlled]
        residuals[:controlled, own::replicates] -= controls
        columns[:controlled, own::replicates] -= controls * is_used[:, None]
        used[:controlled] += is_used / replicates
    deviations = _totals(columns, replicate) * min(replicates, count) / count
    return Corrected(
        (origin + units * columns.mean(axis=1, keepdims=True))[:, 0],
        deviations * np.sqrt(1 + (_TIED - 1) * used)[:, None],
        _hidden(plain, residuals, rows.has_tails),
        _explained(rows.values, guesses) if controlled else np.zeros(0),
        float(used[:controlled].mean()) if controlled else 0.0,
    )


def _explained(values: Array, guesses: Array) -> Array:
    works = np.isfinite(values).all(axis=0)
    values, guesses = values[:, works], guesses[:, works]
    units = np.ptp(values, axis=1, keepdims=True) if works.any() else np.zeros((len(values), 1))
    varies = units[:, 0] > 0
    left, whole = ((x[varies] / units[varies]) for x in (values - guesses, values))
    return (
        np.asarray(1 - (left**2).mean(axis=1) / whole.var(axis=1)) if varies.any() else np.zeros(0)
    )
