"""Pictures of a distribution, and of what drives it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._statistics.histogram.curves import Curve, Histogram
from .._types import Array
from .plots import Series, each_panel, error_bars, literal
from .text import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAN_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_MOST_INPUTS = 20  # bars whose labels can still be read


def _share(x: float) -> str:
    return percent(float(f"{x:.2g}"))


def histograms(ax: Any, bars: Mapping[str, Histogram], confidence: float) -> "Axes":
    band = f"with {percent(confidence)} intervals"
    panels = []
    for panel, name, (edges, density, atoms, outside) in each_panel(ax, bars):
        label = "value" if outside < 0.002 else f"value ({_share(outside)} is out of view)"
        if len(density.x):
            colour = panel.stairs(density.value, edges, label=name, linewidth=1.2).get_edgecolor()
            panel.stairs(density.value, edges, fill=True, color=colour, alpha=0.15)
            panel.stairs(
                density.high, edges, baseline=density.low, fill=True, color=colour, alpha=0.4
            )
            for x, share in zip(atoms.x, atoms.value, strict=True):
                panel.axvline(x, color="C3", linewidth=2.5)
                is_left = x < edges[len(edges) // 2]
                panel.annotate(
                    f"{_share(share)} at {x:.6g}",
                    (x, 0.97),
                    (6 if is_left else -6, 0),
                    xycoords=panel.get_xaxis_transform(),
                    textcoords="offset points",
                    color="C3",
                    ha="left" if is_left else "right",
                    va="top",
                )
            room = 1.18 if len(atoms.x) else 1.05
            top = max(panel.get_ylim()[1], room * density.high.max())
            panel.set(xlabel=label, ylabel=f"density, {band}", ylim=(0, top))
        else:
            width = 0.8 * np.diff(atoms.x).min() if len(atoms.x) > 1 else 0.8
            errors = error_bars(Series(*atoms))
            panel.bar(atoms.x, atoms.value, width, yerr=errors, label=name, alpha=0.7)
            panel.set(xlabel=label, ylabel=f"probability, {band}")
            if len(atoms.x) <= 12:
                panel.set_xticks(atoms.x)
        panels.append(panel)
    return panels[0]


def tail_curves(ax: Any, lines: Mapping[str, Curve], confidence: float, above: bool) -> "Axes":
    panels = []
    for panel, name, (x, value, low, high) in each_panel(ax, lines):
        (line,) = panel.plot(x, value, label=name)
        panel.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
        event = "P(value > x)" if above else "P(value ≤ x)"
        panel.set(xlabel="x", ylabel=f"{event}, with {percent(confidence)} band")
        if above and (value > 0).any():
            panel.set(yscale="log", ylim=(value[value > 0].min() / 5, 1.5))
        panel.grid(visible=True, alpha=0.3)
        panels.append(panel)
    return panels[0]


def fan(ax: Any, x: Array, quantiles: Array, mean: Array, label: str) -> "Axes":
    """Bands between the quantiles at FAN_LEVELS, shaped (levels, steps); the median and mean."""
    ((panel, _, _),) = list(each_panel(ax, {"": None}))
    middle = len(FAN_LEVELS) // 2
    colour = panel.plot(x, quantiles[middle], label="median")[0].get_color()
    panel.plot(x, mean, color="black", linestyle="--", linewidth=1, label="mean")
    for band in reversed(range(middle)):
        panel.fill_between(
            x,
            quantiles[band],
            quantiles[-1 - band],
            color=colour,
            alpha=0.12 + 0.08 * band,
            linewidth=0,
            label=f"middle {_share(1 - 2 * FAN_LEVELS[band])}",
        )
    panel.set(xlabel=label, ylabel="value")
    panel.margins(x=0)
    panel.legend(loc="best", fontsize="small")
    return panel


def sensitivities(
    ax: Any, names: Sequence[str], indices: Mapping[str, tuple[Series, Series]], confidence: float
) -> "Axes":
    """The first-order and the total indices of each output, the largest total first."""
    panels = []
    for panel, _, (first, total) in each_panel(
        ax, indices, height=0.3 * min(len(names), _MOST_INPUTS) + 1.2
    ):
        order = np.argsort(-total.value, kind="stable")[:_MOST_INPUTS]
        places = np.arange(len(order))
        for shift, label, series in ((-0.2, "total", total), (0.2, "first order", first)):
            shown = Series(*(x[order] for x in series))
            panel.barh(
                places + shift, shown.value, 0.38, xerr=error_bars(shown), label=label, capsize=2
            )
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_yticks(places, [literal(names[i]) for i in order])
        rest = f"; the largest {len(order)} of {len(names)}" * (len(order) < len(names))
        panel.set_xlabel(f"share of the variance, with {percent(confidence)} intervals{rest}")
        panel.set_ylim(len(order) - 0.5, -0.5)
        panels.append(panel)
    panels[0].legend(loc="best")
    return panels[0]
