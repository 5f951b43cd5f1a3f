"""The calls of g that a run has kept, as a table."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _validation as check
from .._distributions.core.draw import Draw
from .._outputs.outcomes import code_of
from .._outputs.outputs import Outputs, subscript
from .._types import Array

if TYPE_CHECKING:
    from pandas import DataFrame

NOT_KEPT = (
    "this result has not kept its calls of g. A run keeps them if its budget is small or g is "
    'slow, and if g is called row by row or the method is "auto". hw.simulate gives the values of '
    "a quick g"
)


def _titles(name: str, shape: tuple[int, ...]) -> list[str]:
    if not shape:
        return [name]
    return [name + subscript(j, shape) for j in range(int(np.prod(shape)))]


class Runs(NamedTuple):
    """A row of `raw` starts with the draws of the named inputs, as the bits of their samplers."""

    names: tuple[str, ...]
    draws: tuple[Draw, ...]
    raw: Array
    outputs: Outputs
    values: Array

    def _of_inputs(self) -> list[tuple[str, Any]]:
        columns: list[tuple[str, Any]] = []
        for name, draw in zip(self.names, self.draws, strict=True):
            raw = self.raw[:, len(columns) : len(columns) + draw.size].copy()
            decoded = draw.decode(raw.view(draw.raw_dtype)).reshape(len(raw), -1)
            columns += zip(_titles(name, draw.shape), decoded.T, strict=True)
        return columns

    def _of_outputs(self) -> list[tuple[str, Any]]:
        outputs, columns = self.outputs, []
        labels = {code_of(label): label for label in outputs.labels}
        titles = outputs.names or _titles("value", outputs.shape)
        for title, kind, values in zip(titles, outputs.kinds, self.values.T, strict=True):
            column: Any = values
            if labels:
                column = [labels.get(x, x) for x in values.tolist()]
            elif kind != "f" and np.isfinite(values).all():
                column = values.astype(bool if kind == "b" else np.int64)
            columns.append((title, column))
        return columns

    def table(self) -> "DataFrame":
        pandas = check.optional_module("pandas", "runs")
        columns = dict(self._of_inputs())
        for title, column in self._of_outputs():
            columns[f"{title} (output)" if title in columns else title] = column
        return pandas.DataFrame(columns)
