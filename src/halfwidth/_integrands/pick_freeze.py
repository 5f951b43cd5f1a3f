"""The quantities whose means give Sobol indices.

A row has two independent draws of the inputs, A and B. For each factor, g is also evaluated at A
with that factor taken from B.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from mc_ext._evaluation.stages import PythonStage, Stage

from .._outputs.outputs import Outputs
from .._types import Array
from .factors import Factor
from .failures import rows_named
from .inputs import Inputs
from .integrand import Integrand, Squares


class PickFreeze(Integrand):
    """The integrand of a sensitivity analysis, on two independent copies of the inputs.

    `evaluate` gives the columns of `inner` for raw draws, and `of_g` describes g's own.

    The columns are the k means and the k squares, in the `units`; then for each output and factor
    the term of Saltelli and others (2010) for the first order; then Jansen's (1999) for the total.
    """

    needs_covariance = names_failed_rows = True

    def __init__(
        self,
        inner: Integrand,
        evaluate: Callable[[list[Array]], Array],
        factors: Sequence[Factor],
        units: Squares,
        of_g: Outputs,
    ) -> None:
        vars(self).update(vars(inner))
        self.inputs = Inputs(inner.inputs.laws * 2, None, inner.inputs.call_rows)
        self._inner = inner
        self._evaluate = evaluate
        self._factors = factors
        self._centres, self._scales = (np.array(each)[:, None] for each in units)
        self._of_g = of_g

    def with_inputs(self, inputs: Inputs) -> Self:
        """Itself: its own inputs are plain ones, and g has been given those that it needs."""
        return self

    def stages(self) -> list[Stage]:
        return [PythonStage(self._terms)]

    def outputs(self) -> Outputs:
        self._inner.outputs()  # it checks the controls
        count = 2 * len(self._centres) * (1 + len(self._factors))
        return Outputs((count,), "f" * count)

    def _values(self, draws: list[Array]) -> tuple[Array, Array]:
        """The outputs, in the units; and the controls."""
        with rows_named(self._inner.g, lambda: [draws], lambda own: own, self._evaluate):
            values = self._evaluate(draws)
        k = len(self._centres)
        is_bad = ~np.isfinite(values)
        if self.fills is not None:
            is_bad[:k] = np.isinf(values[:k])
        if is_bad.any():
            row, column = np.argwhere(is_bad.T)[0].tolist()
            name = "a control" if column >= k else "g"
            if column < k and self._of_g.shape:
                name = f"{self._of_g.title(column)} of g"
            inputs = self._inner.inputs
            shown = inputs.show([x[row] for x in inputs.decode(draws)])
            raise ValueError(f"{name} is not finite: it gave {values[column, row]}, for {shown}")
        return (values[:k] - self._centres) / self._scales, values[k:]

    def axes_of_factors(self) -> Array:
        """For each factor, whether it has each of the uniforms of A."""
        laws = self._inner.inputs.laws
        starts = np.cumsum([0, *self._inner.inputs.widths]).tolist()
        found = np.zeros((len(self._factors), starts[-1]), bool)
        for axes, factor in zip(found, self._factors, strict=True):
            for index, own in factor.parts:
                draws = [part._draw for part in laws[index]._components()]
                sizes, widths = np.cumsum([(0, 0), *((x.size, x.width) for x in draws)], axis=0).T
                first, last = starts[index] + widths[sizes.searchsorted([own.start, own.stop])]
                axes[first:last] = True
        return found

    def _points(self, draws: list[Array]) -> Iterator[list[Array]]:
        """The draws at which g is evaluated: A, B, and then a mixture for each factor."""
        a, b = draws[: len(draws) // 2], draws[len(draws) // 2 :]
        yield from (a, b)
        for factor in self._factors:
            mixed = list(a)
            for index, own in factor.parts:
                if mixed[index] is a[index]:
                    mixed[index] = a[index].copy()
                mixed[index][:, own.start : own.stop] = b[index][:, own.start : own.stop]
            yield mixed

    def at_points(self, draws: list[Array]) -> tuple[Array, Array]:
        """The outputs in the units, and the controls. Each is shaped (columns, points, rows)."""
        rows = len(draws[0])
        if self._inner.g.delegate is None:
            values, controls = zip(*map(self._values, self._points(draws)), strict=True)
            return np.stack(values, axis=1), np.stack(controls, axis=1)
        # Row by row and all at once, so that no worker waits, and a run can stop after any row.
        count = len(self._factors) + 2
        by_input = zip(*self._points(draws), strict=True)
        found = self._values([np.stack(x, axis=1).reshape(rows * count, -1) for x in by_input])
        at_points, controls_at = (x.reshape(len(x), rows, count).transpose(0, 2, 1) for x in found)
        return at_points, controls_at

    def of_values(self, values: Array) -> Array:
        """The columns but the controls', from the outputs at the points."""
        at_a, at_b, rows = values[:, 0], values[:, 1], values.shape[2]
        changes = values[:, 2:] - at_a[:, None]
        first, total = at_b[:, None] * changes, changes * changes / 2
        means = (at_a + at_b) / 2, (at_a * at_a + at_b * at_b) / 2
        return np.concatenate([*means, first.reshape(-1, rows), total.reshape(-1, rows)])

    def _terms(self, raw: list[Array], rows: int) -> Array:
        values, controls = self.at_points([x.reshape(rows, -1) for x in raw])
        return np.concatenate([self.of_values(values), controls[:, 0] / 2 + controls[:, 1] / 2]).T
