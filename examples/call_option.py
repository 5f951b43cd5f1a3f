"""Price a European call, and check the answer against Black-Scholes. `make demo` runs this."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

import halfwidth as hw

SPOT, STRIKE, RATE, VOLATILITY = 100.0, 100.0, 0.05, 0.2  # one year to expiry


def payoff(z: NDArray[np.float64]) -> NDArray[np.float64]:
    final = SPOT * np.exp(RATE - VOLATILITY**2 / 2 + VOLATILITY * z)
    return np.exp(-RATE) * np.maximum(final - STRIKE, 0)


d1 = (np.log(SPOT / STRIKE) + RATE) / VOLATILITY + VOLATILITY / 2
exact = SPOT * ndtr(d1) - STRIKE * np.exp(-RATE) * ndtr(d1 - VOLATILITY)

hw.show_config()
print(f"\nBlack-Scholes    {exact:.6f}")
ways = {
    "plain NumPy": (payoff, "antithetic"),
    "fused": (hw.fuse(payoff), "antithetic"),
    "left to choose": (payoff, "auto"),
}
for name, (g, method) in ways.items():
    r = hw.estimate(g, hw.Normal(), atol=0.005, method=method, rng=1)
    print(f"{name:<16} {r}")
    assert abs(r.value - exact) < 4.5 * r.stderr
