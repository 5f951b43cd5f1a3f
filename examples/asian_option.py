"""An arithmetic Asian call, with the geometric one, whose price is known, as a control."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import halfwidth as hw

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2
TIMES = np.arange(1, 53) / 52  # weekly fixings for a year
DRIFT = np.log(SPOT) + (RATE - VOLATILITY**2 / 2) * TIMES


@hw.fuse
def arithmetic(w: NDArray[np.float64]) -> NDArray[np.float64]:
    average = np.exp(DRIFT + VOLATILITY * w).mean(axis=-1)
    return np.exp(-RATE) * np.maximum(average - STRIKE, 0)


@hw.fuse
def geometric(w: NDArray[np.float64]) -> NDArray[np.float64]:
    average = np.exp((DRIFT + VOLATILITY * w).mean(axis=-1))
    return np.exp(-RATE) * np.maximum(average - STRIKE, 0)


# The log of the geometric average is normal.
mean, sd = DRIFT.mean(), VOLATILITY * np.sqrt(np.minimum.outer(TIMES, TIMES).mean())
d = (mean - np.log(STRIKE)) / sd
known = np.exp(-RATE) * (np.exp(mean + sd**2 / 2) * ndtr(d + sd) - STRIKE * ndtr(d))

path, control = hw.BrownianMotion(TIMES), hw.Control(geometric, known)
print(
    hw.compare(arithmetic, path, n=2**17, methods=["antithetic", "sobol"], controls=control, rng=1)
)

r = hw.estimate(arithmetic, path, atol=0.001, controls=control, rng=1)
print(f"\n{r}\nThe control removed {r.variance_saved:.2%} of the variance.")
assert known < r.ci[0]  # an arithmetic mean is never below the geometric one
