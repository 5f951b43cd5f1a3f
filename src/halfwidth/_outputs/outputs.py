"""What a function returns for one row."""

import reprlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array

MAX_OUTPUTS = 2**20  # a run holds about 6 kB for each
# Up to this many columns, the products of every pair cost about as much as the rest of a run.
FEW_OUTPUTS = 128


class Outputs(NamedTuple):
    """What a function returns for one draw."""

    shape: tuple[int, ...]
    kinds: str  # for each column: "b" boolean, "i" integer or "f" float
    names: tuple[str, ...] | None = None  # of the columns
    labels: tuple[str, ...] = ()  # the outcomes so far that are no numbers, if those are counted

    def label(self, column: int) -> str:
        """What starts a message about one column."""
        return f"{self.title(column)}: " if self.shape else ""

    def title(self, column: int) -> str:
        """A column by its name, or else by its index."""
        if self.names is not None:
            return f"output {self.names[column]!r}"
        return f"output {column if len(self.shape) < 2 else subscript(column, self.shape)}"

    def checked(self, name: str) -> "Outputs":
        """Itself, unless the function of this name returns too many."""
        if len(self.kinds) > MAX_OUTPUTS:
            raise ValueError(
                f"{name} has {len(self.kinds):,} outputs, more than the {MAX_OUTPUTS:,} allowed"
            )
        return self

    def joined(self, other: "Outputs", name: str) -> "Outputs":
        """The description that holds for the values of two calls."""
        if self == other:
            return self
        if self.shape != other.shape:
            raise ValueError(
                f"{name} must return the same shape for each draw at every call, but gave "
                f"{self.shape} and then {other.shape}"
            )
        if self.names and other.names and self.names != other.names:
            raise ValueError(
                f"{name} must return the same names at every call, but gave "
                f"{reprlib.repr(self.names)} and {reprlib.repr(other.names)}"
            )
        pairs = zip(self.kinds, other.kinds, strict=True)
        kinds = "".join(max(pair, key="bif".index) for pair in pairs)
        labels = tuple(sorted({*self.labels, *other.labels}))
        return Outputs(self.shape, kinds, self.names or other.names, labels)


class Converted(NamedTuple):
    """The values of some rows, as float64 of shape (rows, columns), and what they are."""

    values: Array
    outputs: Outputs
    order: Sequence[str] | None = None  # of the fields that the function returns


def subscript(column: int, shape: tuple[int, ...]) -> str:
    """The index of a column in an array of that shape, as in [3, 4]."""
    return str([int(i) for i in np.unravel_index(column, shape)])


def wrong_shape(name: str, shape: object, rows: object) -> ValueError:
    hint = ""
    if shape == ():
        hint = " Return the values themselves, not their mean or sum; reduce a vector with axis=-1."
        hint += " For a g that takes one draw at a time, pass vectorized=False."
    elif isinstance(shape, tuple) and shape[1:] == (rows,):
        hint = " For several outputs, return a tuple, or use np.column_stack."
    elif isinstance(shape, tuple) and len(shape) == 1:
        hint = " A vector input has shape (rows, d): write x[:, j], and reduce with axis=-1."
    return ValueError(
        f"{name} must return one value for each draw, with shape ({rows},) or ({rows}, k), but "
        f"it returned shape {shape}.{hint}"
    )
