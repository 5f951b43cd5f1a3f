/* The table of kernels that each instruction set fills in, and the data that they read. */
#ifndef HW_KERNELS_H
#define HW_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(_MSC_VER) && !defined(__clang__)
#define HW_INLINE static __forceinline
#define HW_ALIGNED __declspec(align(64))
#define HW_UNROLL
#pragma fp_contract(off)
#include <intrin.h>
HW_INLINE size_t hw_lowest_bit(uint64_t bits) {
    unsigned long index;
    _BitScanForward64(&index, bits);
    return index;
}
#else
#define HW_INLINE static inline __attribute__((always_inline, unused))
#define HW_ALIGNED __attribute__((aligned(64)))
#define HW_UNROLL _Pragma("GCC unroll 4")
#define hw_lowest_bit(bits) ((size_t)__builtin_ctzll(bits))
#endif

#ifdef __clang__
#pragma STDC FP_CONTRACT OFF /* under clang-cl, /fp:precise allows it */
#endif

#define HW_POINTER(address) ((const double *)(uintptr_t)(address))

#if defined(__x86_64__) || defined(_M_X64)
#define HW_X86 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define HW_ARM64 1
#endif

/* A quantile function as polynomials of degree 7 in p = min(u, 1 - u).
 *
 * Each binade of p from 2^-54 up has 16 segments, and p = 1/2 has one more. Segment s has row 2s
 * for the lower tail and row 2s + 1 for the upper. A row holds 8 coefficients in t, which runs
 * from -1/2 to 1/2 over the segment. A row of NaN is either split into the four rows that start
 * at child[row], or, where that is 0, left to the caller.
 */
#define HW_TABLE_ROWS (2 * (53 * 16 + 1))
typedef struct {
    const double *rows;
    const int32_t *child;
    double loc, scale, low, high; /* the result is loc + scale * quantile, kept in [low, high] */
} hw_table;

/* Cumulative probabilities, with an index of equal cells of u. Where a cell may hold a step, its
 * entry is stored as ~k; elsewhere, k is the answer for the whole cell. */
typedef struct {
    const double *cumulative; /* non-decreasing; the last is 1 */
    const int32_t *first;     /* first[c]: the least k with c / cells <= cumulative[k] */
    int64_t cells;            /* a power of two; `first` has cells + 1 entries */
    int64_t offset;           /* added to every index found */
} hw_guide;

/* The m points first * step, ..., last * step, where step is a power of two. A value has slot i if
 * it lies strictly between points i - 1 and i, for i from 0 to m; and slot m + 1 + i at point i. */
typedef struct {
    double step, first, last;
} hw_lattice;

/* The length of the columns that `combine` works on. */
#define HW_LINEAR_ROWS 16

/* Column to[j] = start[j] + the sum over k of A[k][j] * column from[k]. The columns of A come in
 * panels, each stored by rows. `product` rounds the rows up to a multiple of 16 at most, and needs
 * HW_DEPTH values of work space for each. */
#define HW_PANEL 6
#define HW_DEPTH 256
typedef struct {
    const double *panels, *start;
    size_t inputs, outputs; /* the second is a multiple of HW_PANEL */
    int fused;              /* whether each term is added with one rounding, or two */
} hw_matrix;

/* An operand of an elementwise operation: step 1 for an array, 0 for a constant stored 8 times. */
typedef struct {
    const double *data;
    size_t step;
} hw_operand;

typedef struct {
    const char *name;
    /* out[i] = op(x[0][i], ...) for n values, a multiple of 8. `out` may be one of the operands. */
    void (*map)(double *out, const hw_operand x[3], size_t n);
} hw_operation;

typedef struct {
    const char *name;
    void (*seed)(uint64_t lanes[32], const uint32_t counter[4], const uint32_t key[2]);
    void (*uniforms)(uint64_t lanes[32], double *out, size_t n);
    void (*mirror)(const double *u, double *out, size_t rows, size_t width, double sum);
    void (*confine)(double *u, const double *start, const double *length, size_t n);
    void (*walk)(uint64_t *digits, size_t width, const uint64_t *steps, size_t stride, size_t index,
                 size_t count, double *out);
    void (*affine)(const hw_table *table, const double *u, double *out, size_t n);
    size_t (*quantiles)(const hw_table *table, const double *u, double *out, size_t n);
    void (*search)(const hw_guide *guide, const double *u, int64_t *out, size_t n);
    void (*integers)(double count, int64_t offset, const double *u, int64_t *out, size_t n);
    size_t (*small_to_floats)(double *x, size_t n);
    void (*survey)(const double *x, size_t n, double sum_min_max[3]);
    void (*deviate)(const double *x, size_t n, double centre, double factor, double *out,
                    double power_sums[3]);
    void (*halve)(double *x, size_t pairs);
    double (*dot)(const double *x, const double *y, size_t n);
    void (*dots)(const double *const x[2], const double *const y[3], size_t n, double out[6]);
    void (*remove_multiple)(double *x, const double *y, size_t n, double factor, double min_max[2]);
    size_t (*find_above)(const double *x, size_t start, size_t n, double sign, double limit);
    void (*slots)(const hw_lattice *lattice, const double *x, size_t n, uint64_t *out);
    void (*squares)(const double *x, size_t n, double centre, double factor, double *out);
    void (*transpose)(const double *x, size_t step, size_t rows, size_t width, double *out,
                      size_t stride, const int32_t *place);
    void (*combine)(double *columns, const int64_t *terms, const double *factors, size_t count);
    void (*product)(const hw_matrix *matrix, double *columns, size_t stride, const int32_t *from,
                    const int32_t *to, size_t rows, double *work);
    const hw_operation *operations; /* ends with a NULL name */
} hw_kernels;

/* The variants that this CPU can run, fastest first; NULL past the last. */
const hw_kernels *hw_variant(int index);

#endif
