"""The one step that finds out what kind of function g is, and what it draws."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _validation as check
from .._outputs.outputs import Converted
from .._tracing.refusal import Refusal
from .._trials.batches import Batch
from .._trials.hold import Hold
from .control import Control, check_controls
from .data import PreparedData
from .fused import Fused, PreparedFused
from .inputs import Inputs
from .integrand import Integrand
from .model.model import Model, PreparedModel, discover
from .native.native import Native, PreparedNative, is_compiled
from .plain import Plain, WrittenForScalars
from .prepared import Prepared
from .trial.discovery import Style, Testing, discover_trial, styles_of
from .trial.program import Program
from .trial.trial import Trial

Result = TypeVar("Result")

_LARGEST_BLOCK = 2**24  # rows, which take 128 MB for each number that is drawn


class Calling(NamedTuple):
    """What the call of an estimator says about how to call g."""

    block_size: Any = None
    vectorized: Any = None
    method: str | None = None  # the name of one whose rows are dependent
    is_counted: bool = False  # g returns outcomes
    rows: float | None = None  # of the run, if that is known
    name: str = "g"
    testing: Testing = Testing()


def prepare(g: Any, inputs: Any, controls: Any = (), calling: Calling = Calling()) -> Integrand:  # noqa: B008 (it is a tuple)
    """g and its controls, tied to their draws."""
    draws, function = draws_of(g, inputs, calling)
    if isinstance(function, Program):
        function.rows = calling.rows
    prepared = _prepared(Fused(function) if isinstance(g, Fused) else function, draws, calling.name)
    checked = check_controls(controls)
    return Integrand(
        prepared,
        [_control(c, prepared.inputs, f"controls[{i}]") for i, c in enumerate(checked)],
        [np.ravel(np.asarray(control.mean)).tolist() for control in checked],
    )


def either_way(work: Callable[[bool | None], Result], inputs: Any, vectorized: Any) -> Result:
    """work(vectorized); and if that shows g to be written for scalars, work(False)."""
    try:
        return work(vectorized)
    except WrittenForScalars as error:
        if vectorized is not None or inputs is None:
            raise
        on_arrays = error
    try:
        return work(False)
    except (TypeError, AttributeError, IndexError) as error:
        error.add_note(f"On arrays of many draws, it had failed too: {on_arrays.__cause__}")
        raise


def draws_of(g: Any, inputs: Any, calling: Calling) -> tuple[Inputs, Any]:
    """The `inputs` that were given, or those that g draws; and what to call on them."""
    block_size, vectorized = calling.block_size, calling.vectorized
    if block_size is not None:
        block_size = 1 << check.count("block_size", block_size, 2, _LARGEST_BLOCK).bit_length() - 1
    if not (vectorized is None or isinstance(vectorized, bool | np.bool_)):
        raise TypeError(f"vectorized must be True, False or None, got {vectorized!r}")
    vectorized = None if vectorized is None else bool(vectorized)
    function = g._function if isinstance(g, Fused) else g
    own = Inputs((), None, block_size) if inputs is None else Inputs.of(inputs, block_size)
    own = dataclasses.replace(own, is_counted=True) if calling.is_counted else own
    if inputs is not None and (vectorized is not False or is_compiled(g)):
        return own, function
    if is_compiled(g):
        raise TypeError("g is native, so it cannot draw for itself: give its inputs")
    check.function(calling.name, g)
    *others, style = styles_of(function, vectorized) if inputs is None else [Style.TRIAL]
    as_model = None
    for other in others:
        try:
            with Hold(function).kept():
                return _in_style(function, other, own, calling)
        except Exception as error:  # the user's code was called with arguments that are a guess
            as_model, own = error, dataclasses.replace(own, test_rows=own.test_rows + 1)
    try:
        return _in_style(function, style, own, calling)
    except TypeError as error:
        is_wrapper = isinstance(as_model, Exception) and "required positional" in str(error)
        raise (as_model if is_wrapper else error) from None  # type: ignore[misc]


def _in_style(function: Any, style: Style, own: Inputs, calling: Calling) -> tuple[Inputs, Any]:
    def as_model(model: Any) -> tuple[Inputs, Any]:
        is_brief = calling.testing.is_brief
        return discover(model, calling.method, own.call_rows, own.is_counted, is_brief), model

    if style is Style.MODEL:
        return as_model(function)
    if style is Style.BATCH:
        try:
            return as_model(Batch(function, is_routed=True))
        except Exception:  # the user's code may have failed only on the stand-ins
            unrouted = Batch(function, is_routed=False)
        return as_model(unrouted)
    takes_rng = style is Style.TRIAL_OF_RNG
    program = discover_trial(function, own, takes_rng, calling.name, calling.testing)
    return program.inputs, program


def _control(control: Control, inputs: Inputs, name: str) -> Prepared:
    """It is called as g is."""
    function: Any = control.f._function if isinstance(control.f, Fused) else control.f
    if inputs.uses_globals and is_compiled(function):
        raise TypeError(f"{name} is native, but it must draw for itself as g does")
    if isinstance(inputs, Trial):
        function = Program(function, inputs, name, control._names)
    elif inputs.uses_globals:
        function = Batch(function, is_routed=not inputs.freedom)
    function = Fused(function) if isinstance(control.f, Fused) else function
    return _prepared(function, inputs, name, control._names)


def _prepared(
    function: Any, inputs: Inputs, name: str, order: Sequence[str] | None = None
) -> Prepared:
    if isinstance(function, Converted):
        return PreparedData(function, inputs, name)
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
    plain = Plain(check.function(name, function), inputs, name, order)
    if isinstance(function, Program) and function.tested is not None:
        plain.outputs = function.tested[1].outputs
    return plain
