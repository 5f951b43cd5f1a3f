"""The result of `compare`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as check
from .._methods.choice import any_method_named
from .._statistics.intervals import critical_value
from . import plots
from .estimate import Estimate
from .text import Measured, Table, duration, figure, in_one_notation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True)
class Row:
    """One line of a Comparison."""

    value: float
    halfwidth: float
    variance_ratio: float
    seconds: float
    relative_efficiency: float
    n_needed: float
    seconds_needed: float
    estimate: Estimate


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.inf if a else 1.0


class Comparison(Mapping[str, Row]):
    """What `compare` returns: a mapping from each method's name to its line of the table.

    A line has `value`, `halfwidth`, `seconds` and the whole `estimate`; `variance_ratio` and
    `relative_efficiency`, which are above 1 where it beats crude; and `n_needed` and
    `seconds_needed` to reach the half-width `target`.

    >>> table = hw.compare(np.exp, hw.Uniform(), n=1e5, methods=["antithetic"], rng=1)
    >>> round(table["antithetic"].variance_ratio)
    31
    """

    def __init__(self, results: dict[str, Estimate], target: float | None, output: int) -> None:
        def pick(figures: Any) -> float:
            return float(np.ravel(figures)[output])

        crude = results["crude"]
        self.target = target or float(f"{pick(crude.halfwidth) / 10:.0e}") or 1.0
        self._rows = {}
        for name, r in results.items():
            gain = _ratio(pick(crude.stderr), pick(r.stderr))
            gain *= gain
            shortfall = critical_value(r.confidence) * pick(r.stderr) / self.target
            least = any_method_named(r.method).least_like(r.n)
            needed = max(float(np.ceil(r.n * shortfall * shortfall)), least)
            self._rows[name] = Row(
                value=pick(r.value),
                halfwidth=pick(r.halfwidth),
                variance_ratio=gain * crude.n / r.n,
                seconds=r.seconds,
                relative_efficiency=gain * crude.seconds / r.seconds,
                n_needed=needed,
                seconds_needed=r.seconds * needed / r.n,
                estimate=r,
            )

    def __getitem__(self, name: str) -> Row:
        return self._rows[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def best(self) -> str:
        """The name of the most efficient line.

        >>> hw.compare(np.exp, hw.Uniform(), n=1e6, methods=["stratified"], rng=1).best
        'stratified'
        """
        return max(self, key=lambda name: self[name].relative_efficiency)

    def to_pandas(self) -> "DataFrame":
        """The table as a DataFrame, indexed by name.

        >>> list(hw.compare(np.exp, hw.Uniform(), n=1e4, methods=["lhs"]).to_pandas().index)
        ['crude', 'lhs']
        """
        pandas = check.optional_module("pandas", "to_pandas")
        lines = [{k: v for k, v in vars(row).items() if k != "estimate"} for row in self.values()]
        return pandas.DataFrame(lines, index=pandas.Index(list(self), name="method"))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each line's variance ratio and efficiency against crude, and return the Axes.

        >>> hw.compare(np.exp, hw.Uniform(), n=1e4).plot().get_xscale()
        'log'
        """
        series = {
            "variance ratio": [row.variance_ratio for row in self.values()],
            "efficiency": [row.relative_efficiency for row in self.values()],
        }
        return plots.ratios(ax, list(self), series)

    def _table(self) -> Table:
        figures = in_one_notation([Measured(row.value, row.halfwidth) for row in self.values()])
        lines = [
            [
                name,
                estimate,
                figure(row.variance_ratio),
                duration(row.seconds),
                figure(row.relative_efficiency),
                figure(row.n_needed),
                duration(row.seconds_needed),
                "best" if name == self.best else "worse" if row.relative_efficiency < 1 else "",
            ]
            for (name, row), estimate in zip(self.items(), figures, strict=True)
        ]
        header = [
            "method",
            "estimate",
            "variance ratio",
            "time",
            "efficiency",
            "n needed",
            "time needed",
            "",
        ]
        notes = [f"Above 1 beats crude. The forecasts are for a half-width of {self.target:g}."]
        notes += [
            f"warning, {name}: {text}"
            for name, row in self.items()
            for text in row.estimate.warnings
        ]
        return Table(header, lines, 1, notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
