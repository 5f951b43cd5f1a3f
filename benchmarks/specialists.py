"""The peers of method="auto", each in the form that its expert would write."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
import qmcpy
import vegas
from problems.showcase import GUMBEL_SCALE, LOADS, VOLS

QUANTILE = 1.96
DISCOUNT = np.exp(-0.05)
ot.TBB.SetThreadsNumber(1)
ot.Log.Show(ot.Log.NONE)


def _averages(sampler: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Paths by their principal components, and their average price."""
    paths = qmcpy.BrownianMotion(sampler, decomp_type="PCA")
    drift = 0.03 * paths.time_vec
    return paths, lambda w: 100 * np.exp(drift + 0.2 * w).mean(axis=-1)


def qmcpy_asian(steps: int, atol: float, seed: int) -> float:
    paths, average = _averages(qmcpy.DigitalNetB2(steps, seed=seed))
    payoff = qmcpy.CustomFun(paths, lambda w: DISCOUNT * np.maximum(average(w) - 100, 0))
    return float(qmcpy.CubQMCNetG(payoff, abs_tol=atol).integrate()[0])


def qmcpy_digital(steps: int, atol: float, seed: int) -> float:
    paths, average = _averages(qmcpy.DigitalNetB2(steps, replications=16, seed=seed))
    payoff = qmcpy.CustomFun(paths, lambda w: DISCOUNT * (average(w) > 100))
    return float(qmcpy.CubQMCRepStudentT(payoff, abs_tol=atol, alpha=0.05).integrate()[0])


def qmcpy_basket(assets: int, atol: float, seed: int) -> float:
    covariance = (0.3 + 0.7 * np.eye(assets)) * np.outer(VOLS, VOLS)
    sampler = qmcpy.DigitalNetB2(assets, seed=seed)
    returns = qmcpy.Gaussian(sampler, 0.05 - VOLS**2 / 2, covariance, decomp_type="PCA")
    payoff = qmcpy.CustomFun(
        returns, lambda x: DISCOUNT * np.maximum(100 * np.exp(x).mean(axis=-1) - 100, 0)
    )
    return float(qmcpy.CubQMCNetG(payoff, abs_tol=atol).integrate()[0])


def _summed(term: str, first: int, last: int) -> str:
    return " + ".join(term.format(i) for i in range(first, last))


def _normals(count: int) -> list[Any]:
    return [ot.Normal()] * count


LIMIT_STATES = {
    "four-branch": (
        "min(3 + 0.1 * (x0 - x1)^2 - abs(x0 + x1) / sqrt(2), 7 / sqrt(2) - abs(x0 - x1))",
        _normals(2),
    ),
    "RP8": (
        "x0 + 2 * x1 + 2 * x2 + x3 - 5 * x4 - 5 * x5",
        [ot.LogNormal(part.mu, part.sigma) for part in LOADS.components],
    ),
    "RP14": (
        "x0 - 32 / (pi_ * x1^3) * sqrt((x2 * x3)^2 / 16 + x4^2)",
        [
            ot.Uniform(70, 80),
            ot.Normal(39, 0.1),
            ot.Gumbel(GUMBEL_SCALE, 1500 - np.euler_gamma * GUMBEL_SCALE),
            ot.Normal(400, 0.1),
            ot.Normal(250_000, 35_000),
        ],
    ),
    "RP25": ("max(x0^2 - 8 * x1 + 16, x1 - 16 * x0 + 32)", _normals(2)),
    "RP28": ("x0 * x1 - 146.14", [ot.Normal(78064, 11710), ot.Normal(0.0104, 0.00156)]),
    "RP53": (
        "sin(2.5 * x0) + 2 - (x0^2 + 4) * (x1 - 1) / 20",
        [ot.Normal(1.5, 1), ot.Normal(2.5, 1)],
    ),
    "RP54": (f"{_summed('x{}', 0, 20)} - 8.951", [ot.Exponential()] * 20),
    "RP63": (f"0.1 * ({_summed('x{}^2', 1, 100)}) - 4.5 - x0", _normals(100)),
    "RP107": (f"5 * sqrt(10) - ({_summed('x{}', 0, 10)})", _normals(10)),
    "RP111": ("12.5 - abs(x0 * x1)", _normals(2)),
    "linear, 100 inputs": (f"50 - ({_summed('x{}', 0, 100)})", _normals(100)),
}


def _failure(name: str, seed: int) -> tuple[Any, Any]:
    formula, marginals = LIMIT_STATES[name]
    ot.RandomGenerator.SetSeed(seed)
    margin = ot.SymbolicFunction([f"x{i}" for i in range(len(marginals))], [formula])
    inputs = ot.JointDistribution(marginals)
    output = ot.CompositeRandomVector(margin, ot.RandomVector(inputs))
    return ot.ThresholdEvent(output, ot.Less(), 0.0), inputs


def _sampled(algorithm: Any, rtol: float, seconds: float) -> float:
    """NaN unless it reaches the tolerance in time."""
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(10**6)
    algorithm.setMaximumCoefficientOfVariation(rtol / QUANTILE)
    algorithm.setMaximumTimeDuration(seconds)
    algorithm.run()
    result = algorithm.getResult()
    reached = 0 < result.getCoefficientOfVariation() <= rtol / QUANTILE
    return result.getProbabilityEstimate() if reached else np.nan


def openturns_form(name: str, rtol: float, seed: int, seconds: float) -> float:
    """Importance sampling around the design point."""
    event, inputs = _failure(name, seed)
    for solver in (ot.AbdoRackwitz(), ot.Cobyla()):
        # The start is off the centre, where a symmetric margin has no gradient.
        solver.setStartingPoint(inputs.getMean() + inputs.getStandardDeviation() * 0.1)
        solver.setMaximumCallsNumber(10**4)
        form = ot.FORM(solver, event)
        try:
            form.run()
        except Exception:
            continue
        return _sampled(ot.PostAnalyticalImportanceSampling(form.getResult()), rtol, seconds)
    return np.nan


def openturns_cross_entropy(name: str, rtol: float, seed: int, seconds: float) -> float:
    """It has no stopping rule, so the proposal that it learns is sampled until the tolerance."""
    event, _ = _failure(name, seed)
    learner = ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.25)
    learner.setBlockSize(1000)
    learner.setMaximumOuterSampling(10)
    deadline = time.perf_counter() + seconds
    learner.setStopCallback(lambda: time.perf_counter() > deadline)
    try:
        learner.run()
    except Exception:
        return np.nan
    proposal = ot.ImportanceSamplingExperiment(learner.getResult().getAuxiliaryDistribution())
    algorithm = ot.ProbabilitySimulationAlgorithm(ot.StandardEvent(event), proposal)
    return _sampled(algorithm, rtol, seconds)


def by_vegas(f: Any, d: int, rtol: float, seed: int, batch: int) -> float:
    """Five iterations of training are left out of the average, as its manual advises."""
    integrand = vegas.lbatchintegrand(f)
    integrator = vegas.Integrator(
        [[0, 1]] * d, ran_array_generator=np.random.default_rng(seed).random
    )
    integrator(integrand, nitn=5, neval=batch // 4)
    return float(integrator(integrand, nitn=1000, neval=batch, rtol=rtol / QUANTILE).mean)
