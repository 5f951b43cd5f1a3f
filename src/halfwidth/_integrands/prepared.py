"""The record that `prepare` makes of a function. Later steps read it, and never ask its type."""

import enum
import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

from mc_ext._evaluation.stages import PythonStage, Stage

from .._compiler.graph import Graph
from .._outputs.outputs import Outputs
from .._types import Array
from .inputs import Inputs


class Form(enum.Enum):
    """How a function is called."""

    ARRAYS = enum.auto()  # in Python, on the draws of its inputs for many rows
    MODEL = enum.auto()  # in Python, as g(rng, size)
    GRAPH = enum.auto()  # not at all: its compiled graph runs in its place
    NATIVE = enum.auto()  # through its address
    DATA = enum.auto()  # not at all: it is values that are at hand


class Prepared:
    """One of the user's functions, tied to its draws for one run. Each form has a subclass."""

    form: Form
    name: str  # for messages
    function: Any  # as the user wrote it
    inputs: Inputs
    order: Sequence[str] | None = None  # in which to take its outputs, if they have names
    outputs: Outputs | None = None  # None until a function of arrays has been called
    graph: Graph | None = None
    is_traced_unasked = False  # by "auto", so that the plain function may take its place
    black_box = ""  # why it has no graph, if a trace was tried
    hides_errors = False  # it gives NaN for a row at which the function raises one
    holds_gil = False  # so that threads would gain nothing
    # What has it evaluated on raw draws, if the calling thread is not to do that itself.
    delegate: "Callable[[Prepared, list[Array], int], Array] | None" = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"delegate": None}

    @property
    def calls_python(self) -> bool:
        return self.form in (Form.ARRAYS, Form.MODEL)

    def on(self, inputs: Inputs) -> Self:
        """A copy, for draws of the same shapes."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), inputs=inputs)
        return twin

    def stage(self) -> Stage:
        """The step of the pipeline that gives its values."""
        if self.delegate is None:
            return self.own_stage()
        return PythonStage(functools.partial(self.delegate, self))

    def own_stage(self) -> Stage:
        """That step, where it calls the function itself."""
        raise NotImplementedError
