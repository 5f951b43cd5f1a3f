from libc.stdint cimport int32_t, int64_t

from mc_ext._cpu cimport hw_guide, hw_matrix, hw_table


cdef struct Recipe:
    int kind
    bint integer  # the results are int64, not double
    bint identity  # the draws are the uniforms themselves
    bint odd  # 1 - u gives exactly minus the draw of u
    bint python  # every call runs Python code
    size_t width  # uniforms in a row
    size_t size  # results in a row
    size_t copies  # independent copies of the basic law in a row
    hw_table table
    hw_guide guide
    const int64_t *values  # the 8-byte result for each index of the guide table, or NULL
    int64_t offset
    size_t halves[2]
    const Recipe **parts
    const double *start  # a linear map: its constants, and its terms in the order they apply
    const int64_t *terms
    const double *factors
    size_t term_count
    const hw_matrix *matrix  # or a dense map, with the numbers 0, 1, ... of its columns
    const int32_t *numbers
    void *function  # borrowed: the Python function for what the tables leave open


cdef class Sampler:
    cdef Recipe recipe
    cdef object owned


cdef int transform(const Recipe *recipe, const double *u, void *out, size_t rows) except -1 nogil


cdef inline void as_doubles(void *values, size_t n) noexcept nogil:
    """Convert int64 results in place."""
    cdef size_t i
    for i in range(n):
        (<double *>values)[i] = <double>(<int64_t *>values)[i]
