"""Pictures of figures. Each function draws on the Axes that it is given, or on a new one."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from .. import _validation as check
from .._types import Array
from .text import figure, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 24  # which still fit a page
_HEIGHT = 2.6  # of a panel, in inches

Item = TypeVar("Item")


class Series(NamedTuple):
    """Values and the ends of their intervals, at each x."""

    x: Array
    value: Array
    low: Array
    high: Array


Picture = Callable[[Any, Sequence[str], Series, float], "Axes"]  # as `dots` is


def _axes(ax: Any) -> "Axes":
    return _panels(ax, 1)[0]


def _panels(ax: Any, count: int, height: float = _HEIGHT) -> list["Axes"]:
    """An Axes for each of `count` things. They are all the same if one is given, or if many."""
    if ax is None:
        pyplot = check.optional_module("matplotlib.pyplot", "plotting")
        if not 1 < count <= MOST_PANELS:
            return [pyplot.subplots(layout="constrained")[1]] * count
        columns = math.ceil(math.sqrt(count / 3))
        rows = math.ceil(count / columns)
        size = (max(6.4, 4.4 * columns), max(4.8, height * rows))
        canvas = pyplot.figure(figsize=size, layout="constrained")
        return [canvas.add_subplot(rows, columns, place + 1) for place in range(count)]
    given = list(np.ravel(np.asarray(ax, object)))
    if not given or not all(hasattr(each, "errorbar") for each in given):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r}")
    if 1 < len(given) < count:
        raise ValueError(f"ax has {len(given)} Axes, for {count} outputs")
    return given * count if len(given) == 1 else given[:count]


def literal(text: str) -> str:
    """A user's label, which matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def each_panel(
    ax: Any, items: Mapping[str, Item], height: float = _HEIGHT
) -> Iterator[tuple["Axes", str, Item]]:
    """The Axes for each name. Afterwards a panel gets a title, or a shared one a legend."""
    panels = _panels(ax, len(items), height)
    for panel, (name, item) in zip(panels, items.items(), strict=True):
        yield panel, literal(name), item
    if len(items) > 1 and panels[0] is not panels[1]:
        for panel, name in zip(panels, items, strict=True):
            panel.set_title(literal(name), fontsize="medium")
    elif 1 < len(items) <= 10:
        panels[0].legend()


def _part_ticks(ax: "Axes") -> None:
    """Where the labels on the x axis overlap, slant them, or turn them upright and drop some."""

    def apart() -> list[int]:
        kept, end = [], -math.inf
        for place, label in enumerate(ax.get_xticklabels()):
            if (box := label.get_window_extent()).x0 > end + 4:
                kept.append(place)
                end = box.x1
        return kept

    ticks = ax.get_xticks()
    if len(apart()) < len(ticks):
        texts = np.array([label.get_text().replace("\n", ", ") for label in ax.get_xticklabels()])
        ax.set_xticks(ticks, texts, rotation=90)
        kept = apart()
        ax.set_xticks(ticks[kept], texts[kept], rotation=90)
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        if all(b.x0 - a.x1 > 1.5 * a.width for a, b in itertools.pairwise(boxes)):
            ax.set_xticks(ticks[kept], texts[kept], rotation=30, ha="right", rotation_mode="anchor")


