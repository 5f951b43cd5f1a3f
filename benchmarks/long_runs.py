"""Studies, clusters and checkpoints."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster
from harness import Line, Race

import halfwidth as hw

PAYOFF = hw.fuse(lambda z: np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0))


def study() -> Iterator[Line]:
    def run() -> None:
        hw.study(lambda rng: 1.0, lambda x: {"estimate": x, "stderr": x}, truth=0, reps=20_000)

    cost = Race({"study": run}, 20_000, rounds=7).medians(1e6)["study"]
    yield Line("a study's overhead", "µs a replication", cost, 30, at_least=False)


def checkpoints() -> Iterator[Line]:
    def run(saved: bool) -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run") if saved else None
            hw.estimate(PAYOFF, hw.Normal(), n=2e8, rng=1, workers=1, checkpoint=path)

    r = Race({"with": lambda: run(True), "without": lambda: run(False)}, rounds=15)
    yield Line(
        "checkpointing", "% added", 100 * (r.ratio("with", "without") - 1), 2, at_least=False
    )


def dask() -> Iterator[Line]:
    settings = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},  # or both would take port 8787
        "silence_logs": 40,
    }
    with (
        LocalCluster(n_workers=1, **settings) as small,
        LocalCluster(n_workers=2, **settings) as large,
        Client(small) as one,
        Client(large) as two,
    ):
        runs = {
            name: lambda client=client: hw.estimate(
                PAYOFF, hw.Normal(), n=2.5e9, rng=1, executor=client
            )
            for name, client in (("one", one), ("two", two))
        }
        r = Race(runs, rounds=3)
    yield Line(
        "two Dask workers", "speed over one", r.ratio("one", "two"), 1.7, True, r.medians(1), "s"
    )
