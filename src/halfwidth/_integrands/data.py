"""Values that the user already has, in the place of a g."""

import math
from typing import Any

import numpy as np

from mc_ext._evaluation.stages import Stage, Stored

from .. import _validation as check
from .._outputs.naming import fields_of
from .._outputs.outputs import Converted
from .inputs import Inputs
from .plain import Plain
from .prepared import Form, Prepared


def are_values(g: Any) -> bool:
    return not (callable(g) or isinstance(g, str | bytes)) and hasattr(g, "__len__")


def converted(values: Any, omits: bool) -> Converted:
    """An array, a Series, a DataFrame or a dict of columns, as a function's would be."""
    fields = fields_of(values)
    if fields is None:
        values = np.atleast_1d(check.real_values("values", values))
    rows = len(np.atleast_1d(fields[0][1])) if fields else len(values)
    if rows < 2:
        raise ValueError(f"an error bar needs at least 2 values, got {rows}")
    plain = Plain(len, Inputs((), None), "the data")
    found = plain.converted(values, rows)
    if not max(-found.min(), found.max()) < math.inf:
        check.require_finite("values", np.where(np.isnan(found) & omits, 0, found))
    assert plain.outputs is not None
    return Converted(found, plain.outputs)


class PreparedData(Prepared):
    """Its rows are the values, in order."""

    form = Form.DATA

    def __init__(self, data: Converted, inputs: Inputs, name: str) -> None:
        self.name, self.function, self.inputs = name, None, inputs
        self.outputs, self._values = data.outputs, data.values

    def own_stage(self) -> Stage:
        return Stored(self._values)
