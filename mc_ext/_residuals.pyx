"""The extremes of what is really averaged: a block's observations, less their fit to the controls.

Each block has a fit of its own, so the result does not depend on how a run is divided.
"""

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._extremes cimport Extremes, may_enter, offer
from mc_ext.capi cimport HW_BLOCK_ROWS

cdef const hw_kernels *K = kernels()


cdef void _remove_controls(
    double *deviations, size_t outputs, size_t controls, size_t n
) noexcept nogil:
    """Modified Gram-Schmidt. Each column's range is about 1, so a tiny norm is only rounding."""
    cdef size_t control, j
    cdef const double *basis
    cdef double *column
    cdef double norm
    for control in range(outputs, outputs + controls):
        basis = deviations + control * HW_BLOCK_ROWS
        norm = K.dot(basis, basis, n)
        if norm > 1e-18:
            for j in range(outputs + controls):
                if j < outputs or j > control:
                    column = deviations + j * HW_BLOCK_ROWS
                    K.remove_multiple(column, basis, n, K.dot(column, basis, n) / norm)


cdef void offer_residuals(
    Extremes *extremes, size_t controls, double *deviations, const double *scale, size_t n
) noexcept nogil:
    """`deviations` holds n centred observations of each output and control, as `measure` left them.

    They are overwritten.
    """
    cdef size_t outputs = extremes.count // 2, i, j
    cdef double found[3]
    cdef double least, most
    cdef double *column
    _remove_controls(deviations, outputs, controls, n)
    for j in range(outputs):
        column = deviations + j * HW_BLOCK_ROWS
        K.survey(column, n, found)
        least, most = found[1] * scale[j], found[2] * scale[j]
        if may_enter(extremes, j, least, most):
            for i in range(n):
                column[i] *= scale[j]
            offer(extremes, j, column, n, least, most)
