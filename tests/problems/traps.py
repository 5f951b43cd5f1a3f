"""Small problems with exact answers, on which an interval can lie, or a valid model be refused.

Each case is `name: (run, truth)`, where `run(seed)` gives an Estimate. Its first letter is its kind
in generated.py, or "g" for a correct free model. Those in QUIET deserve no warning.
"""

import numpy as np
from scipy import special, stats
from support import quietly

import halfwidth as hw

from .generated import quad

Z = hw.Normal()
LIMITS = {"workers": 1, "max_n": 16_000_000}  # so that no seed takes long
SHORT = {"workers": 1, "max_n": 4_000_000}  # for runs that often reach it
sf, pdf = stats.norm.sf, stats.norm.pdf

CASES = {}


def case(truth):
    def add(run):
        CASES[run.__name__] = (run, float(truth))
        return run

    return add


def either(p, q):
    """The chance of at least one of two independent events."""
    return p + q - p * q


def down_and_out_price(barrier, strike, dates, vol, rate=0.05):
    """For a spot of 100 and one year, by quadrature backwards over the dates."""
    drift, sd = (rate - vol**2 / 2) / dates, vol / np.sqrt(dates)
    low, high = np.log(barrier / 100), 10 * vol
    x, w = special.roots_legendre(600)
    x, w = low + (x + 1) * (high - low) / 2, w * (high - low) / 2
    d = (x + drift - np.log(max(barrier, strike) / 100)) / sd
    value = 100 * np.exp(x + drift + sd**2 / 2) * sf(-d - sd) - strike * sf(-d)
    step = pdf(x - x[:, None], drift, sd) * w
    for _ in range(dates - 2):
        value = step @ value
    return np.exp(-rate) * (pdf(x, drift, sd) * w) @ value


@case(either(sf(4.5), sf(1.2) ** 6))
def a_beam_or_six_bolts(seed, method="auto"):
    """A beam fails, or all six bolts do, with margins in different units."""

    def margin(load, wear):
        return np.minimum(4.5 - load, 100 * (1.2 - wear.min(axis=1)))

    inputs = [Z, Z.iid(6)]
    return hw.probability(margin, inputs, below=0, rtol=0.05, method=method, rng=seed, **LIMITS)


@case(stats.gamma.sf(52, 20) + stats.gamma.cdf(4.7, 20))
def a_total_life_two_sided(seed, method="auto"):
    """The sum of 20 exponential lives is very long or very short."""

    def total(lives):
        return lives.sum(axis=1)

    lives = hw.Exponential(1).iid(20)
    return hw.probability(
        total, lives, above=52, below=4.7, rtol=0.05, method=method, rng=seed, **LIMITS
    )


@case(0.01**3 * sf(1) + (1 - 0.01**3) * sf(5))
def b_three_faults(seed, method="auto"):
    """The capacity drops from 5 to 1 when three Bernoulli faults coincide."""

    def margin(a, b, c, load):
        return 5 - 4 * a * b * c - load

    inputs = [hw.Bernoulli(0.01), hw.Bernoulli(0.01), hw.Bernoulli(0.01), Z]
    return hw.probability(margin, inputs, below=0, rtol=0.05, method=method, rng=seed, **LIMITS)


@case(either(sf(4.5), 0.1**6))
def b_flood_or_six_pumps(seed, method="auto"):
    """A flood tops the wall, or all six pumps are down."""

    def margin(down, level):
        return np.minimum(4.5 - level, 5.5 - down.sum(axis=1))

    inputs = [hw.Bernoulli(0.1).iid(6), Z]
    return hw.probability(margin, inputs, below=0, rtol=0.05, method=method, rng=seed, **LIMITS)


@case(10 * (0.01 + 20 * 2e-5))
def b_mean_of_two_perils(seed, method="auto"):
    """A load times a 1% peril, plus a far rarer one with 4% of the mean."""

    def loss(minor, major, load):
        return (minor + 20 * major) * load

    inputs = [hw.Bernoulli(0.01), hw.Bernoulli(2e-5), hw.Normal(10, 1)]
    return hw.estimate(loss, inputs, rtol=0.01, method=method, rng=seed, **LIMITS)


@case(10 + 200 * sf(5 / np.sqrt(2)))
def c_mismatch_penalty(seed, method="auto"):
    """A linear cost, plus 200 when two inputs are far apart."""

    def cost(x, y):
        return 10 + x + y + 200 * (x - y > 5)

    return hw.estimate(cost, [Z, Z], atol=0.01, method=method, rng=seed, **LIMITS)


@case(10 + 100 * sf(2) * sf(2.3))
def c_shortage_penalty_sobol(seed, method="sobol"):
    """A linear cost, plus 100 when demand is high and supply low."""

    def cost(demand, supply):
        return 10 + demand + supply + 100 * ((demand > 2) & (supply < -2.3))

    return hw.estimate(cost, [Z, Z], atol=0.01, method=method, rng=seed, **LIMITS)


