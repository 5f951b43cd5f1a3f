"""Ten-day value at risk and expected shortfall of a portfolio, and of the same with a hedge."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import halfwidth as hw

Draws = NDArray[np.float64]

holdings = np.array([4e6, 3.5e6, 2.5e6])
volatility = np.array([0.18, 0.25, 0.32]) * np.sqrt(10 / 252)
correlation = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
covariance = correlation * np.outer(volatility, volatility)


def losses(returns: Draws) -> dict[str, Draws]:
    unhedged = -returns @ holdings
    put = holdings[2] * np.maximum(-0.05 - returns[:, 2], 0)  # struck 5% below today's price
    return {"unhedged": unhedged, "hedged": unhedged - put + 20_000}


# "auto" aims its draws at the tails of the quantiles that are listed.
returns = hw.MultivariateNormal(np.zeros(3), covariance)
d = hw.describe(losses, returns, quantiles=[0.975, 0.99], atol=500, method="auto", rng=1)
print(d)
print(f"\nexpected shortfall:\n{d.shortfall(0.975)}")

# Without the hedge the loss is normal.
sd = np.sqrt(holdings @ covariance @ holdings)
at_risk, shortfall = d["unhedged"].quantile(0.99), d["unhedged"].shortfall(0.975)
assert abs(at_risk.value - sd * stats.norm.ppf(0.99)) < 4.5 * at_risk.stderr
exact = sd * stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
assert abs(shortfall.value - exact) < 4.5 * shortfall.stderr
