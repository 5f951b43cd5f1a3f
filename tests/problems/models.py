"""Models as people write them in NumPy: from a Generator and a size to one value for each row.

They follow public tutorials and notebooks in kind. Their style is the point: do not rewrite them to
suit the library. The benchmarks use them too.

FIXED models make the same calls for every block. FREE ones do not, or draw with a shape parameter
that differs by row.
"""

import numpy as np
from scipy import stats

S0, K, RATE, VOL, STEPS = 100.0, 100.0, 0.05, 0.2, 100
DT = 1 / STEPS
DRIFT, SHOCK, DISCOUNT = (RATE - VOL**2 / 2) * DT, VOL * np.sqrt(DT), np.exp(-RATE)
VOLS, CORR = np.linspace(0.15, 0.35, 5), 0.4 + 0.6 * np.eye(5)


def barrier(rng, n):
    S = np.zeros((n, STEPS + 1))
    S[:, 0] = S0
    for t in range(1, STEPS + 1):
        S[:, t] = S[:, t - 1] * np.exp(DRIFT + SHOCK * rng.standard_normal(n))
    return DISCOUNT * np.where((S > 130).any(axis=1), 0, np.maximum(S[:, -1] - K, 0))


def lookback(rng, n):
    steps = rng.normal(DRIFT, SHOCK, (STEPS, n))  # time first
    S = np.vstack([np.full(n, S0), S0 * np.exp(steps.cumsum(axis=0))])
    return DISCOUNT * (S.max(axis=0) - S[-1])


def autocall(rng, n):
    S = S0 * np.exp(np.cumsum(DRIFT + SHOCK * rng.standard_normal((n, STEPS)), axis=1))
    value, alive = np.zeros(n), np.ones(n, dtype=bool)
    for k, t in enumerate(range(24, STEPS, 25), 1):
        called = alive & (S[:, t] >= S0)
        value[called] = (1 + 0.02 * k) * np.exp(-RATE * (t + 1) * DT)
        alive &= ~called
    final = np.where(S.min(axis=1) < 70, S[:, -1] / S0, 1.0)
    value[alive] = DISCOUNT * final[alive]
    return value


def heston(rng, n):
    S, v = np.full(n, S0), np.full(n, 0.04)
    for _ in range(STEPS):
        z1, z2 = rng.standard_normal((2, n))
        live = np.maximum(v, 0)
        root = np.sqrt(live * DT)
        S *= np.exp((RATE - live / 2) * DT + root * (-0.7 * z1 + np.sqrt(0.51) * z2))
        v += 2 * (0.04 - live) * DT + 0.5 * root * z1
    return DISCOUNT * np.maximum(S - K, 0)


def merton(rng, n):
    jumps = rng.poisson(0.75, n)
    total = rng.normal(-0.1 * jumps, 0.25 * np.sqrt(jumps))  # location and scale differ by row
    drift = RATE - VOL**2 / 2 - 0.75 * np.expm1(-0.1 + 0.25**2 / 2)
    return DISCOUNT * np.maximum(S0 * np.exp(drift + VOL * rng.normal(size=n) + total) - K, 0)


def basket(rng, n):
    z = np.linalg.cholesky(CORR) @ rng.standard_normal((5, n))
    S = S0 * np.exp((RATE - VOLS**2 / 2)[:, None] + VOLS[:, None] * z)
    return DISCOUNT * np.maximum(np.average(S, axis=0, weights=[3, 2, 2, 2, 1]) - K, 0)


def black_scholes(S, tau):
    d = (np.log(S / K) + (RATE + VOLS**2 / 2) * tau) / (VOLS * np.sqrt(tau))
    return S * stats.norm.cdf(d) - K * np.exp(-RATE * tau) * stats.norm.cdf(d - VOLS * np.sqrt(tau))


def option_book_loss(rng, n):
    moves = rng.multivariate_normal(np.zeros(5), 0.04 * CORR * np.outer(VOLS, VOLS), n)
    return np.sum(black_scholes(S0, 0.5) - black_scholes(S0 * np.exp(moves), 0.46), axis=1)


EXPOSURES, CUTS = np.linspace(0.5, 2, 100), stats.t.ppf(np.linspace(0.005, 0.03, 100), 5)


