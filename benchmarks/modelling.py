"""Models in ordinary NumPy, wide inputs, and the price of each method."""

import functools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import peers
from estimating import Z, megabytes, ours
from harness import Line, Race
from peers import call, numba

import halfwidth as hw

TESTS = Path(__file__).parent.parent / "tests"
sys.path.insert(0, str(TESTS))

from problems import models as written  # noqa: E402
from problems.models import DISCOUNT, DRIFT, DT, RATE, S0, SHOCK, STEPS, K  # noqa: E402

N = 2**18
warnings.simplefilter("ignore", hw.ReliabilityWarning)


def run(model: Any, n: int = N) -> Any:
    return functools.partial(hw.estimate, model, n=n, rng=1, workers=1)


def by_hand(model: Any) -> Any:
    def work() -> None:
        values = model(peers.GENERATORS["NumPy PCG64"], N)
        values.mean(), values.std()

    return work


def models() -> Iterator[Line]:
    ratios: dict[str, list[float]] = {"plain": [], "fused": []}
    for model in written.FIXED:
        contenders = {"NumPy": by_hand(model), "plain": run(model), "fused": run(hw.fuse(model))}
        r = Race(contenders, N, rounds=5)
        for form, target in (("plain", 1), ("fused", 2)):
            ratios[form].append(ratio := r.ratio("NumPy", form))
            times = {name: r.medians()[name] for name in ("NumPy", form)}
            yield Line(
                f"{model.__name__}, {form}", "speed over NumPy", ratio, target, True, times, "ns"
            )
    for form, target in (("plain", 1.8), ("fused", 5)):
        mean = geometric_mean(ratios[form])
        yield Line(f"fixed models, {form}", "speed over NumPy, geometric mean", mean, target)
    for model in written.FREE:
        r = Race({"NumPy": by_hand(model), "halfwidth": run(model)}, N, rounds=9)
        yield from r.against(f"{model.__name__}, free", "NumPy", 0.85)


@numba.njit(fastmath=True)
def heston(rng: Any) -> float:
    level, v = 0.0, 0.04
    for _ in range(STEPS):
        z1, z2, live = rng.standard_normal(), rng.standard_normal(), max(v, 0.0)
        root = np.sqrt(live * DT)
        level += (RATE - live / 2) * DT + root * (-0.7 * z1 + np.sqrt(0.51) * z2)
        v += 2 * (0.04 - live) * DT + 0.5 * root * z1
    return DISCOUNT * max(S0 * np.exp(level) - K, 0)


@numba.njit(fastmath=True)
def queue_wait(rng: Any) -> float:
    wait = total = 0.0
    for _ in range(200):
        wait = max(0.0, wait + 0.8 * rng.standard_exponential() - rng.standard_exponential())
        total += wait
    return total / 200


@numba.njit(fastmath=True)
def barrier(rng: Any) -> float:
    price, crossed = S0, False
    for _ in range(STEPS):
        price *= np.exp(DRIFT + SHOCK * rng.standard_normal())
        crossed |= price > 130
    return 0.0 if crossed else DISCOUNT * max(price - K, 0)


@numba.njit(fastmath=True)
def numba_loop(row: Any, rng: Any, n: int) -> float:
    total = squares = 0.0
    for _ in range(n):
        y = row(rng)
        total += y
        squares += y * y
    return total + squares


def loops() -> Iterator[Line]:
    for row, target in ((heston, 2), (queue_wait, 1.5), (barrier, 4)):
        theirs = functools.partial(numba_loop, row, peers.GENERATORS["NumPy SFC64"], N)
        mine = run(hw.fuse(getattr(written, row.__name__)))
        r = Race({"halfwidth": mine, "numba": theirs}, N, rounds=7)
        yield from r.against(f"{row.__name__}, fused", "numba", target)

    def traced(steps: int) -> None:
        written.STEPS = steps
        run(hw.fuse(written.heston), 16)()
        written.STEPS = STEPS

    r = Race({str(steps): functools.partial(traced, steps) for steps in (1000, 10_000)}, rounds=3)
    yield Line("tracing 1,000 Heston steps, with the checks", "s", r.medians(1)["1000"], 0.3, False)
    yield Line("tracing 10,000 steps", "time over 1,000's", r.ratio("10000", "1000"), 12, False)

    def draws(rng: Any, size: int) -> Any:
        for _ in range(10_000 if size == 64 else 0):
            rng.standard_normal(8)
        return rng.permutation(size) * 0 + rng.standard_normal(size)

    r = Race({"call": functools.partial(hw.simulate, draws, 64, check=False)}, 10_000)
    yield Line("a model's call for 8 normals", "µs", r.medians(1e6)["call"], 1, False)


