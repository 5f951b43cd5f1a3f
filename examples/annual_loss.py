"""An insurer's loss in a year: a random number of claims, before and after reinsurance."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import halfwidth as hw

CLAIMS, MU, SIGMA = 12, 9, 0.7
RETENTION = 25_000  # the reinsurer pays the part of each claim above this


def annual_loss(rng: np.random.Generator, size: int) -> dict[str, NDArray[np.float64]]:
    counts = rng.poisson(CLAIMS, size)
    years = np.repeat(np.arange(size), counts)
    claims = rng.lognormal(MU, SIGMA, counts.sum())
    gross = np.bincount(years, claims, size)
    ceded = np.bincount(years, np.maximum(claims - RETENTION, 0), size)
    return {"gross": gross, "net": gross - ceded}


d = hw.describe(annual_loss, quantiles=[0.5, 0.995], rtol=0.003, rng=1)
ceded = d.mean.apply(lambda gross, net: 1 - net / gross)
print(d)
print(f"\nmean of the worst 0.5% of years, net: {d['net'].shortfall(0.995)}")
print(f"chance that the net loss exceeds 250,000: {d['net'].probability(above=250_000)}")
print(f"share of the losses that is ceded: {ceded}")

# The cumulants of a compound Poisson sum are the moments of a claim, times the rate.
claim = stats.lognorm(SIGMA, scale=np.exp(MU))
gross = d["gross"]
assert abs(gross.mean.value - CLAIMS * claim.mean()) < 4.5 * gross.mean.stderr
assert abs(gross.sd.value - np.sqrt(CLAIMS * claim.moment(2))) < 4.5 * gross.sd.stderr
exact = claim.expect(lambda x: x - RETENTION, lb=RETENTION) / claim.mean()
assert abs(ceded.value - exact) < 4.5 * ceded.stderr
