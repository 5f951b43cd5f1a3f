"""The usual methods of `random` and of NumPy's generators, drawing from a trial's source.

Whatever a method does not serve, bad arguments included, it leaves to the `plain` generator.
halfwidth/_trials/methods.py says the same in Python, for tracing and compiling.
"""

from libc.math cimport NAN, fabs, floor, isfinite, isnan
from libc.stdint cimport int64_t

from mc_ext._arrays cimport data_of
from mc_ext._trials.draws cimport (
    BETA,
    BINOMIAL,
    EXPONENTIAL,
    GAMMA,
    GEOMETRIC,
    INTEGERS,
    LOGNORMAL,
    NORMAL,
    PARETO,
    POISSON,
    TRIANGULAR,
    UNIFORM,
    WEIBULL,
    Draws,
    draw,
    next_bits,
    next_uniform,
    restart,
)
from mc_ext._trials.source cimport Source

from numpy import arange, asarray, empty, float64, int64, integer, ndarray

cdef object EXACT = 1 << 53
cdef Py_ssize_t LONGEST = 1 << 30  # items to choose from, for which a uniform has enough digits
cdef Py_ssize_t SHORT = 1000  # items, beyond which the plain way beats a pass over them all


cdef inline double whole(x) except? -1:
    """NaN, which no law takes, for anything but one integer that a float can hold."""
    if type(x) is int or isinstance(x, integer):
        return <double>x if -EXACT < x < EXACT else NAN
    return NAN


cdef inline double real(x) except? -1:
    return <double>x if isinstance(x, float) else whole(x)


cdef inline bint is_sequence(x) except -1:
    kind = type(x)
    return kind is list or kind is tuple or kind is str or kind is range


cdef double total_of(weights) except? -1:
    """NaN if one is negative or no number."""
    cdef double total = 0, weight
    for each in weights:
        weight = real(each)
        total += weight if weight >= 0 else NAN
    return total


cdef class Routes:
    cdef Source source
    cdef object plain

    def __init__(self, Source source not None, plain):
        self.source, self.plain = source, plain

    cdef object drawn(self, int law, double a, double b, double c, size):
        """A number, an array of this size, or None."""
        cdef Draws *draws = self.source.draws()
        cdef double x
        cdef double *data
        cdef Py_ssize_t i
        if size is None:
            x = draw(draws, law, a, b, c)
            if isnan(x):
                return None
            return <object><int64_t>x if law >= INTEGERS else <object>x
        array = empty(size, int64 if law >= INTEGERS else float64)
        data = data_of(array)
        for i in range(<Py_ssize_t>array.size):
            x = draw(draws, law, a, b, c)
            if isnan(x):
                return None
            if law >= INTEGERS:
                (<int64_t *>data)[i] = <int64_t>x
            else:
                data[i] = x
        return array if array.size else None

    cdef Py_ssize_t below(self, Py_ssize_t count) noexcept:
        return <Py_ssize_t>floor(count * next_uniform(self.source.draws()))

    cdef Py_ssize_t weighted(self, weights, double total) except -1:
        cdef double target = total * next_uniform(self.source.draws()), reached = 0
        cdef Py_ssize_t index = 0
        for weight in weights:
            reached += real(weight)
            index += reached <= target
        return min(index, len(weights) - 1)

    cdef list shuffled(self, list items):
        """From both ends inwards, since the cards that are dealt should get the first draws."""
        cdef Py_ssize_t low = 0, high = len(items) - 1, place, other
        while low < high:
            other = low + self.below(high - low + 1)
            if low == len(items) - 1 - high:
                place, low = low, low + 1
            else:
                place, high = high, high - 1
            items[place], items[other] = items[other], items[place]
        return items

    cdef list sampled(self, list items, Py_ssize_t count):
        cdef Py_ssize_t place, other
        for place in range(count):
            other = place + self.below(len(items) - place)
            items[place], items[other] = items[other], items[place]
        return items[:count]

    def shuffle(self, x, *others, **options):
        """A deck that outlives the trial is first put in order, so that trials stay independent."""
        is_array = type(x) is ndarray and x.ndim == 1 and x.dtype.kind in "biufU"
        if others or options or not (type(x) is list or is_array):
            return self.plain.shuffle(x, *others, **options)
        items = x.tolist() if is_array else x[:]
        deck = self.source.decks.get(id(x))
        if deck is not None and (deck[2] is None or not is_same(items, deck[2], is_array)):
            deck[1] = items[:]
        x[:] = items = self.shuffled(items if deck is None else deck[1][:])
        if deck is not None:
            deck[2] = items

    def seed(self, a=None, *_, **options):
        """A seed decides the draws that follow. Without one, they are fresh as it is."""
        cdef Draws *draws = self.source.draws()
        a = options.get("seed", a)
        if a is not None:
            self.source.was_seeded = True
            draws.uniforms.count = draws.normals.count = 0
            restart(draws, int.from_bytes(repr(a).encode(), "big") % (EXACT - 111))