def wide() -> Iterator[Line]:
    n, rng = 2**13, peers.GENERATORS["NumPy SFC64"]
    factor = rng.standard_normal((1000, 1000))
    law = hw.MultivariateNormal(np.zeros(1000), factor.T @ factor)
    out = np.empty((n, 1000))

    def numpy_product() -> None:
        for start in range(0, n, 512):
            np.matmul(rng.standard_normal((512, 1000)), factor, out=out[start : start + 512])

    fused = ours(hw.fuse(lambda z: (z @ factor).max(axis=1)), Z.iid(1000), n)
    r = Race(
        {"NumPy": numpy_product, "sample": lambda: law.sample(n, out=out), "fused": fused}, n, 5
    )
    for name, work in (("sample", "MultivariateNormal"), ("fused", "z @ A, fused")):
        work += ", 1,000 dimensions, n = 8,192"
        times = {"halfwidth": r.medians(1e6)[name], "NumPy": r.medians(1e6)["NumPy"]}
        yield Line(work, "speed over NumPy", r.ratio("NumPy", name), 0.8, True, times, "µs")


def methods() -> Iterator[Line]:
    targets = {"antithetic": 1, "sobol": 1.1, "stratified": 1.3, "lhs": 1.8}
    for n in (N, 2**24):
        one = ours(hw.fuse(call), Z, n)
        works = {name: functools.partial(one, method=name) for name in ("crude", *targets)}
        r = Race(works, n, rounds=9 if n > N else 51)
        for name, target in targets.items():
            times = {each: r.medians()[each] for each in ("crude", name)}
            work = f"fused call, {name}, n = 2^{n.bit_length() - 1}"
            yield Line(
                work, "time over crude's", r.ratio(name, "crude"), target, False, times, "ns"
            )
        tail = ours(hw.fuse(lambda z: z > 5), hw.Importance(Z, hw.Normal(5)), n)
        time = Race({"tail": tail}, n).medians()["tail"]
        yield Line(
            f"P(Z > 5) by Importance, n = 2^{n.bit_length() - 1}", "ns a row", time, 8, False
        )


def growth() -> Iterator[Line]:
    works = {
        "4,000 outputs, n = 10,000": (10, ours(lambda x: x, Z.iid(4000), 10_000)),
        "BrownianMotion of 1e5 steps, 100 paths": (
            1,
            lambda: hw.BrownianMotion(np.arange(1, 100_001) / 1e5).sample(100),
        ),
    }
    for name, (target, work) in works.items():
        yield Line(name, "s", Race({name: work}, rounds=1).medians(1)[name], target, False)
    if sys.platform == "linux":
        prelude = (
            f"import sys; sys.path.insert(0, {str(TESTS)!r})\n"
            "from problems import models as m; m.STEPS = 10**4\n"
        )
        for model in ("m.barrier", "m.lookback", "hw.fuse(m.heston)", "hw.fuse(m.lookback)"):
            used = megabytes(f"hw.estimate({model}, n=8192, workers=1)", prelude)
            name = model.replace("hw.fuse(m.", "fused ").removeprefix("m.").removesuffix(")")
            yield Line(f"memory, {name}, 10,000 steps", "MB above import", used, 300, False)
        run_of = "hw.estimate(lambda x: x, hw.Normal().iid(4000), n=10_000)"
        yield Line("memory, 4,000 outputs", "MB above import", megabytes(run_of), 1000, False)