def credit_loss(rng, n):
    x = np.sqrt(0.2) * rng.normal(size=(n, 1)) + np.sqrt(0.8) * rng.normal(size=(n, 100))
    return 0.6 * (x / np.sqrt(rng.chisquare(5, n) / 5).reshape(-1, 1) < CUTS) @ EXPOSURES


def three_of_five(rng, n):
    return np.sort(5000 * rng.weibull(1.5, (n, 5)), axis=1)[:, 2]


LOW, MODE, HIGH = np.array([[4, 6, 3, 8, 5, 2], [5, 9, 5, 10, 8, 4], [9, 15, 12, 16, 14, 7.0]])
AFTER = {1: [0], 2: [0], 3: [1, 2], 4: [2], 5: [3, 4]}


def project_length(rng, n):
    a = 1 + 4 * (MODE - LOW) / (HIGH - LOW)
    days = LOW + (HIGH - LOW) * rng.beta(a, 6 - a, (n, 6))
    finish = np.empty_like(days)
    finish[:, 0] = days[:, 0]
    for task, earlier in AFTER.items():
        finish[:, task] = finish[:, earlier].max(axis=1) + days[:, task]
    return finish[:, -1]


def cohort_cost(rng, n):
    P, dies, cost = np.zeros((n, 3, 3)), rng.beta(20, 80, n), rng.gamma(25, 120, n)
    P[:, 0] = rng.dirichlet([170, 24, 6], n)
    P[:, 1, 1], P[:, 1, 2], P[:, 2, 2] = 1 - dies, dies, 1
    state, total = np.tile([1.0, 0, 0], (n, 1)), 0
    for year in range(20):
        state = np.einsum("ni,nij->nj", state, P)
        total += cost * state[:, 1] / 1.035**year
    return total


def queue_wait(rng, n):
    wait, total = np.zeros(n), np.zeros(n)
    for _ in range(200):
        wait = np.maximum(0, wait + rng.exponential(0.8, n) - rng.exponential(1.0, n))
        total += wait
    return total / 200


def birthday(rng, n):
    return (np.diff(np.sort(rng.integers(0, 365, (n, 23)), axis=1), axis=1) == 0).any(axis=1)


DATA = stats.lognorm(0.8).ppf((np.arange(70) + 0.5) / 70)


def bootstrap_sd(rng, n):
    return DATA[rng.integers(len(DATA), size=(n, len(DATA)))].std(axis=1, ddof=1)


def repulsion(rng, n):
    a, b = rng.uniform(-3, 3, (n, 3)), rng.uniform(-3, 3, (n, 3))
    decay = np.exp(-4 * (np.linalg.norm(a, axis=1) + np.linalg.norm(b, axis=1)))
    return 6.0**6 * decay / np.linalg.norm(a - b, axis=1)  # the mean is about 5 pi^2 / 256


def annual_claims(rng, n):
    counts = rng.poisson(12, n)
    return np.bincount(np.repeat(np.arange(n), counts), rng.lognormal(9, 1, counts.sum()), n)


def responders(rng, n):
    return rng.binomial(200, rng.beta(12, 28, n))  # mean 60, variance 245.85


def shielding(rng, n):
    x, cosine, alive, through = np.zeros(n), np.ones(n), np.arange(n), np.zeros(n, bool)
    while alive.size:
        x[alive] += cosine[alive] * rng.exponential(1, alive.size)
        through[alive] = x[alive] > 3
        alive = alive[(x[alive] >= 0) & (x[alive] <= 3) & (rng.random(alive.size) > 0.1)]
        cosine[alive] = rng.uniform(-1, 1, alive.size)
    return through


def ruin(rng, n):
    purse, playing = np.full(n, 10), np.arange(n)
    while playing.size:
        purse[playing] += np.where(rng.random(playing.size) < 0.49, 1, -1)
        playing = playing[(purse[playing] > 0) & (purse[playing] < 20)]
    return purse <= 0  # probability 0.598700


FIXED = [
    barrier, lookback, autocall, heston, merton, basket, option_book_loss, credit_loss,
    three_of_five, project_length, cohort_cost, queue_wait, birthday, bootstrap_sd, repulsion,
]  # fmt: skip
FREE = [annual_claims, responders, shielding, ruin]
