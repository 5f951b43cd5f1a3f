"""Gamma, beta and Student quantiles, accurate at the shapes where scipy.special alone is not."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval
from scipy import special

from .._types import Array, Curve
from .roots import HUGE, invert_between

# Temme (1992), "Asymptotic inversion of incomplete gamma functions": the corrections to eta in
# powers of 1 / a, and x / a in powers of eta.
_ETA_TERMS = (
    (-1 / 3, 1 / 36, 1 / 1620, -7 / 6480, 5 / 18144, -11 / 382725, -101 / 16329600),
    (-7 / 405, -7 / 2592, 533 / 204120, -1579 / 2099520, 109 / 1749600),
    (449 / 102060, -63149 / 20995200, 29233 / 36741600),
)
_RATIO = (1, 1 / 3, 1 / 36, -1 / 270, 1 / 4320, 1 / 17010, -139 / 5443200, 1 / 204120)
_LARGE_GAMMA = 1e4  # the shape from which an asymptotic expansion is the more accurate
_LARGE_BETA = 1e6  # likewise
_TINY_BETA = 1e-20  # below this a + b, all the mass lies at 0 and 1, to within rounding


def normal_quantile(p: Array, upper: bool) -> Array:
    z: Array = special.ndtri(p)
    return -z if upper else z


def normal_tail(z: Array, upper: bool) -> Array:
    return np.asarray(special.ndtr(-z if upper else z))


def normal_score(transform: Curve, x: Array, reach: float = 40.0) -> Array:
    """The z with transform(z) = x. Beyond 40, a normal tail is zero in float64."""
    return invert_between(transform, x, -reach, reach)


def cornish_fisher(cumulants: Sequence[float]) -> Polynomial:
    """A law's quantile minus its mean, in the normal quantile, from its cumulants 2 to 5."""
    sd = math.sqrt(cumulants[0])
    a, b, c = (cumulants[j] / cumulants[0] * (1 / sd) ** j for j in (1, 2, 3))
    terms = (
        (1, [0, 1]),
        (a / 6, [-1, 0, 1]),
        (b / 24, [0, -3, 0, 1]),
        (-a * a / 36, [0, -5, 0, 2]),
        (c / 120, [3, 0, -6, 0, 1]),
        (-a * b / 24, [2, 0, -5, 0, 1]),
        (a**3 / 324, [17, 0, -53, 0, 12]),
    )
    return sum((Polynomial(term) * (sd * factor) for factor, term in terms), Polynomial([0]))


def log_poisson(k: Array | float, mean: Array | float) -> Array:
    """log(mean**k * exp(-mean) / k!) for real k >= 0, free of cancellation (Loader, 2000)."""
    with np.errstate(all="ignore"):
        k = np.asarray(k, float)
        plain = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
        excess = (mean - k) / k
        deviance = k * (excess - np.where(excess > -0.5, np.log1p(excess), np.log(mean / k)))
        stirling = polyval(k**-2, (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)) / k
        return np.asarray(
            np.where(k < 20, plain, -deviance - stirling - 0.5 * np.log(2 * np.pi * k))
        )


def log_binomial(k: Array | float, rest: Array | float, p: Array | float) -> Array:
    """The log probability of k successes and `rest` failures, for real counts."""
    n = k + rest
    return np.asarray(log_poisson(k, n * p) + log_poisson(rest, n * (1 - p)) - log_poisson(n, n))


def _log_gamma_1p(a: float) -> float:
    if a > 0.01:
        return float(special.gammaln(1 + a))
    return -np.euler_gamma * a + sum(float(special.zeta(j)) * (-a) ** j / j for j in range(2, 10))


def _large_gamma(a: float, z: Array) -> Array:
    eta = z / math.sqrt(a)
    eta = eta + sum(polyval(eta, terms) * a**-j for j, terms in enumerate(_ETA_TERMS, 1))
    return np.asarray(a + a * eta * polyval(eta, _RATIO))


