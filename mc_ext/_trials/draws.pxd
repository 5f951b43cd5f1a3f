from libc.stdint cimport uint64_t

from mc_ext._sampling.samplers cimport Recipe


# The coordinates of a trial's point that are of one kind, and how many it has asked for.
cdef struct Coordinates:
    const double *values
    size_t count
    size_t asked


# All that one trial draws from: its point, and then a stream that the point has seeded.
cdef struct Draws:
    Coordinates uniforms
    Coordinates normals
    bint normal_first
    uint64_t state
    const Recipe *normal
    double spare[8]
    int spares


cpdef enum Law:
    UNIFORM = 0  # low, high
    NORMAL = 1  # mean, sd
    LOGNORMAL = 2  # the same, of its logarithm
    EXPONENTIAL = 3  # scale
    WEIBULL = 4  # scale, shape
    PARETO = 5  # shape
    TRIANGULAR = 6  # low, mode, high
    GAMMA = 7  # shape, scale
    BETA = 8
    INTEGERS = 9  # low, and high, which is left out. From here on, the values are whole numbers
    POISSON = 10
    BINOMIAL = 11
    GEOMETRIC = 12


cdef void restart(Draws *draws, uint64_t seed) noexcept nogil
cdef uint64_t next_bits(Draws *draws) noexcept nogil
cdef double next_uniform(Draws *draws) noexcept nogil
cdef double draw(Draws *draws, int law, double a, double b, double c) noexcept nogil
