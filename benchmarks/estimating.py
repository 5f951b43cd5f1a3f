"""Whole estimates, from the call to the interval."""

import functools
import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import peers
import qmcpy
from harness import Line, Race, Work, repeated
from peers import MKL, STEPS, asian, call, numba

import halfwidth as hw
from halfwidth._integrands.prepare import prepare
from halfwidth._methods.choice import CRUDE
from halfwidth._running import problem

Z = hw.Normal()
CALL_VARIANCE = 216.660857


def ours(g: Any, law: hw.Distribution, n: float, workers: int = 1) -> Any:
    return functools.partial(hw.estimate, g, law, n=n, rng=1, workers=workers)


def options() -> Iterator[Line]:
    n, sfc = 10**7, peers.GENERATORS["NumPy SFC64"]
    others = peers.numpy_loops(call, n, (8192,))
    yield from Race({"halfwidth": ours(call, Z, n), **others}, n).against(
        "call option, plain", "NumPy", 1.7
    )
    others |= {"numba": lambda: peers.numba_call(sfc, n), "JAX": peers.jax_loop(call, n, (16_384,))}
    if MKL:
        normals = functools.partial(MKL.standard_normal, method="ICDF")
        others["MKL"] = lambda: peers.chunked(normals, call, n, (8192,))
    r = Race({"halfwidth": ours(hw.fuse(call), Z, n), **others}, n)
    yield from r.against("call option, fused", "NumPy, numba, JAX", 5)
    yield from r.against("call option, fused", "MKL", 3)
    n = 40_000
    others = peers.numpy_loops(asian, n, (50, STEPS))
    others |= {
        "numba": lambda: peers.numba_asian(sfc, n),
        "JAX": peers.jax_loop(asian, n, (100, STEPS)),
    }
    r = Race({"halfwidth": ours(hw.fuse(asian), Z.iid(STEPS), n), **others}, n * STEPS)
    yield from r.against("Asian option, 252 steps, fused", "NumPy, numba, JAX", 4)


def small_runs() -> Iterator[Line]:
    """Where fixed costs show. NumPy gives a mean and its error, and checks nothing."""
    rng = peers.GENERATORS["NumPy SFC64"]

    def by_hand(n: int) -> object:
        y = call(rng.standard_normal(n))
        return y.mean(), y.std() / n**0.5

    def race(work: str, mine: Work, theirs: Work, times: int) -> Line:
        r = Race({"halfwidth": repeated(mine, times), "NumPy": repeated(theirs, times)}, times)
        return Line(work, "speed over NumPy", r.ratio("NumPy"), None, True, r.medians(1e3), "ms")

    for n in (10**3, 10**4, 10**5):
        theirs = functools.partial(by_hand, n)
        yield race(f"call option, plain, n = {n:,}", ours(call, Z, n), theirs, 10**6 // n)
    auto = functools.partial(hw.estimate, call, Z, atol=0.1, method="auto", rng=1, workers=1)
    theirs = functools.partial(by_hand, hw.required_n(CALL_VARIANCE, 0.1))
    yield race('"auto": call option, to 0.1', auto, theirs, 5)


def overheads() -> Iterator[Line]:
    run, kept = ours(hw.fuse(call), Z, 1e7), problem.EXTREMES

    def without_diagnostics() -> None:
        # With no extremes kept, the pipeline does not look for them. Nothing is assessed either.
        job = problem.Problem(prepare(run.args[0], Z), CRUDE, 1, 10**7)
        problem.EXTREMES = 0
        job.accumulate(None, 0, 10**7, job.method.layout(10**7), None)
        problem.EXTREMES = kept

    r = Race({"with": run, "without": without_diagnostics}, rounds=31)
    yield Line(
        "diagnostics, on a fused crude run",
        "% added",
        100 * (r.ratio("with", "without") - 1),
        10,
        False,
    )
    waste = max(
        hw.estimate(run.args[0], Z, atol=atol, rng=seed).n / hw.required_n(CALL_VARIANCE, atol)
        for seed, atol in enumerate(np.geomspace(0.09, 0.005, 60))
    )
    yield Line("60 runs to a tolerance, the worst", "n over required_n", waste, 1.3, at_least=False)


def keister() -> Iterator[Line]:
    def g(z: Any) -> Any:
        return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=-1) / 2))

    def theirs() -> None:
        with warnings.catch_warnings(action="ignore"):
            integrand = qmcpy.Keister(qmcpy.DigitalNetB2(6, seed=next(seeds)))
            qmcpy.CubQMCNetG(integrand, abs_tol=1e-3).integrate()

    def mine(g: Any) -> Any:
        return lambda: hw.estimate(
            g, Z.iid(6), atol=1e-3, method="sobol", rng=next(seeds), workers=1
        )

    seeds = iter(range(10**6))
    r = Race({"plain": mine(g), "fused": mine(hw.fuse(g)), "QMCPy": theirs}, rounds=9)
    for form in ("plain", "fused"):
        work = f"Keister's integral, d = 6, by Sobol points, {form}, to 0.001"
        times = {name: r.medians(1e3)[name] for name in (form, "QMCPy")}
        yield Line(work, "speed over QMCPy", r.ratio("QMCPy", form), 3, True, times, "ms")