cdef bint is_same(list items, list others, bint by_value) except -1:
    cdef Py_ssize_t i
    if by_value or len(items) != len(others):
        return items == others
    for i in range(len(items)):
        if items[i] is not others[i]:
            return False
    return True


cdef class Stdlib(Routes):
    """Those of random.Random."""

    def random(self):
        return next_uniform(self.source.draws())

    def getrandbits(self, Py_ssize_t k):
        cdef Py_ssize_t words = (k + 63) // 64
        if k < 0:
            raise ValueError("number of bits must be non-negative")
        bits = 0
        for _ in range(words):
            bits = bits << 64 | <object>next_bits(self.source.draws())
        return bits >> <object>(64 * words - k)

    def uniform(self, a, b):
        x = self.drawn(UNIFORM, real(a), real(b), 0, None)
        return self.plain.uniform(a, b) if x is None else x

    def gauss(self, mu=0.0, sigma=1.0):
        x = self.drawn(NORMAL, real(mu), real(sigma), 0, None)
        return self.plain.gauss(mu, sigma) if x is None else x

    def normalvariate(self, mu=0.0, sigma=1.0):
        x = self.drawn(NORMAL, real(mu), real(sigma), 0, None)
        return self.plain.normalvariate(mu, sigma) if x is None else x

    def lognormvariate(self, mu, sigma):
        x = self.drawn(LOGNORMAL, real(mu), real(sigma), 0, None)
        return self.plain.lognormvariate(mu, sigma) if x is None else x

    def expovariate(self, lambd=1.0):
        x = self.drawn(EXPONENTIAL, 1 / real(lambd), 0, 0, None)
        return self.plain.expovariate(lambd) if x is None else x

    def weibullvariate(self, alpha, beta):
        x = self.drawn(WEIBULL, real(alpha), real(beta), 0, None)
        return self.plain.weibullvariate(alpha, beta) if x is None else x

    def paretovariate(self, alpha):
        x = self.drawn(PARETO, real(alpha), 0, 0, None)
        return self.plain.paretovariate(alpha) if x is None else x

    def gammavariate(self, alpha, beta):
        x = self.drawn(GAMMA, real(alpha), real(beta), 0, None)
        return self.plain.gammavariate(alpha, beta) if x is None else x

    def betavariate(self, alpha, beta):
        x = self.drawn(BETA, real(alpha), real(beta), 0, None)
        return self.plain.betavariate(alpha, beta) if x is None else x

    def randint(self, a, b):
        x = self.drawn(INTEGERS, whole(a), whole(b) + 1, 0, None)
        return self.plain.randint(a, b) if x is None else x

    def triangular(self, low=0.0, high=1.0, mode=None):
        cdef double peak = (real(low) + real(high)) / 2 if mode is None else real(mode)
        x = self.drawn(TRIANGULAR, real(low), peak, real(high), None)
        return self.plain.triangular(low, high, mode) if x is None else x

    def randrange(self, start, stop=None, step=1):
        x = None
        if whole(step) == 1:
            low, high = (0, start) if stop is None else (start, stop)
            x = self.drawn(INTEGERS, whole(low), whole(high), 0, None)
        return self.plain.randrange(start, stop, step) if x is None else x

    def choice(self, seq):
        if is_sequence(seq) and 0 < len(seq) <= LONGEST:
            return seq[self.below(len(seq))]
        return self.plain.choice(seq)

    def choices(self, population, weights=None, *, cum_weights=None, k=1):
        cdef double total
        if cum_weights is None and is_sequence(population) and 0 < len(population) <= LONGEST:
            if weights is None:
                return [population[self.below(len(population))] for _ in range(k)]
            fits = is_sequence(weights) and len(weights) == len(population)
            if fits and k * len(weights) < SHORT:
                total = total_of(weights)
                if total > 0 and isfinite(total):
                    return [population[self.weighted(weights, total)] for _ in range(k)]
        return self.plain.choices(population, weights, cum_weights=cum_weights, k=k)

    def sample(self, population, k, *, counts=None):
        if counts is None and is_sequence(population) and 0 <= whole(k) <= len(population) < SHORT:
            return self.sampled(list(population), k)
        return self.plain.sample(population, k, counts=counts)


