from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t


cdef extern from "kernels.h" nogil:
    enum:
        HW_TABLE_ROWS
        HW_LINEAR_ROWS
        HW_PANEL
        HW_DEPTH

    ctypedef struct hw_table:
        const double *rows
        const int32_t *child
        double loc, scale, low, high

    ctypedef struct hw_guide:
        const double *cumulative
        const int32_t *first
        int64_t cells, offset

    ctypedef struct hw_lattice:
        double step, first, last

    ctypedef struct hw_matrix:
        const double *panels
        const double *start
        size_t inputs, outputs
        int fused

    ctypedef struct hw_operand:
        const double *data
        size_t step

    ctypedef struct hw_operation:
        const char *name
        void (*map)(double *, const hw_operand *, size_t) noexcept nogil

    ctypedef struct hw_kernels:
        const char *name
        void (*seed)(uint64_t *, const uint32_t *, const uint32_t *) noexcept nogil
        void (*uniforms)(uint64_t *, double *, size_t) noexcept nogil
        void (*mirror)(const double *, double *, size_t, size_t, double) noexcept nogil
        void (*confine)(double *, const double *, const double *, size_t) noexcept nogil
        void (*walk)(
            uint64_t *, size_t, const uint64_t *, size_t, size_t, size_t, double *
        ) noexcept nogil
        void (*affine)(const hw_table *, const double *, double *, size_t) noexcept nogil
        size_t (*quantiles)(const hw_table *, const double *, double *, size_t) noexcept nogil
        void (*search)(const hw_guide *, const double *, int64_t *, size_t) noexcept nogil
        void (*integers)(double, int64_t, const double *, int64_t *, size_t) noexcept nogil
        size_t (*small_to_floats)(double *, size_t) noexcept nogil
        void (*survey)(const double *, size_t, double *) noexcept nogil
        void (*deviate)(const double *, size_t, double, double, double *, double *) noexcept nogil
        void (*halve)(double *, size_t) noexcept nogil
        double (*dot)(const double *, const double *, size_t) noexcept nogil
        void (*dots)(const double **, const double **, size_t, double *) noexcept nogil
        void (*remove_multiple)(double *, const double *, size_t, double, double *) noexcept nogil
        size_t (*find_above)(const double *, size_t, size_t, double, double) noexcept nogil
        void (*slots)(const hw_lattice *, const double *, size_t, uint64_t *) noexcept nogil
        void (*squares)(const double *, size_t, double, double, double *) noexcept nogil
        void (*transpose)(
            const double *, size_t, size_t, size_t, double *, size_t, const int32_t *
        ) noexcept nogil
        void (*combine)(double *, const int64_t *, const double *, size_t) noexcept nogil
        void (*product)(
            const hw_matrix *, double *, size_t, const int32_t *, const int32_t *, size_t, double *
        ) noexcept nogil
        const hw_operation *operations

    const hw_kernels *hw_variant(int index)


cdef const hw_kernels *kernels() noexcept
