"""What the estimators need from any kind of function."""

from collections.abc import Sequence

from mc_ext._evaluation.stages import Stage

from .._outputs.outputs import Outputs


class Bound:
    """A function that is tied to its inputs for one run."""

    name: str
    outputs: Outputs | None = None  # None until a plain function has been called
    holds_gil = False  # so that threads would gain nothing
    order: Sequence[str] | None = None  # in which to take its outputs, if they have names

    def stage(self) -> Stage:
        raise NotImplementedError
