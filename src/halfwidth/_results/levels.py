"""The table of levels behind a limit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _validation as check
from .._types import Array, Figure
from . import plots
from .text import Measured, Table, in_one_notation, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Level(NamedTuple):
    parameter: int
    n: int
    mean: Figure
    halfwidth: Figure
    change: Figure  # NaN at the first level
    change_halfwidth: Figure


@dataclass(frozen=True, repr=False, eq=False)
class Levels:
    """The half-width of the `limit` is the `sampling` error, plus the bound on the `bias`."""

    name: str
    rows: Sequence[Level]
    limit: Figure
    sampling: Figure
    bias: Figure

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Level]:
        return iter(self.rows)

    def __getitem__(self, place: int) -> Level:
        return self.rows[place]

    def part(self, places: Array, shape: tuple[int, ...]) -> "Levels":
        def pick(figures: Any) -> Any:
            return np.ravel(figures)[places].reshape(shape)[()]

        rows = [Level(row.parameter, row.n, *map(pick, row[2:])) for row in self.rows]
        return Levels(self.name, rows, *map(pick, (self.limit, self.sampling, self.bias)))

    def to_pandas(self) -> "DataFrame":
        pandas = check.optional_module("pandas", "to_pandas")
        return pandas.DataFrame(self.rows).set_index("parameter").rename_axis(self.name)

    def _table(self) -> Table:
        def text(value: Any, half: Any) -> str:
            first = Measured(np.ravel(value).item(0), np.ravel(half).item(0))
            return "" if np.isnan(first.value) else in_one_notation([first])[0]

        rows = [[f"{x.parameter:,}", f"{x.n:,}", text(*x[2:4]), text(*x[4:])] for x in self.rows]
        rows.append(["limit", "", text(self.limit, np.add(self.sampling, self.bias)), ""])
        sampling, bias = (np.ravel(x).item(0) for x in (self.sampling, self.bias))
        notes = [f"The limit has {sampling:.2g} of sampling error, and at most {bias:.2g} of bias."]
        notes += ["These are of the first output. r[j].levels has another's."] * (
            np.size(self.limit) > 1
        )
        return Table([self.name, "n", "mean", "change"], rows, 0, notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def plot(self, ax: Any, outputs: Mapping[str, int], confidence: float) -> "Axes":
        panels, x = [], [row.parameter for row in self.rows]
        for panel, name, j in plots.each_panel(ax, outputs):
            means, halves = np.array([[np.ravel(y)[j] for y in row[2:4]] for row in self.rows]).T
            limit, sampling, bias = (np.ravel(y)[j] for y in (self.limit, self.sampling, self.bias))
            colour = panel.errorbar(x, means, halves, fmt="o-", capsize=3, label=name)[
                0
            ].get_color()
            for half, label in ((sampling, "limit: sampling error"), (sampling + bias, "and bias")):
                if np.isfinite(half):
                    named = label if len(outputs) == 1 else None
                    shade = 0.35 if half == sampling else 0.15
                    panel.axhspan(
                        limit - half, limit + half, color=colour, alpha=shade, label=named
                    )
            panel.set_xscale("log", base=2)
            panel.set(
                xlabel=plots.literal(self.name), ylabel=f"mean, with {percent(confidence)} interval"
            )
            panels.append(panel)
        if len(outputs) == 1:
            panels[0].legend()
        return panels[0]
