"""A slow g: the variance and the indices from a few hundred calls, our own time, and workers."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
import openturns as ot
from harness import Line, Race
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling
from scipy import stats

import halfwidth as hw

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from problems.slow_models import BOREHOLE, TUNED

_CALLS, _SEEDS = 256, 100
_GAINS = {"borehole": 5000, "wing": 5000, "Ishigami": 300}
_AUTO = {"method": "auto", "vectorized": False}
_SIDES = np.array([[law.low, law.high] for law in BOREHOLE.inputs])


def _by_nets(model, seed: int) -> float:
    """Eight of SciPy's scrambled nets."""
    rng, d = np.random.default_rng(seed), len(model.inputs)
    u = np.vstack([stats.qmc.Sobol(d, rng=rng).random(_CALLS // 8) for _ in range(8)])
    return model.g(*(law.ppf(x) for law, x in zip(model.inputs, u.T, strict=True))).mean()


def _variances() -> Iterator[Line]:
    over_nets = []
    for name, model in TUNED.items():
        runs = [hw.estimate(model.g, model.inputs, n=_CALLS, rng=s, **_AUTO) for s in range(_SEEDS)]
        ours = np.mean([(r.value - model.truth) ** 2 for r in runs])
        nets = np.mean([(_by_nets(model, s) - model.truth) ** 2 for s in range(4 * _SEEDS)])
        over_nets.append(ours / nets)
        if name in _GAINS:
            work, gain = f"{name}, {_CALLS} calls", model.variance / _CALLS / ours
            yield Line(work, "variance, crude's over ours", gain, _GAINS[name])
    work = f"the worst of {len(TUNED)} models, {_CALLS} calls"
    yield Line(work, "variance, ours over Sobol points'", max(over_nets), 2, False)


def _by_chaos(seed: int) -> list[float]:
    """A sparse expansion of degree 4 by least-angle regression, on a Latin hypercube."""
    ot.RandomGenerator.SetSeed(seed)
    inputs = ot.JointDistribution([ot.Uniform(*side) for side in _SIDES])
    x = ot.LHSExperiment(inputs, 1000).generate()
    y = ot.Sample(BOREHOLE.g(*np.array(x).T)[:, None])
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * len(_SIDES))
    terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(4))
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    chaos = ot.FunctionalChaosAlgorithm(x, y, inputs, terms, ot.LeastSquaresStrategy(selection))
    chaos.run()
    indices = ot.FunctionalChaosSobolIndices(chaos.getResult())
    return [indices.getSobolTotalIndex(i) for i in range(len(_SIDES))]


def _by_salib(seed: int) -> np.ndarray:
    """The largest power of two that fits 1,000 calls."""
    problem = {"num_vars": len(_SIDES), "names": list("abcdefgh"), "bounds": _SIDES.tolist()}
    x = sampling.sample(problem, 64, calc_second_order=False, seed=seed)
    return analysis.analyze(problem, BOREHOLE.g(*x.T), calc_second_order=False, seed=seed)["ST"]


def _indices() -> Iterator[Line]:
    truth = hw.sensitivity(BOREHOLE.g, BOREHOLE.inputs, n=2e7, rng=1).total.value
    runs = [hw.sensitivity(BOREHOLE.g, BOREHOLE.inputs, n=1000, rng=s, **_AUTO) for s in range(9)]
    work = "the borehole's total indices, 1,000 calls"
    yield Line(
        work, "largest half-width", median(s.total.halfwidth.max() for s in runs), 0.01, False
    )
    found = {
        "halfwidth": [s.total.value for s in runs],
        "OpenTURNS' polynomial chaos, which gives no interval": [_by_chaos(s) for s in range(3)],
        "SALib": [_by_salib(seed) for seed in range(1, 10)],
    }
    for who, values in found.items():
        error = median(np.abs(np.subtract(values, truth)).max(axis=1))
        yield Line(work, f"largest error of {who}", error, None)


def slow_models() -> Iterator[Line]:
    yield from _variances()
    yield from _indices()
    model = TUNED["20 inputs"]
    seconds = [hw.estimate(model.g, model.inputs, n=1000, rng=s, **_AUTO).seconds for s in range(5)]
    yield Line("our own time, for 1,000 calls of 20 inputs", "s", median(seconds), 2, False)


def _sleeps(a: float, b: float) -> float:
    time.sleep(0.01 + 0.08 * a)
    return a * b


def slow_workers() -> Iterator[Line]:
    """The processes have been started by the round that warms up."""

    def run(workers: int):
        return lambda: hw.estimate(_sleeps, [hw.Uniform()] * 2, n=160, workers=workers, **_AUTO)

    race = Race({"halfwidth": run(8), "one": run(1)}, rounds=1)
    yield Line("8 workers, on a g that sleeps 10 to 90 ms", "speed over one", race.ratio("one"), 6)