def error_bars(series: Series) -> Array:
    """The lengths of the bars. One that has no end is drawn to the edge of the others."""
    ends = np.array([series.low, series.value, series.high])
    finite = ends[np.isfinite(ends)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    margin = (high - low) / 4
    ends = np.clip(ends, low - margin, high + margin)
    return np.asarray(np.maximum(np.diff(ends, axis=0), 0))


def running_estimates(
    ax: Any, curves: Mapping[str, Series], confidence: float, title: str | None
) -> "Axes":
    band = f"{percent(confidence)} interval" if len(curves) == 1 else None
    panels = []
    for panel, name, (n, value, low, high) in each_panel(ax, curves):
        (line,) = panel.plot(n, value, label=name)
        colour = line.get_color()
        panel.fill_between(n, low, high, color=colour, alpha=0.2, linewidth=0, label=band)
        panel.vlines(n[-1], low[-1], high[-1], color=colour)
        panel.scatter(n[-1], value[-1], color=colour, s=16, zorder=3)
        panel.set(xscale="log", xlabel="evaluations of g", ylabel="estimate")
        if n[-1] < 20 * n[0]:  # so that the axis shows two powers of ten
            panel.set_xlim(
                0.9 * 10 ** math.floor(math.log10(n[0] / 1.01)),
                1.1 * 10 ** math.ceil(math.log10(n[-1])),
            )
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        panels.append(panel)
    if len(curves) == 1:
        panels[0].legend()
    if title:
        panels[0].set_title(title, fontsize="medium", wrap=True)
    return panels[0]


def against_q(
    ax: Any, curves: Mapping[str, Series], confidence: float, title: str | None
) -> "Axes":
    """The scale is that of log odds, so that 0.99 and 0.999 stand apart."""
    panels = []
    for panel, name, series in each_panel(ax, curves):
        ordered = Series(*(x[series.x.argsort()] for x in series))
        panel.errorbar(
            ordered.x, ordered.value, error_bars(ordered), fmt="o-", capsize=3, label=name
        )
        panel.set(
            xscale="logit", xlabel="q", ylabel=f"quantile, with {percent(confidence)} interval"
        )
        shares = np.unique(ordered.x)
        panel.set_xlim(*special.expit(special.logit(shares[[0, -1]]) + np.array([-0.5, 0.5])))
        panel.set_xticks(shares, [f"{share:.15g}" for share in shares])
        panel.set_xticks([], minor=True)
        _part_ticks(panel)
        panels.append(panel)
    if title:
        panels[0].set_title(title, fontsize="medium", wrap=True)
    return panels[0]


def dots(ax: Any, names: Sequence[str], series: Series, confidence: float) -> "Axes":
    panel = _axes(ax)
    panel.errorbar(series.value, series.x, xerr=error_bars(series), fmt="o", capsize=3)
    step = math.ceil(len(names) / 25)
    panel.set_yticks(series.x[::step], [literal(name) for name in names[::step]])
    panel.set(
        ylim=(len(names) - 0.5, -0.5), xlabel=f"estimate, with {percent(confidence)} interval"
    )
    return panel


def bars(ax: Any, names: Sequence[str], series: Series, confidence: float) -> "Axes":
    panel = _axes(ax)
    panel.bar(series.x, series.value, yerr=error_bars(series), capsize=3 * (len(names) < 30))
    step = math.ceil(len(names) / 50)
    panel.set_xticks(series.x[::step], [literal(name) for name in names[::step]])
    panel.set(xlabel="outcome", ylabel=f"probability, with {percent(confidence)} interval")
    _part_ticks(panel)
    return panel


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
    """Draw each series against the cells of a study.

    A series has the numbers of its cells as x. A cell is labelled by a line for each factor.
    """
    ax = _axes(ax)
    count = len(procedures)
    for k, (name, series) in enumerate(procedures.items()):
        offset = (k - (count - 1) / 2) * min(0.15, 0.6 / count)
        errors = error_bars(series)
        ax.errorbar(
            series.x + offset, series.value, errors, fmt="o", capsize=3, label=literal(name)
        )
    ax.set_xticks(range(len(cells)), [literal("\n".join(lines)) for lines in cells])
    ax.set_xlim(-0.5, len(cells) - 0.5)
    return _as_study(ax, measure, confidence, ideal, has_legend=count > 1)


def by_factor(
    ax: "Axes | None",
    measure: str,
    factor: str,
    levels: Mapping[float, str],
    lines: Mapping[str, Series],
    confidence: float,
    ideal: float | None,
) -> "Axes":
    """Draw each series against the levels of a factor.

    `levels` has the label of each place on the x axis. Places far apart get a log scale.
    """
    ax = _axes(ax)
    for k, (name, series) in enumerate(lines.items()):
        ordered = Series(*(x[series.x.argsort()] for x in series))
        style = ("o-", "s--", "^:", "d-.")[k // 10 % 4]  # the colours repeat after ten
        ax.errorbar(
            ordered.x, ordered.value, error_bars(ordered), fmt=style, capsize=3, label=literal(name)
        )
    places = sorted(levels)
    if len(places) > 2 and places[0] > 0 and places[-1] - places[-2] > 3 * (places[1] - places[0]):
        ax.set_xscale("log")
    ax.set_xticks(places, [literal(levels[place]) for place in places])
    ax.set_xticks([], minor=True)
    ax.set_xlabel(literal(factor))
    return _as_study(ax, measure, confidence, ideal, has_legend=len(lines) > 1)


def _as_study(
    ax: "Axes", measure: str, confidence: float, ideal: float | None, has_legend: bool
) -> "Axes":
    if ideal is not None:
        ax.axhline(ideal, color="grey", linewidth=0.8, linestyle="--")
    ax.set_ylabel(literal(measure))
    ax.set_title(f"with {percent(confidence)} Monte Carlo intervals", fontsize="medium")
    if has_legend:
        ax.legend(fontsize="small")
    _part_ticks(ax)
    return ax
