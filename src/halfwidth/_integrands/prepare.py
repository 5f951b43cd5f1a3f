"""The one step that finds out what kind of function g is, and what it draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._tracing.refusal import Refusal
from .control import check_controls
from .fused import Fused, PreparedFused
from .inputs import Inputs
from .integrand import Integrand
from .model.model import Model, PreparedModel, discover
from .native.native import Native, PreparedNative, is_compiled
from .plain import Plain
from .prepared import Prepared

_LARGEST_BLOCK = 2**24  # rows, which take 128 MB for each number that is drawn


def prepare(
    g: Any,
    inputs: Any,
    controls: Any = (),
    block_size: Any = None,
    method: str | None = None,
    name: str = "g",
) -> Integrand:
    """g and its controls, tied to their draws. `method` names one whose rows are dependent."""
    draws = draws_of(g, inputs, block_size, method)
    checked = check_controls(controls)
    return Integrand(
        _prepared(g, draws, name),
        [_prepared(c.f, draws, f"controls[{i}]", c._names) for i, c in enumerate(checked)],
        [np.ravel(np.asarray(control.mean)).tolist() for control in checked],
    )


def draws_of(g: Any, inputs: Any, block_size: Any, method: str | None = None) -> Inputs:
    """The `inputs` that were given, or without any, the draws that the model g makes."""
    if block_size is not None:
        block_size = 1 << check.count("block_size", block_size, 2, _LARGEST_BLOCK).bit_length() - 1
    if inputs is not None:
        return Inputs.of(inputs, block_size)
    if is_compiled(g):
        raise TypeError("g is native, so it cannot draw for itself: give its inputs")
    return discover(check.function("g", g), method, block_size)


def _prepared(
    function: Any, inputs: Inputs, name: str, order: Sequence[str] | None = None
) -> Prepared:
    if isinstance(function, Fused):
        inputs.require_fixed("fuse", TypeError)
        try:
            return PreparedFused(function._function, inputs, name, order)
        except Refusal as refusal:
            raise TypeError(*refusal.args) from None
    if isinstance(inputs, Model):
        if is_compiled(function):
            raise TypeError(f"{name} is native, but a model's controls take (rng, size) too")
        model = PreparedModel(check.function(name, function), inputs, name, order)
        if name == "g":
            model.outputs = inputs.outputs
            model.order = inputs.order
        return model
    if is_compiled(function):
        wrapped = function if isinstance(function, Native) else Native(function, None, None, None)
        return PreparedNative(wrapped, inputs, name)
    return Plain(check.function(name, function), inputs, name, order)
