"""The extremes of what is really averaged: a block's observations, less their fit to the controls.

Each block has a fit of its own, so the result does not depend on how a run is divided.
"""

from mc_ext._cpu cimport hw_kernels, kernels
from mc_ext._reduction.extremes cimport Extremes, offer
from mc_ext._reduction.moments cimport Pattern, Sums, fields, square_at
from mc_ext.capi cimport HW_BLOCK_ROWS

cdef const hw_kernels *K = kernels()


cdef void offer_residuals(
    Extremes *extremes, size_t controls, double *deviations, const double *data,
    const Pattern *p
) noexcept nogil:
    """`measure` has left the sums of the columns in `data`, and their observations in `deviations`.

    Those are overwritten, by modified Gram-Schmidt: the controls first, and then the outputs.
    """
    cdef Sums sums = fields(data, p.k)
    cdef size_t outputs = extremes.count // 2, n = <size_t>sums.count[0], place, j, control
    cdef double norms[MAX_CONTROLS]
    cdef double found[3]
    cdef double product
    cdef double *column
    cdef const double *basis
    cdef bint fitted
    for place in range(controls + outputs):
        j = outputs + place if place < controls else place - controls
        column = deviations + j * HW_BLOCK_ROWS
        fitted = False
        for control in range(min(place, controls)):
            if norms[control] > 1e-18:  # each column's range is about 1, so less is only rounding
                basis = deviations + (outputs + control) * HW_BLOCK_ROWS
                if control or not p.dense:
                    product = K.dot(column, basis, n)
                else:
                    product = sums.second[j * p.k + outputs]
                K.remove_multiple(column, basis, n, product / norms[control], found + 1)
                fitted = True
        if place < controls:
            norms[place] = K.dot(column, column, n) if fitted else sums.second[square_at(p, j)]
            continue
        if not fitted:
            K.survey(column, n, found)
        offer(extremes, j, column, n, found[1], found[2], sums.scale[j])
