"""Puts results.json into docs/performance.md, and draws the chart. Targets stay out of both."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from matplotlib import rc_context
from matplotlib.figure import Figure

Line: TypeAlias = dict[str, Any]

ROOT = Path(__file__).parent.parent
OVER = "speed over "
TO_A_HALFWIDTH = ("auto_options", "auto_rare", "auto_peaks", "keister", "indices")
MODELS = ("models", "auto_models")
OWN_TABLES = {"trial_programs": "trials", "limit": "parameters", "gradient": "parameters"}
OWN_COSTS = {"slow_models": "slow", "slow_workers": "slow"}
OWN_COSTS |= {"gradient": "parameter costs", "decisions": "parameter costs"}
OUR_NAMES = ("halfwidth", "plain", "fused", "auto")
SECONDS = {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
CHARTED = {
    "craps": "craps in Python, to ±0.0003",
    "limit of an Asian call, to 0.0001": "Asian call's limit, to ±0.0001",
    "delta of a digital Asian, to 1e-5": "digital's delta, to ±0.00001",
    '"auto": heston': "Heston call, to ±0.007",
    '"auto": Asian call, 64 steps, to 0.0001': "Asian call, to ±0.0001",
    '"auto": digital Asian, 64 steps, to 0.0001': "digital Asian, to ±0.0001",
    '"auto": RP14, to 1%': "failure of a shaft, to ±1%",
    '"auto": Gaussian, d = 8, to 0.1%': "peak in 8 dimensions, to ±0.1%",
    "Ishigami's indices, to 0.005": "Sobol indices, to ±0.005",
}


def rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def duration(seconds: float) -> str:
    unit = max((u for u in SECONDS if SECONDS[u] <= seconds), key=SECONDS.__getitem__, default="ns")
    return f"{rounded(seconds / SECONDS[unit])} {unit}"


def peer_of(line: Line) -> str | None:
    """None for a line that compares halfwidth only with itself."""
    peer = line["measure"].removeprefix(OVER)
    return None if peer in (line["measure"], "one") else peer


def seconds_of(line: Line, names: Iterable[str | None]) -> float:
    return next(line["times"][n] for n in names if n in line["times"]) * SECONDS[line["unit"]]


def title(line: Line) -> str:
    return line["work"].removeprefix('"auto": ')


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def slower(lines: list[Line]) -> str:
    rows = [
        [
            line["work"],
            duration(seconds_of(line, OUR_NAMES)) + ("" if line["unit"] == "ms" else " a row"),
            f"{peer_of(line)}, {rounded(1 / line['value'], 3)}x",
        ]
        for line in lines
    ]
    return table(["work", "our time", "the faster peer, and by how much"], rows)


def faster(lines: list[Line], time: str) -> str:
    rows: dict[str, list[str]] = {}
    for line in lines:
        ours = duration(seconds_of(line, OUR_NAMES)) if line["times"] else ""
        row = rows.setdefault(title(line), [title(line), ours, ""])
        row[2] += f"{'; ' if row[2] else ''}{rounded(line['value'])}x {peer_of(line)}"
    return table(["work", time, "our speed"], rows.values())


def models(lines: list[Line]) -> str:
    """A free model is only run as it is."""
    columns = {"plain": 1, "free": 1, "fused": 2, "": 3}
    rows: dict[str, list[str]] = {}
    for line in lines:
        name, _, form = title(line).partition(", ")
        label = "geometric mean" if name == "fixed models" else f"`{name}`"
        row = rows.setdefault(name, [label + (", free" if form == "free" else ""), "", "", ""])
        row[columns[form]] = f"{rounded(line['value'])}x"
    return table(["model", "as it is", "fused", '"auto", to the same half-width'], rows.values())


def costs(lines: list[Line]) -> str:
    rows = [[line["work"], rounded(line["value"], 3), line["measure"]] for line in lines]
    return table(["work", "figure", "measure"], rows)


def tables(results: dict[str, Any]) -> dict[str, str]:
    """Each line goes into one table at most."""
    sorted_lines: dict[str, list[Line]] = {}
    for line in results["lines"]:
        if not peer_of(line):
            for_developers = line["group"] in ("release", "auto_models")
            place = "none" if for_developers else OWN_COSTS.get(line["group"], "costs")
        elif line["group"] in OWN_TABLES:
            place = OWN_TABLES[line["group"]]
        elif line["value"] < 1:
            place = "slower"
        elif line["group"] in MODELS:
            place = "models"
        else:
            place = "halfwidth" if line["group"] in TO_A_HALFWIDTH else "rows"
        sorted_lines.setdefault(place, []).append(line)
    return {
        "machine": results["machine"] + ".",
        "slower": slower(sorted_lines["slower"]),
        "halfwidth": faster(sorted_lines["halfwidth"], "our time"),
        "models": models(sorted_lines["models"]),
        "rows": faster(sorted_lines["rows"], "our time for each"),
        **{name: costs(sorted_lines.get(name, [])) for name in ("costs", *OWN_COSTS.values())},
        **{name: faster(sorted_lines.get(name, []), "our time") for name in OWN_TABLES.values()},
    }


def chart(lines: list[Line]) -> None:
    figure = Figure(figsize=(9.5, 4.4), layout="constrained")
    for ax, (work, name) in zip(figure.subplots(3, 3).flat, CHARTED.items(), strict=True):
        line = next(line for line in lines if line["work"] == work and peer_of(line))
        peer = str(peer_of(line))
        times = [seconds_of(line, [peer]), seconds_of(line, OUR_NAMES)]
        names = [re.split(",| (?=[A-Z]|cross)", peer)[0], "halfwidth"]
        bars = ax.barh(names, times, color=["#b0b0b0", "#1f77b4"])
        ax.bar_label(bars, [duration(time) for time in times], padding=3)
        ax.set(xticks=[], xlim=(0, 1.35 * max(times)))
        ax.set_title(name, loc="left", fontsize=10, fontweight="bold")
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("Time to reach a half-width (shorter is faster)")
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "halfwidth"}):
        figure.savefig(ROOT / "docs" / "speed.svg", metadata={"Date": None, "Creator": None})


def main() -> None:
    results = json.loads((ROOT / "benchmarks" / "results.json").read_text())
    page = ROOT / "docs" / "performance.md"
    text = page.read_text("utf-8")
    for name, content in tables(results).items():
        marker = f"<!-- make bench: {name} -->"
        before, _, after = text.split(marker)
        text = f"{before}{marker}\n\n{content}\n\n{marker}{after}"
    page.write_text(text, "utf-8")
    chart(results["lines"])


if __name__ == "__main__":
    main()
