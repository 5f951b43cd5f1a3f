from mc_ext._extremes cimport Extremes


cdef void offer_residuals(
    Extremes *extremes, size_t controls, double *deviations, const double *data, size_t k
) noexcept nogil
