"""What the estimators need from any kind of function."""

from typing import NamedTuple

from mc_ext._stages import Stage

from .._labels import Axes

MAX_OUTPUTS = 4096  # their covariance is accumulated, at a cost of k**2 a draw


class Outputs(NamedTuple):
    """What a function returns for one draw."""

    shape: tuple[int, ...]  # () or (k,)
    kinds: str  # for each column: "b" boolean, "i" integer or "f" float

    def joined(self, other: "Outputs", name: str) -> "Outputs":
        """The description that holds for the values of two calls."""
        if self == other:
            return self
        if self.shape != other.shape:
            raise ValueError(
                f"{name} must return the same shape for each draw at every call, but gave "
                f"{self.shape} and then {other.shape}"
            )
        pairs = zip(self.kinds, other.kinds, strict=True)
        return Outputs(self.shape, "".join(max(pair, key="bif".index) for pair in pairs))


class Bound:
    """A function that is tied to its inputs for one run."""

    name: str
    outputs: Outputs | None = None  # None until a plain function has been called
    holds_gil = False  # so that threads would gain nothing
    columns: Axes = ()  # if it returns a DataFrame, the order in which to take the columns

    def stage(self) -> Stage:
        raise NotImplementedError


def wrong_shape(name: str, shape: object, rows: object) -> ValueError:
    hint = ""
    if shape == ():
        hint = " Return the values themselves, not their mean or sum; reduce a vector with axis=-1."
    elif isinstance(shape, tuple) and shape[1:] == (rows,):
        hint = " For several outputs, return a tuple, or use np.column_stack."
    elif isinstance(shape, tuple) and len(shape) == 1:
        hint = " A vector input has shape (rows, d): write x[:, j], and reduce with axis=-1."
    return ValueError(
        f"{name} must return one value for each draw, with shape ({rows},) or ({rows}, k), but "
        f"it returned shape {shape}.{hint}"
    )
