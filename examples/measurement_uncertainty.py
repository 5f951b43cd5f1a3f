"""Uncertainty carried through a formula: the acceleration of gravity, from a pendulum."""

import numpy as np
from numpy.typing import NDArray

import halfwidth as hw

Draws = NDArray[np.float64]

inputs = {
    "length": hw.Uniform(0.9995, 1.0005),  # metres, read to the nearest millimetre
    "period": hw.Normal(2.008, 0.002),  # seconds, the mean of repeated timings
    "swing": hw.Triangular(0.08, 0.10, 0.12),  # radians, judged by eye
}


def gravity(length: Draws, period: Draws, swing: Draws) -> Draws:
    return 4 * np.pi**2 * length * ((1 + swing**2 / 16) / period) ** 2


# The sd of the result is the measurement's standard uncertainty. Each "±" is only the error of the
# simulation, which the tolerance keeps below half a unit in the last digit that is reported.
d = hw.describe(gravity, inputs, atol=5e-5, method="auto", rng=1)
low, high = d.coverage_interval(0.95)
print(d)
print(f"\ng = {d.mean.value:.4f} m/s², standard uncertainty {d.sd.value:.4f}")
print(f"95% coverage interval: {low:.4f} to {high:.4f}\n")

budget = hw.sensitivity(gravity, inputs, atol=0.001, rng=1)
print(budget)

# The formula is nearly linear, so the relative uncertainties add in quadrature.
parts = np.array([0.001 / np.sqrt(12), 2 * 0.002 / 2.008, 0.1 / 4 * 0.02 / np.sqrt(6)])
assert abs(d.sd.value / d.mean.value / np.linalg.norm(parts) - 1) < 0.003
assert np.allclose(budget.first.value, parts**2 / (parts @ parts), atol=0.002)
