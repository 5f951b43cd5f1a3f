"""Pictures of the means over a grid of settings."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as check
from .grid import Grid, is_number
from .plots import Series, each_panel, error_bars, literal
from .text import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES, _MOST_TICKS = 8, 12  # that can be told apart in one panel


def _ticks(texts: list[str]) -> tuple[range, list[str]]:
    places = range(0, len(texts), math.ceil(len(texts) / _MOST_TICKS))
    return places, [literal(texts[place]) for place in places]


def _lines(panel: "Axes", name: str, grid: Grid, series: Series, confidence: float) -> None:
    (first, values), *_ = grid.values.items()
    others = ([f"{key} = {x}" for x in texts] for key, texts in list(grid.texts.items())[1:])
    labels = [literal(", ".join(each)) or name for each in itertools.product(*others)]
    is_numeric = all(map(is_number, values))
    x = np.array(values, float) if is_numeric else np.arange(len(values))
    order = x.argsort()
    for place, label in enumerate(labels):
        own = Series(x[order], *(y.reshape(len(x), -1)[order, place] for y in series[1:]))
        if is_numeric:
            colour = panel.plot(own.x, own.value, ".-", label=label)[0].get_color()
            panel.fill_between(own.x, own.low, own.high, color=colour, alpha=0.2, linewidth=0)
        else:
            panel.errorbar(own.x, own.value, error_bars(own), fmt="o", capsize=3, label=label)
    if not is_numeric:
        panel.set_xticks(*_ticks(grid.texts[first]))
    panel.set(xlabel=literal(first), ylabel=f"mean, with {percent(confidence)} interval")
    if 1 < len(labels) <= 2 * _MOST_CURVES:
        panel.legend(fontsize="small")


def _heatmap(panel: "Axes", name: str, grid: Grid, series: Series, confidence: float) -> None:
    (first, across), (second, up) = grid.texts.items()
    image = panel.imshow(series.value.reshape(grid.shape).T, origin="lower", aspect="auto")
    half = float((series.high - series.low).max()) / 2
    panel.figure.colorbar(
        image, ax=panel, label=f"{name}, within {half:.2g} ({percent(confidence)})"
    )
    panel.set_xticks(*_ticks(across))
    panel.set_yticks(*_ticks(up))
    panel.set(xlabel=literal(first), ylabel=literal(second))


def against_settings(
    ax: Any, grid: Grid, curves: Mapping[str, Series], confidence: float, kind: str | None
) -> "Axes":
    """Each series has a value for every setting."""
    if kind is None:
        kind = "heatmap" if len(grid.shape) == 2 and grid.shape[1] > _MOST_CURVES else "lines"
    if check.choice("kind", kind, ("lines", "heatmap")) == "heatmap" and len(grid.shape) != 2:
        raise ValueError(f'kind="heatmap" needs two parameters, but there are {len(grid.shape)}')
    panels = []
    for panel, name, series in each_panel(ax, curves):
        (_heatmap if kind == "heatmap" else _lines)(panel, name, grid, series, confidence)
        panels.append(panel)
    return panels[0]