@case(down_and_out_price(barrier=70, strike=100, dates=16, vol=0.2))
def c_down_and_out_call(seed, method="auto"):
    """A call that is knocked out at 70, on 16 dates."""

    def payoff(rng, size):
        z = rng.standard_normal((size, 16))
        prices = 100 * np.exp(np.cumsum(0.03 / 16 + 0.2 / 4 * z, axis=1))
        return np.exp(-0.05) * np.maximum(prices[:, -1] - 100, 0) * (prices.min(axis=1) > 70)

    return hw.estimate(payoff, atol=5e-4, method=method, rng=seed, **LIMITS)


@case(np.exp(1.125) * sf(-3.1) + np.exp(6.9) * sf(4.6))
def d1_cap_inside_try(seed):
    """A cap that is applied inside try/except."""

    def damage(z):
        try:
            if z.max() > 4.6:
                z = np.minimum(z, 4.6)
        except (TypeError, ValueError):
            pass
        return np.exp(1.5 * z)

    return hw.estimate(damage, Z, rtol=5e-5, method="auto", rng=seed, **LIMITS)


@case(quad(lambda x: special.gammaln(x + 1) / 20, 10, 30))
def d1_stirling_fallback(seed):
    """An except branch holds Stirling's series."""

    def log_factorial(x):
        try:
            return special.gammaln(x + 1)
        except Exception:
            return (x + 0.5) * np.log(x) - x + 0.5 * np.log(2 * np.pi) + 1 / (12 * x)

    x = hw.Uniform(10, 30)
    return hw.estimate(log_factorial, x, atol=1e-7, method="auto", rng=seed, **LIMITS)


@case(1 + 20 * (sf(0.995) - sf(1.005)))
def d2_resonance_for_arrays(seed):
    """Only the ndarray branch has a narrow resonance."""

    def response(x):
        if isinstance(x, np.ndarray):
            return x**2 + 20 * (np.abs(x - 1) < 0.005)
        return x**2

    return hw.estimate(response, Z, n=100_000, method="auto", rng=seed, workers=1)


@case(np.exp(1.125) * sf(-3.1) + np.exp(6.9) * sf(4.6))
def d2_clip_for_arrays(seed):
    """A helper clips only an ndarray, at 4.6 standard deviations."""

    def limited(z):
        return np.clip(z, None, 4.6) if isinstance(z, np.ndarray) else z

    def damage(z):
        return np.exp(1.5 * limited(z))

    return hw.estimate(damage, Z, rtol=5e-5, method="auto", rng=seed, **LIMITS)


@case(20 + 5 * (sf(0.995) - sf(1.005)))
def d3_ravel_of_a_column(seed):
    """NumPy's ravel copies a column, which is then written to."""

    def cost(x):
        billed = x[:, 0].ravel()
        billed[np.abs(x[:, 1] - 11) < 0.005] += 5
        return x[:, 0] + billed

    x = hw.Normal(10, 1).iid(2)
    return hw.estimate(cost, x, n=100_000, method="auto", rng=seed, workers=1)


@case(20 - 10 * 0.05**2)
def d3_contiguous_copy(seed):
    """np.ascontiguousarray copies a column, which is then zeroed."""

    def revenue(x):
        paid = np.ascontiguousarray(x[:, 0])
        paid[(np.abs(x[:, 1] - 9) < 0.25) & (np.abs(x[:, 2] - 12) < 0.25)] = 0
        return x[:, 0] + paid

    x = hw.Uniform(5, 15).iid(3)
    return hw.estimate(revenue, x, n=100_000, method="auto", rng=seed, workers=1)


@case(0.5 + 50 * 0.5**10)
def d4_ten_tenths(seed):
    """A bonus when ten marks of 0.1 sum to 1.0, as they do in NumPy."""

    def reward(passed):
        score = (0.1 * passed).sum(axis=1)
        return score + 50 * (score == 1.0)

    passed = hw.Bernoulli(0.5).iid(10)
    return hw.estimate(reward, passed, n=100_000, method="auto", rng=seed, workers=1)


@case(0.32 + 20 * 0.4**8)
def d4_tie_at_threshold_fused(seed):
    """Eight loads of 0.1 reach 0.8 in NumPy, under hw.fuse too."""

    def cost(on):
        load = (0.1 * on).sum(axis=1)
        return load + 20 * (load >= 0.8)

    return hw.estimate(hw.fuse(cost), hw.Bernoulli(0.4).iid(8), n=200_000, rng=seed, workers=1)


@case(quad(lambda r: pdf(r, 8) * sf(np.sqrt(r), 1, 0.3), 0, 2, 4, 6, 18))
def e_sqrt_of_strength(seed):
    """The root of a strength that is 8 sd above zero, against a load."""

    def margin(strength, load):
        return np.sqrt(strength) - load

    inputs = [hw.Normal(8, 1), hw.Normal(1, 0.3)]
    return hw.probability(margin, inputs, below=0, rtol=0.02, rng=seed, **LIMITS)


