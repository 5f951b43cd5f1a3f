"""Pictures of results. Each function draws on the Axes that it is given, or on a new one."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as check
from .._api.compare import Comparison
from .._studies.result import Study, label
from .estimate import Estimate
from .text import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


def running_estimate(result: Estimate, ax: "Axes | None", output: int | None) -> "Axes":
    size = np.size(result.value)
    outputs = range(size) if output is None else [check.count("output", output, 0, size - 1)]
    points = result._state.history(result.confidence) if result._state else []
    points = [point for point in points if point[0] < result.n]
    points.append(
        (result.n, np.ravel(result.value), np.ravel(result.ci[0]), np.ravel(result.ci[1]))
    )
    n, values, lows, highs = (np.array(series) for series in zip(*points, strict=True))
    ax, level = _axes(ax), f"{100 * result.confidence:.10g}% interval"
    for j in outputs:
        (line,) = ax.plot(n, values[:, j], label=f"output {j}" if size > 1 else "estimate")
        colour = line.get_color()
        band = level if len(outputs) == 1 else None
        ax.fill_between(
            n, lows[:, j], highs[:, j], color=colour, alpha=0.2, linewidth=0, label=band
        )
        ax.vlines(n[-1], lows[-1, j], highs[-1, j], color=colour)
        ax.scatter(n[-1], values[-1, j], color=colour, s=16, zorder=3)
    ax.set(xscale="log", xlabel="evaluations of g", ylabel="estimate")
    if size == 1:
        ax.set_title(repr(result).splitlines()[0], fontsize="medium")
    if len(outputs) <= 10:
        ax.legend()
    return ax


def comparison(table: Comparison, ax: "Axes | None") -> "Axes":
    series = {
        "variance ratio": [row.variance_ratio for row in table.values()],
        "efficiency": [row.relative_efficiency for row in table.values()],
    }
    drawable = [x for values in series.values() for x in values if 0 < x < math.inf]
    low, high = min(drawable), max(drawable)
    ax, positions = _axes(ax), np.arange(len(table))
    for shift, (name, values) in zip((-0.2, 0.2), series.items(), strict=True):
        ends = np.clip(values, low / 2, 2 * high)
        bars = ax.barh(positions + shift, ends - 1, 0.38, left=1, label=name)
        ax.bar_label(bars, [figure(x) for x in values], padding=3, fontsize="small")
    margin = max(high / low, 10) ** 0.15
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set(xscale="log", xlim=(low / margin, high * margin * 1.2), ylim=(len(table) - 0.5, -0.5))
    ax.set_xlabel("relative to crude (above 1 is better)")
    ax.set_yticks(positions, list(table))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return ax


def study_measure(study: Study, name: str, ax: "Axes | None") -> "Axes":
    ax, count = _axes(ax), len(study.procedures)
    for k, procedure in enumerate(study.procedures):
        found = [
            (i, x.measures[name])
            for i, x in enumerate(study._lines[k::count])
            if name in x.measures
        ]
        if found:
            x = np.array([i for i, _ in found]) + (k - (count - 1) / 2) * min(0.15, 0.6 / count)
            value, low, high = np.transpose([(m.value, *m.ci) for _, m in found])
            errors = np.maximum([value - low, high - value], 0)
            ax.errorbar(x, value, errors, fmt="o", capsize=3, label=_literal(procedure))
            confidence = found[0][1].confidence
    ideal: dict[str, Any] = dict.fromkeys(
        ("bias", "relative_bias", "model_se_error", "precision_gain"), 0
    )
    ideal |= dict.fromkeys(("coverage", "bias_eliminated_coverage"), confidence)
    if name in ideal:
        ax.axhline(ideal[name], color="grey", linewidth=0.8, linestyle="--")
    ticks = [
        _literal("\n".join(f"{k} = {label(v)}" for k, v in cell.items())) for cell in study.cells
    ]
    crowded = len(ticks) > 6
    ticks = [tick.replace("\n", ", ") for tick in ticks] if crowded else ticks
    ax.set_xticks(range(len(ticks)), ticks, rotation=90 * crowded)
    ax.set(ylabel=_literal(name), xlim=(-0.5, len(ticks) - 0.5))
    ax.set_title(f"with {100 * confidence:.10g}% Monte Carlo intervals", fontsize="medium")
    if count > 1:
        ax.legend()
    return ax
