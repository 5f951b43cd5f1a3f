"""The rows of a table, each with equal probability."""

from typing import Any

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._labels import axes_of
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw


def is_table(data: Any) -> bool:
    """Whether it has rows of one length. Tuples that differ in length are single values."""
    if hasattr(data, "ndim"):
        return bool(data.ndim == 2)
    is_rows = isinstance(data, list | tuple) and all(
        isinstance(x, list | tuple | np.ndarray) for x in data
    )
    return is_rows and len({np.size(x) and len(x) for x in data}) == 1


def _cells(data: Any) -> Array:
    """A private array: int64 or float64 if every column has numbers, and otherwise objects."""
    check.require_bare("data", data)
    cells = np.array(data, object) if not isinstance(data, np.ndarray) else np.array(data)
    if cells.ndim != 2 or not cells.size:
        raise ValueError(
            f"data must have rows and columns of single values, got shape {cells.shape}"
        )
    is_missing = data.isna().to_numpy() if hasattr(data, "isna") else cells != cells
    if is_missing.any():
        row, column = np.argwhere(is_missing)[0].tolist()
        raise ValueError(f"data must have no missing values, but data[{row}, {column}] is one")
    if cells.dtype.kind == "O" and all(
        isinstance(x, int | float | np.number | np.bool_) for x in cells.flat
    ):
        cells = np.array(cells.tolist())
    if cells.dtype.kind in "biu" and cells.max() < 2**63:
        return check.read_only(cells.astype(np.int64))
    return (
        check.finite_array("data", cells, 2)
        if cells.dtype.kind in "ufc"
        else check.read_only(cells)
    )


class TableRows(Distribution):
    """What `Empirical` makes of a table. One uniform picks a whole row."""

    def __init__(self, data: Any, constructor: Any) -> None:
        self._cells = cells = _cells(data)
        self._axes = axes_of(data)[:1]
        self._are_numbers = cells.dtype.kind in "if"
        labels = None if self._are_numbers else cells.ravel()
        self._draw = Draw(1, cells.shape[1:], cells.dtype.kind != "f", labels, error=2.0**-52)
        self._seal_as(constructor, data=cells)

    def _sampler(self, draws: int) -> Sampler:
        cells = self._cells
        raw = cells if self._are_numbers else np.arange(cells.size).reshape(cells.shape)

        def rows(u: Array) -> Array:
            return raw[(u[:, 0] * len(raw)).astype(np.intp)]

        return _samplers.python(rows, 1, cells.shape[1], self._draw.integer)

    def _numbers(self) -> Array:
        if not self._are_numbers:
            raise TypeError(f"the values of {self!r} are not numbers")
        return self._cells

    def _cdf(self, x: Array) -> Array:
        if x.shape[-1:] != self._draw.shape:
            raise ValueError(f"x must have shape (..., {self._draw.size}), got {x.shape}")
        shares = [(self._numbers() <= row).all(axis=1).mean() for row in x.reshape(-1, x.shape[-1])]
        return np.where(np.isnan(x).any(axis=-1), np.nan, np.reshape(shares, x.shape[:-1]))

    def _moments(self) -> tuple[Any, Any]:
        return self._numbers().mean(axis=0), self._numbers().var(axis=0)
