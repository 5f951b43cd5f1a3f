"""Puts results.json into the README and docs/performance.md, and draws the chart."""

import json
import re
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

ROOT = Path(__file__).parent.parent
CHARTED = {"call option, fused": "ns a draw", "Asian option, 252 steps, fused": "ns a step"}
HEADLINE = (
    '"auto": Asian call, 64',
    '"auto": digital',
    "call",
    "Asian",
    "uniform",
    "normal",
    "Gamma(",
    "Beta(",
    "Discrete,",
    "Poisson(",
)


def replace(page: str, table: list[str]) -> None:
    path, marker = ROOT / page, "<!-- make bench -->"
    pattern, text = f"(?s){marker}.*{marker}", "\n".join([marker, "", *table, "", marker])
    path.write_text(re.sub(pattern, lambda _: text, path.read_text("utf-8")), "utf-8")


def full_table(lines: list[dict[str, Any]]) -> list[str]:
    rows = ["| work | measure | result | target | | median times |", "|---|---|--:|--:|---|---|"]
    for line in lines:
        times = ", ".join(f"{name} {time:.3g}" for name, time in line["times"].items())
        target = f"{'≥' if line['at_least'] else '≤'} {line['target']:g}"
        cells = line["work"], line["measure"], f"{line['value']:.3g}", target
        verdict = "met" if line["met"] else "**missed**"
        rows.append(f"| {' | '.join(cells)} | {verdict} | {times} {line['unit']} |")
    return rows


def headline_table(lines: list[dict[str, Any]]) -> list[str]:
    ratios: dict[str, list[str]] = {}
    for start in HEADLINE:
        for line in lines:
            if line["work"].startswith(start):
                peer = line["measure"].removeprefix("speed over ")
                ratios.setdefault(line["work"], []).append(f"{line['value']:.1f}x {peer}")
    rows = [f"| {work} | {', '.join(each)} |" for work, each in ratios.items()]
    return ["| work | speed |", "|---|---|", *rows]


def chart(lines: list[dict[str, Any]]) -> None:
    figure = Figure(figsize=(8, 2.5), layout="constrained")
    for ax, (work, unit) in zip(figure.subplots(1, 2), CHARTED.items(), strict=True):
        times = next(line["times"] for line in lines if line["work"] == work)
        names = sorted(times, key=times.get, reverse=True)
        colours = ["#1f77b4" if name == "halfwidth" else "#b0b0b0" for name in names]
        bars = ax.barh(names, [times[name] for name in names], color=colours)
        ax.bar_label(bars, fmt="%.1f", padding=3)
        ax.set(title=work.removesuffix(", fused"), xlabel=f"{unit} (shorter is faster)", xticks=[])
        ax.margins(x=0.15)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "halfwidth"}):
        figure.savefig(ROOT / "docs" / "speed.svg", metadata={"Date": None, "Creator": None})


def main() -> None:
    results = json.loads((ROOT / "benchmarks" / "results.json").read_text())
    replace("docs/performance.md", [results["machine"] + ".", "", *full_table(results["lines"])])
    replace("README.md", headline_table(results["lines"]))
    chart(results["lines"])


if __name__ == "__main__":
    main()
