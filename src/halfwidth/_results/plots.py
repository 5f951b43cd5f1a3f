"""Pictures of figures. Each function draws on the Axes that it is given, or on a new one."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _validation as check
from .._types import Array
from .text import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(NamedTuple):
    """Values and the ends of their intervals, at each x."""

    x: Array
    value: Array
    low: Array
    high: Array


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        pyplot = check.optional_module("matplotlib.pyplot", "plotting")
        ax = pyplot.subplots(layout="constrained")[1]
    if not hasattr(ax, "errorbar"):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r}")
    assert ax is not None
    return ax


def _literal(text: str) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def running_estimates(
    ax: "Axes | None", curves: Mapping[str, Series], confidence: float, title: str | None
) -> "Axes":
    ax = _axes(ax)
    band = f"{percent(confidence)} interval" if len(curves) == 1 else None
    for name, (n, value, low, high) in curves.items():
        (line,) = ax.plot(n, value, label=name)
        colour = line.get_color()
        ax.fill_between(n, low, high, color=colour, alpha=0.2, linewidth=0, label=band)
        ax.vlines(n[-1], low[-1], high[-1], color=colour)
        ax.scatter(n[-1], value[-1], color=colour, s=16, zorder=3)
    ax.set(xscale="log", xlabel="evaluations of g", ylabel="estimate")
    if title:
        ax.set_title(title, fontsize="medium")
    if len(curves) <= 10:
        ax.legend()
    return ax


def ratios(ax: "Axes | None", names: list[str], series: Mapping[str, list[float]]) -> "Axes":
    """Two bars for each name, from 1."""
    ax = _axes(ax)
    drawable = [x for values in series.values() for x in values if 0 < x < math.inf]
    low = min(drawable)
    high = max(drawable)
    positions = np.arange(len(names))
    for shift, (name, values) in zip((-0.2, 0.2), series.items(), strict=True):
        ends = np.clip(values, low / 2, 2 * high)
        bars = ax.barh(positions + shift, ends - 1, 0.38, left=1, label=name)
        ax.bar_label(bars, [figure(x) for x in values], padding=3, fontsize="small")
    margin = max(high / low, 10) ** 0.15
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlim=(low / margin, high * margin * 1.2), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlabel("relative to crude (above 1 is better)")
    ax.set_yticks(positions, names)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def by_cell(
    ax: "Axes | None",
    measure: str,
    cells: Sequence[Sequence[str]],
    procedures: Mapping[str, Series],
    confidence: float,
    ideal: float | None,
) -> "Axes":
    """A series has the numbers of its cells as x. A cell is labelled by a line for each factor."""
    ax = _axes(ax)
    count = len(procedures)
    for k, (name, (x, value, low, high)) in enumerate(procedures.items()):
        offset = (k - (count - 1) / 2) * min(0.15, 0.6 / count)
        errors = np.maximum([value - low, high - value], 0)
        ax.errorbar(x + offset, value, errors, fmt="o", capsize=3, label=_literal(name))
    if ideal is not None:
        ax.axhline(ideal, color="grey", linewidth=0.8, linestyle="--")
    separator, rotation = (", ", 90) if len(cells) > 6 else ("\n", 0)
    ticks = [_literal(separator.join(lines)) for lines in cells]
    ax.set_xticks(range(len(ticks)), ticks, rotation=rotation)
    ax.set(ylabel=_literal(measure), xlim=(-0.5, len(ticks) - 0.5))
    ax.set_title(f"with {percent(confidence)} Monte Carlo intervals", fontsize="medium")
    if count > 1:
        ax.legend()
    return ax