def gamma_quantile(a: float, p: Array, upper: bool) -> Array:
    if a >= _LARGE_GAMMA:
        return _large_gamma(a, normal_quantile(p, upper))
    inverse = special.gammainccinv if upper else special.gammaincinv
    if a >= 1:
        return np.asarray(inverse(a, p))
    # Close to 0, the cdf is x**a / Gamma(1 + a) to within rounding.
    power = np.exp(np.log1p(-p) / a) if upper else p ** (1 / a)
    x: Array = power * math.exp(_log_gamma_1p(a) / a)
    far = x > 1e-17
    x[far] = inverse(a, p[far])
    return x


def gamma_tail(a: Array | float, x: Array | float, upper: bool) -> Array:
    """SciPy's series stop too soon far out in the tails of a large shape."""
    a, x = np.broadcast_arrays(np.asarray(a, float), np.asarray(x, float))
    tail = np.array((special.gammaincc if upper else special.gammainc)(a, x))
    large = a >= 1e5
    if large.any():
        a = a[large]
        ratio = np.clip(x[large] / a, 0.5, 2)
        excess = np.where((ratio > 0.5) & (ratio < 2), (x[large] - a) / a, ratio - 1)
        eta = excess
        for _ in range(30):
            eta = excess / polyval(eta, _RATIO)
        start = eta
        for _ in range(3):
            start = eta - sum(polyval(start, t) * a**-j for j, t in enumerate(_ETA_TERMS, 1))
        tail[large] = normal_tail(start * np.sqrt(a), upper)
    return tail


def _beta_cdf_of_odds(a: float, b: float, odds: Array) -> Array:
    small = odds <= 1
    cdf = np.empty(odds.shape)
    cdf[small] = special.betainc(a, b, odds[small] / (1 + odds[small]))
    cdf[~small] = special.betaincc(b, a, 1 / (1 + odds[~small]))
    return cdf


def _large_beta(a: float, b: float) -> Curve:
    """The odds as a function of z. Their log is a difference of log-gamma variables."""
    a, b, ratio = min(a, 1e60), min(b, 1e60), a / b
    shift = 1 / (2 * b) - 1 / (2 * a) + 1 / (12 * b * b) - 1 / (12 * a * a)
    series = cornish_fisher(
        [special.polygamma(j, a) - (-1) ** j * special.polygamma(j, b) for j in (1, 2, 3, 4)]
    )
    return lambda z: ratio * np.exp(shift + series(z))


@functools.lru_cache(maxsize=16)
def _beta_landmarks(a: float, b: float) -> tuple[Array, Array]:
    """Rough log odds at some normal scores, to start Newton's method from."""
    z = -(np.linspace(2.92, 0, 150) ** 2)
    p = special.ndtr(z)
    x = special.betaincinv(a, b, p)
    rest = 1 - x
    rest[x > 0.999] = special.betainccinv(b, a, p[x > 0.999])
    return z, np.log(x) - np.log(rest)


def beta_odds(a: float, b: float, p: Array) -> Array:
    """x / (1 - x) at the lower quantile, which gives both x and 1 - x to full precision."""
    if min(a, b) >= _LARGE_BETA:
        return _large_beta(a, b)(normal_quantile(p, False))
    if a + b < _TINY_BETA:
        return np.where(p <= b / (a + b), 0, np.inf)
    # For a lopsided law, -log(1 - x) is a scaled gamma, with an error of order (a / b)**2.
    if b > 1e6 * (a + 50):
        return np.asarray(np.expm1(gamma_quantile(a, p, False) / (b + (a - 1) / 2)))
    if a > 1e6 * (b + 50):
        return np.asarray(1 / np.expm1(gamma_quantile(b, p, True) / (a + (b - 1) / 2)))
    odds: Array = np.exp(np.interp(special.ndtri(p), *_beta_landmarks(a, b)))
    live = np.arange(len(p))
    log_beta = special.betaln(a, b)
    for _ in range(8):
        # Newton's method on the log cdf, which is concave in the log odds.
        now = odds[live]
        x, rest = now / (1 + now), 1 / (1 + now)
        coarse = rest > 1e-6  # there, x itself is precise enough, and betainc is the faster
        rest = np.where(coarse, 1 - x, rest)
        cdf = special.betainc(a, b, x)
        cdf[~coarse] = special.betaincc(b, a, rest[~coarse])
        slope = np.exp(a * np.log(x) + b * np.log(rest) - log_beta) / cdf
        miss = np.log(p[live] / cdf)
        odds[live] = x / rest * np.exp(miss / slope)
        live = live[~((np.abs(miss) < 1e-7) & (np.abs(miss / slope) < 1e-7))]
        if not len(live):
            return odds
    found = invert_between(lambda r: _beta_cdf_of_odds(a, b, r), p[live], 1e-307, 1e307)
    odds[live] = np.where(found <= 1e-307, 0, np.where(found >= 1e307, np.inf, found))
    return odds


