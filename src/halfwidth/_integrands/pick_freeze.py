"""The quantities whose means give Sobol indices.

A row has two independent draws of the inputs, A and B. For each factor, g is also evaluated at A
with that factor taken from B.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from mc_ext._evaluation.stages import PythonStage, Stage

from .._outputs.outputs import Outputs
from .._types import Array
from .factors import Factor
from .inputs import Inputs
from .integrand import Integrand, Squares


class PickFreeze(Integrand):
    """The integrand of a sensitivity analysis, on two independent copies of the inputs.

    `evaluate` gives the columns of `inner` for raw draws, and `of_g` describes g's own.

    The columns are the k means and the k squares, in the `units`; then for each output and factor
    the term of Saltelli and others (2010) for the first order; then Jansen's (1999) for the total.
    """

    needs_covariance = True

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

    def _terms(self, raw: list[Array], rows: int) -> Array:
        draws = [x.reshape(rows, -1) for x in raw]
        a, b = draws[: len(draws) // 2], draws[len(draws) // 2 :]
        (at_a, controls), (at_b, more_controls) = self._values(a), self._values(b)
        k, count = len(at_a), len(self._factors)
        columns = np.empty((2 * k * (1 + count) + len(controls), rows))
        columns[:k] = (at_a + at_b) / 2
        columns[k : 2 * k] = (at_a * at_a + at_b * at_b) / 2
        columns[len(columns) - len(controls) :] = controls / 2 + more_controls / 2
        first, total = columns[2 * k : 2 * k * (1 + count)].reshape(2, k, count, rows)
        for place, factor in enumerate(self._factors):
            mixed = list(a)
            for index, own in factor.parts:
                if mixed[index] is a[index]:
                    mixed[index] = a[index].copy()
                mixed[index][:, own.start : own.stop] = b[index][:, own.start : own.stop]
            change = self._values(mixed)[0] - at_a
            first[:, place] = at_b * change
            total[:, place] = change * change / 2
        return columns.T
