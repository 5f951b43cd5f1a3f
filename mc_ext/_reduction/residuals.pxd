from mc_ext._reduction.extremes cimport Extremes
from mc_ext._reduction.moments cimport Pattern
# With more controls, a fit to one block would say little about its residuals.
cdef enum:
    MAX_CONTROLS = 64


cdef void offer_residuals(
    Extremes *extremes, size_t controls, double *deviations, const double *data,
    const Pattern *p
) noexcept nogil
