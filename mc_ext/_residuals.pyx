"""The extremes of what is really averaged: a block's observations, less their fit to the controls.

Each block has a fit of its own, so the result does not depend on how a run is divided.
"""

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._extremes cimport Extremes, may_enter, offer
from mc_ext._moments cimport Node, fields
from mc_ext.capi cimport HW_BLOCK_ROWS

cdef const hw_kernels *K = kernels()


cdef void _remove_controls(
    double *deviations, size_t outputs, size_t controls, size_t n, const double *first_products
) noexcept nogil:
    """Modified Gram-Schmidt. The products of each column with the first control are known."""
    cdef size_t control, j
    cdef const double *basis
    cdef double *column
    cdef double norm, product
    for control in range(outputs, outputs + controls):
        basis = deviations + control * HW_BLOCK_ROWS
        norm = first_products[control] if control == outputs else K.dot(basis, basis, n)
        if norm < 1e-18:  # each column's range is about 1, so this is only rounding
            continue
        for j in range(outputs + controls):
            if j < outputs or j > control:
                column = deviations + j * HW_BLOCK_ROWS
                product = first_products[j] if control == outputs else K.dot(column, basis, n)
                K.remove_multiple(column, basis, n, product / norm)


cdef void offer_residuals(
    Extremes *extremes, size_t controls, double *deviations, const double *data, size_t k
) noexcept nogil:
    """`measure` has left the node of k columns in `data`, and their observations in `deviations`.

    Those are overwritten.
    """
    cdef Node node = fields(data, k)
    cdef const double *scale = node.scale
    cdef size_t outputs = extremes.count // 2, n = <size_t>node.count[0], i, j
    cdef double found[3]
    cdef double least, most
    cdef double *column
    _remove_controls(deviations, outputs, controls, n, node.second + outputs * k)
    for j in range(outputs):
        column = deviations + j * HW_BLOCK_ROWS
        K.survey(column, n, found)
        least, most = found[1] * scale[j], found[2] * scale[j]
        if may_enter(extremes, j, least, most):
            for i in range(n):
                column[i] *= scale[j]
            offer(extremes, j, column, n, least, most)
