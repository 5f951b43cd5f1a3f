"""Programs that run one trial a call, against their own loops.

Each of our runs is in a fresh process, so that it pays for its pilot, for importing numba, and for
compiling. A long one is cut off, and scaled up at its pace as if its error fell as 1 /
sqrt(n).
"""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from harness import Line, Race

import halfwidth as hw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from problems import trials

_TRIALS, _SECONDS = 10**7, 4


def _own_loop(program) -> tuple[float, list[float]]:
    """The seconds of _TRIALS trials, and the half-widths that they would give."""
    is_batch = program in (trials.pi_darts, trials.portfolio_bad_year)
    count = 10**6 if is_batch else 1000 if program is trials.simpy_bank else 30_000
    start = time.perf_counter()
    results = program(count) if is_batch else [program() for _ in range(count)]
    seconds = (time.perf_counter() - start) / count * _TRIALS
    if isinstance(results[0], str):
        results = np.array(results)[:, None] == np.unique(results)
    elif isinstance(results[0], dict):
        results = [list(each.values()) for each in results]
    return seconds, np.ravel(1.96 * np.std(results, axis=0) / _TRIALS**0.5).tolist()


def _gain(name: str, with_numba: bool) -> dict[str, float]:
    if not with_numba:
        sys.modules["numba"] = None
    program = getattr(trials, name)
    loop, atol = _own_loop(program)
    options = {"atol": atol, "method": "auto", "workers": 1}
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        # The pilot must end in the first call, and it may take a hundredth of the loop.
        first = r = hw.estimate(program, rng=1, max_seconds=_SECONDS + loop / 80, **options)
        middle = time.perf_counter()
        if not first.converged:
            r = hw.estimate(program, resume=first, max_seconds=_SECONDS, **options)
    end = time.perf_counter()
    lacking = r._state.rows * (max(np.max(r.halfwidth / np.array(atol)), 1) ** 2 - 1)
    # Each is above the true pace: the first call has compiled, and the second has replayed rows.
    pace = min((middle - start) / first.n, (end - middle) / max(r.n - first.n, 1))
    ours = end - start + lacking * pace
    return {"halfwidth": ours, "its loop": median([loop, *(_own_loop(program)[0] for _ in "12")])}


def trial_programs() -> Iterator[Line]:
    for with_numba, suffix in ((True, ""), (False, ", without numba")):
        gains = []
        for program in trials.TRUTH:
            command = [sys.executable, __file__, program.__name__, "numba" * with_numba]
            times = json.loads(subprocess.check_output(command))
            gains.append(times["its loop"] / times["halfwidth"])
            if with_numba:
                yield Line(
                    program.__name__, "speed over its loop", gains[-1], 0.9, True, times, "s"
                )
        for name, of, target in (("geometric mean", geometric_mean, 50), ("median", median, 10)):
            yield Line(
                name + suffix, "speed over its loop", of(gains), target if with_numba else None
            )
        if not with_numba:
            yield Line("least" + suffix, "speed over its loop", min(gains), 0.9)


def trial_processes() -> Iterator[Line]:
    def run(workers: int):
        return lambda: hw.estimate(trials.blackjack, n=10**6, rng=1, workers=workers)

    race = Race({"halfwidth": run(2), "one process": run(1)}, 10**6, rounds=3)
    yield from race.against("blackjack on two processes", "one process", 1.7)


if __name__ == "__main__":
    print(json.dumps(_gain(sys.argv[1], bool(sys.argv[2]))))
