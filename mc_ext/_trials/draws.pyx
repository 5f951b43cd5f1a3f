"""One draw at a time, for a program that runs one trial a call.

Each law is drawn by inversion, or nearly so, and so keeps the benefit of balanced points.
"""

from libc.math cimport NAN, ceil, exp, floor, isfinite, log, log1p, pow, sqrt

from mc_ext._sampling.samplers cimport transform

cdef double WIDEST = 2.0**32  # integers in a range, beyond which a uniform has too few digits
cdef double EXACT = 2.0**53
cdef double LONGEST = 600  # the mean of a count, whose chance of 0 must not underflow
cdef double NEGLIGIBLE = 1e-18  # a probability that rounding has already lost


cdef inline uint64_t _mixed(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef void restart(Draws *draws, uint64_t seed) noexcept nogil:
    draws.state, draws.spares = _mixed(seed), 0


cdef uint64_t next_bits(Draws *draws) noexcept nogil:
    """SplitMix64 (Steele, Lea and Flood, 2014), which costs nothing to seed for each trial."""
    draws.state += 0x9E3779B97F4A7C15ULL
    return _mixed(draws.state)


cdef inline double _from_stream(Draws *draws) noexcept nogil:
    return (<double>(next_bits(draws) >> 12) + 0.5) * (2 / EXACT)


cdef double next_uniform(Draws *draws) noexcept nogil:
    draws.uniforms.asked += 1
    if draws.uniforms.asked <= draws.uniforms.count:
        return draws.uniforms.values[draws.uniforms.asked - 1]
    return _from_stream(draws)


cdef double _normal_from_stream(Draws *draws) noexcept nogil:
    cdef double u[8]
    cdef int i
    if draws.spares == 0:
        for i in range(8):
            u[i] = _from_stream(draws)
        transform(draws.normal, u, draws.spare, 8)
        draws.spares = 8
    draws.spares -= 1
    return draws.spare[draws.spares]


cdef inline double _normal(Draws *draws) noexcept nogil:
    draws.normal_first |= draws.uniforms.asked == 0
    draws.normals.asked += 1
    if draws.normals.asked <= draws.normals.count:
        return draws.normals.values[draws.normals.asked - 1]
    return _normal_from_stream(draws)


cdef double _log_gamma(Draws *draws, double shape) noexcept nogil:
    """The log of a draw by Marsaglia and Tsang (2000). The first try, most often kept, is the
    point's."""
    cdef double boost = log(next_uniform(draws)) / shape if shape < 1 else 0
    cdef double d = shape + (shape < 1) - 1.0 / 3, z = _normal(draws), v, log_v
    while True:
        v = 1 + z / sqrt(9 * d)
        if v > 0:
            log_v = 3 * log(v)
            if log(_from_stream(draws)) < z * z / 2 + d * (1 - v * v * v + log_v):
                return log(d) + log_v + boost
        z = _normal_from_stream(draws)


cdef double _count(double u, double mass, double start, double step) noexcept nogil:
    """The least k whose cdf reaches u, where P(k + 1) / P(k) = (start - step k) / (k + 1)."""
    cdef double k = 0, ratio
    while u > mass:
        ratio = (start - step * k) / (k + 1)
        if ratio < 1 and mass * ratio < NEGLIGIBLE:
            break
        u, mass, k = u - mass, mass * ratio, k + 1
    return k


cdef double _binomial(Draws *draws, double n, double p) noexcept nogil:
    cdef double rare = min(p, 1 - p), odds = rare / (1 - rare), u
    if not (0 <= n < EXACT and rare >= 0 and -n * log1p(-rare) <= LONGEST):
        return NAN
    u = next_uniform(draws)
    if p <= 0.5:
        return _count(u, exp(n * log1p(-rare)), n * odds, odds)
    return n - _count(1 - u, exp(n * log1p(-rare)), n * odds, odds)


cdef double _triangular(double u, double low, double mode, double high) noexcept nogil:
    if u * (high - low) < mode - low:
        return low + sqrt(u * (high - low) * (mode - low))
    return high - sqrt((1 - u) * (high - low) * (high - mode))


cdef double draw(Draws *draws, int law, double a, double b, double c) noexcept nogil:
    """NaN, with nothing drawn, for parameters that are not valid or that it does not serve."""
    cdef double first
    if not isfinite(a - b + c):
        return NAN
    if law == UNIFORM and a <= b:
        return a + (b - a) * next_uniform(draws)
    if law == INTEGERS and -EXACT < a < b < EXACT and b - a <= WIDEST:
        return a + floor((b - a) * next_uniform(draws))
    if law == NORMAL and b >= 0:
        return a + b * _normal(draws)
    if law == LOGNORMAL and b >= 0:
        return exp(a + b * _normal(draws))
    if law == EXPONENTIAL and a >= 0:
        return a * -log(1 - next_uniform(draws))
    if law == WEIBULL and b > 0:
        return a * pow(-log(1 - next_uniform(draws)), 1 / b)
    if law == PARETO and a > 0:
        return pow(1 - next_uniform(draws), -1 / a)
    if law == TRIANGULAR and a <= b <= c and a < c:
        return _triangular(next_uniform(draws), a, b, c)
    if law == GAMMA and a > 0 and b > 0:
        return b * exp(_log_gamma(draws, a))
    if law == BETA and a > 0 and b > 0:
        first = _log_gamma(draws, a)
        return 1 / (1 + exp(_log_gamma(draws, b) - first))
    if law == POISSON and 0 <= a <= LONGEST:
        return _count(next_uniform(draws), exp(-a), a, 0)
    if law == BINOMIAL:
        return _binomial(draws, a, b)
    if law == GEOMETRIC and 1 / WIDEST < a < 1:
        return max(ceil(log1p(-next_uniform(draws)) / log1p(-a)), 1)
    return NAN


DRAW = <size_t>draw  # its address, for compiled trials
