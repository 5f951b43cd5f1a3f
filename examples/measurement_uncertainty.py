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


@hw.fuse
def gravity(length: Draws, period: Draws, swing: Draws) -> Draws:
    return 4 * np.pi**2 * length * ((1 + swing**2 / 16) / period) ** 2


r = hw.estimate(gravity, inputs, n=1e6, rng=1)
ends = hw.quantile(gravity, inputs, [0.025, 0.975], n=1e6, rng=1)

# The spread of the result is the measurement's uncertainty. The error bar of r is only that of
# the simulation, and is far smaller.
spread = np.sqrt(r.variance)
print(f"g = {r.value:.4f} m/s², standard uncertainty {spread:.4f}")
print(f"95% coverage interval: {ends.value[0]:.4f} to {ends.value[1]:.4f}")
print(f"simulation error: {r.halfwidth:.1e} on the mean, {ends.halfwidth.max():.1e} on the ends")

first_order = r.value * np.hypot(0.001 / np.sqrt(12), 2 * 0.002 / 2.008)
assert abs(spread / first_order - 1) < 0.01