def beta_tail(a: float, b: float, x: Array, upper: bool) -> Array:
    if min(a, b) >= _LARGE_BETA:
        return normal_tail(normal_score(_large_beta(a, b), x / (1 - x)), upper)
    if a + b < _TINY_BETA:
        return np.where(x > 0, (a if upper else b) / (a + b), float(upper))
    if b > 1e20 * (a + 50):  # SciPy can give NaN here, where b * X is a gamma to within rounding
        return gamma_tail(a, b * x, upper)
    return np.asarray((special.betaincc if upper else special.betainc)(a, b, x))


def student_log_density(df: float, t: Array) -> Array:
    constant = math.log(special.poch(df / 2, 0.5)) - 0.5 * (math.log(df) + math.log(math.pi))
    ratio = np.abs(t) / math.sqrt(df)
    logarithm = np.where(ratio < 1e100, np.log1p(ratio * ratio), 2 * np.log(ratio))
    return np.asarray(constant - (df + 1) / 2 * logarithm)


def _student_power_law(df: float) -> float:
    """The c with cdf(t) = c * (sqrt(df) / -t)**df / 2 far out, as a logarithm."""
    return math.log(special.poch(df / 2 + 0.5, 0.5) ** -1 / math.sqrt(math.pi))


def student_cdf(df: float, t: Array) -> Array:
    far = 0.5 * np.exp(_student_power_law(df) + df * (0.5 * math.log(df) - np.log(np.abs(t))))
    near = np.array(special.stdtr(df, t))
    central = np.abs(t) < 0.1 * min(df, 1)  # stdtr loses digits there, when df is 1
    small = t[central]
    near[central] = 0.5 + np.sign(small) * special.betainc(0.5, df / 2, 1 / (1 + df / small**2)) / 2
    return np.where(np.abs(t) > 1e9 * (df + 1), np.where(t < 0, far, 1 - far), near)


def student_quantile(df: float, p: Array) -> Array:
    """The lower quantile, for p <= 1/2."""
    if df > 1e6:
        z = normal_quantile(p, False)
        terms = (
            (1 / 4, 1 / 4),
            (3 / 96, 16 / 96, 5 / 96),
            (-15 / 384, 17 / 384, 19 / 384, 1 / 128),
        )
        return np.asarray(z + z * sum(polyval(z * z, c) * df**-j for j, c in enumerate(terms, 1)))
    t: Array = -math.sqrt(df) * (2 * p / math.exp(_student_power_law(df))) ** (-1 / df)
    near = (t > -1e9 * (df + 1)) & (p < 0.5)
    if df < 0.5:
        t[near] = -np.sqrt(df / beta_odds(df / 2, 0.5, 2 * p[near]))
    else:
        start = special.stdtrit(df, p[near])
        density = np.exp(student_log_density(df, start))
        t[near] = np.clip(start + (p[near] - student_cdf(df, start)) / density, -HUGE, 0)
    t[p == 0.5] = 0
    return t


def beta_log_density(a: float, b: float, x: Array) -> Array:
    if min(a, b) > 2:
        return log_binomial(a - 1, b - 1, x) + math.log(a + b - 1)
    return np.asarray(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b))