@case(quad(lambda z: pdf(z) * np.logaddexp(0, 200 * (z - 4.5)) / 200, 4, 4.4, 4.5, 4.6, 12))
def e_softplus_overflow(seed):
    """A smoothed excess over 4.5, whose exp overflows beyond 8 sd."""

    def excess(z):
        return np.log1p(np.exp(200 * (z - 4.5))) / 200

    return hw.estimate(excess, Z, rtol=1e-3, method="auto", rng=seed, **LIMITS)


@case(quad(lambda x: pdf(x, 8) * np.log(4 / x), 0, 1, 4))
def e_zero_times_log(seed):
    """A shortage on a log scale, with 0 * log(0) below zero, 8 sd away."""

    def shortage(stock):
        return (stock > 0) * (stock < 4) * np.log(4 / np.maximum(stock, 0))

    return hw.estimate(shortage, hw.Normal(8, 1), rtol=1e-3, method="auto", rng=seed, **LIMITS)


@case(1 - 1 / (1 + 100**2 * 1e-5 * (1 - 1e-5)))
def f_index_of_rare_outage(seed):
    """The total index of a rare outage is 0.09."""

    def cost(price, outage):
        return price + 100 * outage

    inputs = {"price": Z, "outage": hw.Bernoulli(1e-5)}
    return hw.sensitivity(cost, inputs, rng=seed, workers=1).total["outage"]


def index_of_supply(penalty, p, q):
    """For price + penalty * A * B, where A and B are independent events of chances p and q."""
    return penalty**2 * p * q * (1 - q) / (1 + penalty**2 * p * q * (1 - p * q))


@case(index_of_supply(40, sf(2.6), sf(2.4)))
def f_index_of_rare_shortage(seed):
    """Supply matters only in a rare shortage."""

    def cost(price, demand, supply):
        return price + 40 * ((demand > 2.6) & (supply < -2.4))

    inputs = {"price": Z, "demand": Z, "supply": Z}
    return hw.sensitivity(cost, inputs, atol=0.01, rng=seed, **LIMITS).total["supply"]


@case((0.00005 * 1000 + 0.00995 * 10) / 0.01)
def f_shortfall_of_three_losses(seed):
    """The 99% shortfall of a loss of 0, 10 or 1,000."""
    loss = hw.Discrete([0.95, 0.04995, 0.00005], values=[0.0, 10.0, 1000.0])
    d = hw.describe(lambda x: x, loss, quantiles=[0.99], n=10_000, rng=seed, workers=1)
    return d.shortfall(0.99)


@case(3)
def f_quantile_on_a_step(seed):
    """The 0.75 quantile of 1 to 4, where the cdf at 3 is just 0.75."""
    return hw.quantile(lambda k: k, hw.Integers(1, 5), 0.75, atol=0.1, rng=seed, **SHORT)


@case(100)
def f_quantile_near_a_step(seed):
    """The 0.99 quantile, where the cdf at 10 is 0.98998."""
    loss = hw.Discrete([0.9, 0.08998, 0.01002], values=[0.0, 10.0, 100.0])
    return hw.quantile(lambda x: x, loss, 0.99, atol=1, rng=seed, **SHORT)


@case(np.exp(1 / 32))
def f_constant_output_fee(seed):
    """A fixed fee beside a price."""

    def bill(z):
        return {"price": np.exp(z / 4), "fee": np.full_like(z, 2.0)}

    return hw.estimate(bill, Z, atol=0.01, rng=seed, **SHORT)["price"]


@case(1.5 / (1 - np.exp(-1.5)))
def g_positive_counts(seed):
    """Poisson counts without the zeros, by rejection."""

    def counts(rng, size):
        kept = np.empty(0)
        while len(kept) < size:
            k = rng.poisson(1.5, size)
            kept = np.append(kept, k[k > 0])
        return kept[:size]

    return hw.estimate(counts, n=20_000, rng=seed, workers=1)


@case(0.02 * 10)
def g_rare_claims(seed):
    """Compound Poisson claims at a rate of 0.02."""

    def annual_loss(rng, size):
        counts = rng.poisson(0.02, size)
        claims = rng.gamma(2, 5, counts.sum())
        return np.bincount(np.repeat(np.arange(size), counts), claims, size)

    return hw.estimate(annual_loss, n=20_000, rng=seed, workers=1)


QUIET = {name for name in CASES if name.startswith("g_") or "constant_output" in name}


@case(0.018762)
def c_gamma_by_second_differences(seed):
    """It is rounding noise, except within a hundredth of the strike."""

    def gamma(z):
        up, level, down = (
            np.maximum(s * np.exp(0.03 + 0.2 * z) - 100, 0) for s in (100.01, 100, 99.99)
        )
        return np.exp(-0.05) * (up - 2 * level + down) / 0.01**2

    return hw.estimate(gamma, Z, atol=1e-3, method="auto", rng=seed, **LIMITS)


def outcome(name, seed):
    """Whether the case covered, and whether it warned."""
    run, truth = CASES[name]
    with quietly():
        r = run(seed)
    return bool(r.ci[0] <= truth <= r.ci[1]), bool(r.warnings)
