"""The moments of a short run after a learnt control, for each way of making columns from g."""

from typing import cast

import numpy as np

from mc_ext._reduction.accumulator import NARROW
from mc_ext._reduction.moments import Moments

from .._integrands.pick_freeze import PickFreeze
from .._statistics.learnt.basis import Basis
from .._statistics.learnt.cross_fitting import Corrected, Rows, corrected
from .._statistics.learnt.pursuit import Polynomial
from .._types import Array
from .problem import Problem
from .state import State

_MOST_AXES = 256  # that get polynomials; the rows of a short run could not fit more
_MOST_VALUES = 2**22  # of the fitted outputs, beyond which a fit would take longer than most g


class Learner:
    """For columns that are g's own outputs. `found` is what the latest look has learnt."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        inputs = problem.integrand.g.inputs
        self._basis = Basis(inputs.laws, min(inputs.width - inputs.by_trial, _MOST_AXES))
        self.found: Corrected | None = None

    def _evaluations(self, u: Array, columns: Array) -> tuple[Array, Array]:
        """The uniforms, shaped (points, rows, width), and g's values: (outputs, points, rows)."""
        values = columns[: self._outputs, None].copy()
        if self._problem.integrand.fills is not None:
            values[..., columns[-1] > 0] = np.nan
        return u[None], values

    @property
    def _outputs(self) -> int:
        return len(self._problem.integrand.outputs().kinds)

    def _controls(self, values: Array) -> Array:
        return values[:, 0]

    def _means(self, polynomial: Polynomial) -> Array:
        return polynomial.mean

    def moments(self, state: State) -> Moments:
        """Those of the replicates' means, in the units of the state's own."""
        problem, rows, own = self._problem, state.rows, state.accumulator.total()
        layout, every = problem.method.layout(rows), np.arange(len(own.scale))
        columns, _ = problem.values(None, 0, rows, layout, every)
        u, values = self._evaluations(problem.uniforms(0, rows, layout), columns)
        basis = self._basis.at(u)
        learnt = Rows(basis, values, columns, self._controls, self._means, self._basis.has_tails)
        can_learn = len(basis) > 0 and values.size <= _MOST_VALUES
        self.found = found = corrected(learnt, problem.method.replicates, own.scale, can_learn)
        size = found.deviations.shape[1]
        parts = np.hstack([found.deviations, found.hidden * (size * (size - 1)) ** 0.5])
        if own.pairs is None or len(parts) <= NARROW:
            pairs, products = None, parts @ parts.T
        else:
            pairs, products = own.pairs, (parts[own.pairs[:, 0]] * parts[own.pairs[:, 1]]).sum(1)
        none = np.zeros(len(parts))
        squares = (parts * parts).sum(axis=1)
        return Moments(size, found.means, none, own.scale, none, squares, products, pairs)


class OfSquares(Learner):
    """For outputs that their squares follow. Under weights, each is fitted as it stands."""

    @property
    def _is_plain(self) -> bool:
        return not self._problem.integrand.inputs.weighted

    @property
    def _outputs(self) -> int:
        return super()._outputs // (2 if self._is_plain else 1)

    def _in_units(self, values: Array) -> Array:
        assert self._problem.integrand.squares is not None
        centres, scales = self._problem.integrand.squares
        return np.asarray((values.T - centres) / scales).T

    def _controls(self, values: Array) -> Array:
        own = values[:, 0]
        return np.vstack([own, self._in_units(own) ** 2]) if self._is_plain else own

    def _means(self, polynomial: Polynomial) -> Array:
        if not self._is_plain:
            return polynomial.mean
        assert self._problem.integrand.squares is not None
        scales = np.array(self._problem.integrand.squares.scales)[:, None]
        variance = polynomial._replace(coefficients=polynomial.coefficients / scales).variance()
        return np.append(polynomial.mean, self._in_units(polynomial.mean) ** 2 + variance)


class OfIndices(Learner):
    """For the terms of Sobol indices, whose means a polynomial has in its coefficients."""

    @property
    def _terms(self) -> PickFreeze:
        return cast(PickFreeze, self._problem.integrand)

    def _evaluations(self, u: Array, columns: Array) -> tuple[Array, Array]:
        a, b = np.hsplit(u, 2)
        mixed = [np.where(axes, b, a) for axes in self._terms.axes_of_factors()]
        return np.array([a, b, *mixed]), self._terms.at_points(self._problem.draws_at(u))[0]

    def _controls(self, values: Array) -> Array:
        return self._terms.of_values(values)

    def _means(self, polynomial: Polynomial) -> Array:
        inside = [
            [[axes[axis] for axis, _ in term] for term in polynomial.terms]
            for axes in self._terms.axes_of_factors()
        ]
        first, total = (
            np.transpose([polynomial.variance(list(map(test, own))) for own in inside]).ravel()
            for test in (all, any)
        )
        squares = polynomial.mean**2 + polynomial.variance()
        return np.concatenate([polynomial.mean, squares, first, total])