def threads() -> Iterator[Line]:
    compiled = numba.cfunc("float64(float64)")(lambda z: max(100 * np.exp(0.03 + 0.2 * z) - 100, 0))
    for name, g, n in (("fused", hw.fuse(call), 1e8), ("native", hw.native(compiled), 3e7)):
        r = Race({"one": ours(g, Z, n), "halfwidth": ours(g, Z, n, 2)}, n, rounds=9)
        yield Line(
            f"two threads, {name}", "speed over one", r.ratio("one"), 1.8, True, r.medians(), "ns"
        )

    def path(rng, size):
        return asian(rng.standard_normal((size, STEPS)))

    auto = functools.partial(hw.estimate, path, atol=3e-5, method="auto", rng=1)
    r = Race({"one": lambda: auto(workers=1), "halfwidth": lambda: auto(workers=2)}, rounds=9)
    work = 'two threads, "auto" with its pilot, Asian call to 0.00003'
    yield Line(work, "speed over one", r.ratio("one"), 1.8, True, r.medians(1e3), "ms")


def megabytes(run: str, imports: str = "") -> float:
    """The peak resident memory of a fresh process, above what it held after the imports."""
    code = f"""import numpy as np, halfwidth as hw
{imports}
def kilobytes(key):
    return next(int(x.split()[1]) for x in open("/proc/self/status") if x.startswith(key))
before = kilobytes("VmRSS")
{run}
print((kilobytes("VmHWM") - before) / 1024)"""
    return float(subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]))


def scaling() -> Iterator[Line]:
    g = hw.fuse(call)
    r = Race({"1e8": repeated(ours(g, Z, 1e8), 10), "1e9": ours(g, Z, 1e9)}, rounds=3)
    yield Line("n = 1e9", "time over 1e8's", 10 * r.ratio("1e9", "1e8"), 10.5, at_least=False)
    if sys.platform == "linux":
        runs = {
            "fused, n = 1e8": "hw.estimate(hw.fuse(np.exp), hw.Normal(), n=1e8)",
            "fused, n = 1e9": "hw.estimate(hw.fuse(np.exp), hw.Normal(), n=1e9)",
            "plain, n = 1e9": "hw.estimate(np.abs, hw.Normal(), n=1e9)",
            "1,000 dimensions": "hw.estimate(lambda x: x.max(1), hw.Normal().iid(1000), n=2e5)",
            "quantile, n = 1e8": "hw.quantile(np.abs, hw.Normal(), 0.99, n=1e8)",
        }
        for name, run in runs.items():
            yield Line(f"memory, {name}", "MB above import", megabytes(run), 50, at_least=False)
