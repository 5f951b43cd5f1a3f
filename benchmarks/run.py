"""`make bench`. With names (draws, options, ...), it runs only those groups.

A whole run rewrites results.json, and then the tables and chart in the docs. A run of some groups
does that for their lines alone, and only if `record` is among the names.
"""

import dataclasses
import importlib
import json
import os
import platform
import sys
from importlib import metadata
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# Those before `threads` are pinned to one core, since JAX has no reliable switch for that.
GROUPS = {
    "draws": "sampling",
    "from_scipy": "sampling",
    "set_up": "sampling",
    "options": "estimating",
    "small_runs": "estimating",
    "overheads": "estimating",
    "release": "release",
    "keister": "estimating",
    "models": "modelling",
    "loops": "modelling",
    "wide": "modelling",
    "methods": "modelling",
    "growth": "modelling",
    "outputs": "many_outputs",
    "auto_options": "choosing",
    "auto_rare": "choosing",
    "auto_peaks": "choosing",
    "auto_models": "choosing",
    "trial_programs": "one_trial",
    "limit": "limiting",
    "gradient": "slopes",
    "decisions": "deciding",
    "slow_models": "slow",
    "describe": "describing",
    "indices": "describing",
    "study": "long_runs",
    "checkpoints": "long_runs",
    "threads": "estimating",
    "scaling": "estimating",
    "trial_processes": "one_trial",
    "slow_workers": "slow",
    "dask": "long_runs",
}


def machine() -> str:
    from mc_ext._cpu import ACTIVE

    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    cpu = names[0].partition(": ")[2] if names else platform.processor()
    installed = {d.name.lower().replace("-", "_"): d.version for d in metadata.distributions()}
    packages = ("numpy", "scipy", "numba", "jax", "mkl_random", "qmcpy", "dask")
    packages += ("openturns", "vegas", "salib")
    versions = ", ".join(f"{name} {installed[name]}" for name in packages if name in installed)
    return (
        f"{cpu}, {os.cpu_count()} cores, {ACTIVE}; Python {platform.python_version()}, {versions}"
    )


def main(names: list[str]) -> None:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    lines = []
    groups = [name for name in names if name != "record"] or list(GROUPS)
    for name in groups:
        if cores:
            alone = list(GROUPS).index(name) < list(GROUPS).index("threads")
            os.sched_setaffinity(0, {max(cores)} if alone else cores)
        for line in getattr(importlib.import_module(GROUPS[name]), name)():
            lines.append(dataclasses.asdict(line) | {"met": bool(line.met), "group": name})
            times = ", ".join(f"{who} {time:.3g}" for who, time in line.times.items())
            target = "no target" if line.target is None else f"target {line.target:g}"
            print(
                f"{'ok  ' if line.met else 'MISS'} {line.work}: {line.value:.3g} {line.measure} "
                f"({target})  {times} {line.unit}",
                flush=True,
            )
    if not names or "record" in names:
        path = Path(__file__).with_name("results.json")
        lines += [
            x for x in json.loads(path.read_text())["lines"] if x["group"] in GROUPS.keys() - groups
        ]
        lines.sort(key=lambda line: list(GROUPS).index(line["group"]))
        path.write_text(json.dumps({"machine": machine(), "lines": lines}, indent=1) + "\n")
        importlib.import_module("report").main()


if __name__ == "__main__":
    main(sys.argv[1:])
