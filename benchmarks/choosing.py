"""method="auto": the time to a tolerance on one thread, with its pilot and its tracing."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from harness import Line, Race
from modelling import written  # it puts the tests' problems on the path

import halfwidth as hw

# isort: split
import specialists
from problems import showcase

CRUDE_ROWS = 10**7  # their half-width is the models' tolerance
TIMED_ROWS = 2**18
PATIENCE = 20.0  # seconds, after which a peer has failed


class Seeded:
    """Each call has the next seed, and its result is kept."""

    def __init__(self, work: Callable[[int], Any]) -> None:
        self._work = work
        self._seeds = itertools.count(1)
        self.results: list[Any] = []

    def __call__(self) -> None:
        self.results.append(self._work(next(self._seeds)))


def ours(name: str, **tolerance: float) -> Seeded:
    return Seeded(lambda seed: showcase.solve(name, rng=seed, workers=1, **tolerance))


def is_right(value: float, truth: float, tolerance: float) -> bool:
    """Within twice the half-width, which is four standard errors."""
    return bool(abs(value - truth) <= 2 * tolerance)


def fastest_right(ways: dict[str, Any], truth: float, tolerance: float) -> str | None:
    """Of a peer's ways, each a function of a seed."""
    seconds = {}
    for name, way in ways.items():
        start = time.perf_counter()
        if all(is_right(way(seed), truth, tolerance) for seed in (101, 102)):
            seconds[name] = time.perf_counter() - start
    return min(seconds, key=seconds.__getitem__, default=None)


def raced(work: str, mine: Seeded, peer: str, theirs: Any, target: float, rounds: int) -> Line:
    r = Race({"halfwidth": mine, peer: Seeded(theirs)}, rounds=rounds)
    return Line(work, f"speed over {peer}", r.ratio(peer), target, True, r.medians(1e3), "ms")


def auto_options() -> Iterator[Line]:
    table = [
        ("Asian call, 64 steps", specialists.qmcpy_asian, 64, 1e-4, 10),
        ("Asian call, 252 steps", specialists.qmcpy_asian, 252, 1e-4, 10),
        ("digital Asian, 64 steps", specialists.qmcpy_digital, 64, 1e-4, 50),
        ("basket of 30", specialists.qmcpy_basket, 30, 2e-4, 3),
    ]
    for name, peer, size, atol, target in table:
        theirs = functools.partial(peer, size, atol)
        work = f'"auto": {name}, to {atol:g}'
        yield raced(work, ours(name, atol=atol), "QMCPy", theirs, target, rounds=5)


def auto_rare() -> Iterator[Line]:
    ratios, counts, right = [], [], []
    for name, known in showcase.RARE.items():
        ways = {
            f"OpenTURNS {label}": functools.partial(way, name, 0.01, seconds=PATIENCE)
            for label, way in (
                ("FORM", specialists.openturns_form),
                ("cross-entropy", specialists.openturns_cross_entropy),
            )
        }
        mine = ours(name, rtol=0.01)
        if peer := fastest_right(ways, known.truth, 0.01 * known.truth):
            yield (line := raced(f'"auto": {name}, to 1%', mine, peer, ways[peer], 1, rounds=5))
            ratios.append(line.value)
        else:
            print(f"OpenTURNS gets {name} right in neither way, within {PATIENCE:g} s")
            Race({"halfwidth": mine}, rounds=5)
        counts.append(median(r.n for r in mine.results))
        right += [is_right(r.value, known.truth, 0.01 * known.truth) for r in mine.results]
    work = '"auto": rare events'
    measure = f"speed over OpenTURNS, geometric mean of the {len(ratios)} that it gets right"
    yield Line(work, measure, geometric_mean(ratios), 5)
    yield Line(work, "median evaluations", median(counts), 200_000, at_least=False)
    yield Line(work, "share of runs that are right", float(np.mean(right)), 1)


def auto_peaks() -> Iterator[Line]:
    ratios = []
    for name, (f, d, truth) in showcase.PEAKS.items():
        ways = {
            f"vegas, batches of {batch:,}": functools.partial(
                specialists.by_vegas, f, d, 1e-3, batch=batch
            )
            for batch in (10_000, 40_000, 160_000)
        }
        peer = fastest_right(ways, truth, 1e-3 * truth)
        assert peer is not None
        yield (
            line := raced(f'"auto": {name}, to 0.1%', ours(name, rtol=1e-3), peer, ways[peer], 1, 9)
        )
        ratios.append(line.value)
    yield Line('"auto": peaks', "speed over vegas, geometric mean", geometric_mean(ratios), 5)


def to_tolerance(model: Any, atol: float, method: str) -> Seeded:
    return Seeded(lambda seed: hw.estimate(model, atol=atol, method=method, rng=seed, workers=1))


def best_fixed(model: Any, atol: float) -> str:
    """A method is given up once it has taken longer than the best so far."""
    best, seconds = "crude", None
    for method in ("sobol", "lhs", "antithetic", "stratified", "crude"):
        r = hw.estimate(model, atol=atol, method=method, rng=0, workers=1, max_seconds=seconds)
        if r.converged and (seconds is None or r.seconds < seconds):
            best, seconds = method, r.seconds
    return best


def auto_models() -> Iterator[Line]:
    ratios = []
    for model in written.FIXED + written.FREE:
        fixed = model in written.FIXED
        rng = np.random.default_rng(0)
        atol = 1.96 * model(rng, TIMED_ROWS).std() / CRUDE_ROWS**0.5
        tuned = hw.fuse(model) if fixed else model
        best = best_fixed(tuned, atol) if fixed else "crude"
        contenders: dict[str, Any] = {
            "auto": to_tolerance(model, atol, "auto"),
            best: to_tolerance(tuned, atol, best),
        }
        if fixed:
            contenders["NumPy"] = lambda model=model, rng=rng: model(rng, TIMED_ROWS).mean()
        r = Race(contenders, rounds=5 if fixed else 3)
        work, times = f'"auto": {model.__name__}', r.medians(1e3)
        if fixed:
            ratios.append(r.ratio("NumPy", "auto") * CRUDE_ROWS / TIMED_ROWS)
            times["NumPy"] *= CRUDE_ROWS / TIMED_ROWS
            yield Line(work, "speed over NumPy", ratios[-1], None, True, times, "ms")
        pairs = zip(r.times["auto"], r.times[best], strict=True)
        harm = median(auto / (1.3 * other + 0.02) for auto, other in pairs)
        yield Line(work, "time over (1.3 * the best method's + 20 ms)", harm, 1, False, times, "ms")
    yield Line(
        '"auto": fixed models', "speed over NumPy, geometric mean", geometric_mean(ratios), 40
    )