cdef class NumPy(Routes):
    """Those that RandomState and Generator share."""

    def random(self, size=None, *others, **options):
        x = None if others or options else self.drawn(UNIFORM, 0, 1, 0, size)
        return self.plain.random(size, *others, **options) if x is None else x

    def standard_normal(self, size=None, *others, **options):
        x = None if others or options else self.drawn(NORMAL, 0, 1, 0, size)
        return self.plain.standard_normal(size, *others, **options) if x is None else x

    def uniform(self, low=0.0, high=1.0, size=None):
        x = self.drawn(UNIFORM, real(low), real(high), 0, size)
        return self.plain.uniform(low, high, size) if x is None else x

    def normal(self, loc=0.0, scale=1.0, size=None):
        x = self.drawn(NORMAL, real(loc), real(scale), 0, size)
        return self.plain.normal(loc, scale, size) if x is None else x

    def lognormal(self, mean=0.0, sigma=1.0, size=None):
        x = self.drawn(LOGNORMAL, real(mean), real(sigma), 0, size)
        return self.plain.lognormal(mean, sigma, size) if x is None else x

    def exponential(self, scale=1.0, size=None):
        x = self.drawn(EXPONENTIAL, real(scale), 0, 0, size)
        return self.plain.exponential(scale, size) if x is None else x

    def weibull(self, a, size=None):
        x = self.drawn(WEIBULL, 1, real(a), 0, size)
        return self.plain.weibull(a, size) if x is None else x

    def triangular(self, left, mode, right, size=None):
        x = self.drawn(TRIANGULAR, real(left), real(mode), real(right), size)
        return self.plain.triangular(left, mode, right, size) if x is None else x

    def gamma(self, shape, scale=1.0, size=None):
        x = self.drawn(GAMMA, real(shape), real(scale), 0, size)
        return self.plain.gamma(shape, scale, size) if x is None else x

    def beta(self, a, b, size=None):
        x = self.drawn(BETA, real(a), real(b), 0, size)
        return self.plain.beta(a, b, size) if x is None else x

    def poisson(self, lam=1.0, size=None):
        x = self.drawn(POISSON, real(lam), 0, 0, size)
        return self.plain.poisson(lam, size) if x is None else x

    def binomial(self, n, p, size=None):
        x = self.drawn(BINOMIAL, whole(n), real(p), 0, size)
        return self.plain.binomial(n, p, size) if x is None else x

    def geometric(self, p, size=None):
        x = self.drawn(GEOMETRIC, real(p), 0, 0, size)
        return self.plain.geometric(p, size) if x is None else x

    def choice(self, a, size=None, replace=True, p=None, *others, **options):
        is_count = type(a) is int
        items = a if is_count else asarray(a)
        count = a if is_count else len(items) if items.ndim == 1 else 0
        index = None
        if 0 < count <= LONGEST and not (others or options):
            index = self.chosen(count, size, replace, p.tolist() if type(p) is ndarray else p)
        if index is None:
            return self.plain.choice(a, size, replace, p, *others, **options)
        return index if is_count else items[index]

    cdef object chosen(self, Py_ssize_t count, size, replace, p):
        cdef double total
        if p is None and replace:
            return self.drawn(INTEGERS, 0, count, 0, size)
        if p is None:
            is_short = 0 < whole(size) <= count < SHORT
            return asarray(self.sampled(list(range(count)), size)) if is_short else None
        total = total_of(p) if size is None and is_sequence(p) and len(p) == count else NAN
        return self.weighted(p, total) if fabs(total - 1) < 1e-8 else None

    def permutation(self, x, *others, **options):
        items = arange(x) if type(x) is int else asarray(x)
        if others or options or not items.size or not items.ndim:
            return self.plain.permutation(x, *others, **options)
        return items[self.shuffled(list(range(len(items))))]


cdef class Legacy(NumPy):
    """Those of RandomState, which np.random's functions are."""

    def random_sample(self, size=None):
        return self.random(size)

    def rand(self, *shape):
        x = self.drawn(UNIFORM, 0, 1, 0, shape or None)
        return self.plain.rand(*shape) if x is None else x

    def randn(self, *shape):
        x = self.drawn(NORMAL, 0, 1, 0, shape or None)
        return self.plain.randn(*shape) if x is None else x

    def randint(self, low, high=None, size=None, *others, **options):
        start, stop = (0, low) if high is None else (low, high)
        x = None if others or options else self.drawn(INTEGERS, whole(start), whole(stop), 0, size)
        return self.plain.randint(low, high, size, *others, **options) if x is None else x


cdef class Modern(NumPy):
    """Those of Generator."""

    def integers(self, low, high=None, size=None, dtype=int64, endpoint=False):
        start, stop = (0, low) if high is None else (low, high)
        x = None
        if dtype is int64:
            x = self.drawn(INTEGERS, whole(start), whole(stop) + (1 if endpoint else 0), 0, size)
        if x is None:
            return self.plain.integers(low, high, size, dtype, endpoint)
        return int64(x) if size is None else x
