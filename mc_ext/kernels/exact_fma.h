/* a * b + c with one rounding, in integer arithmetic, for C libraries whose fma rounds twice. */
#ifndef HW_EXACT_FMA_H
#define HW_EXACT_FMA_H

#include "kernels.h"

/* The number (high * 2^64 + low) * 2^exponent. */
typedef struct {
    uint64_t high, low;
    int exponent;
} hw_wide;

/* |x| = result * 2^exponent, where the result has exactly 53 bits. x is finite, and not 0. */
static inline uint64_t hw_significand(double x, int *exponent) {
    const double fraction = frexp(fabs(x), exponent);
    *exponent -= 53;
    return (uint64_t)(int64_t)(fraction * 9007199254740992.0);
}

/* |a * b|, with its top bit at 124 or 125 and its last 20 bits clear. */
static inline hw_wide hw_wide_product(double a, double b) {
    int of_a, of_b;
    const uint64_t x = hw_significand(a, &of_a) << 10, y = hw_significand(b, &of_b) << 10;
    const uint64_t x0 = x & UINT32_MAX, x1 = x >> 32, y0 = y & UINT32_MAX, y1 = y >> 32;
    const uint64_t middle = x0 * y1 + x1 * y0 + (x0 * y0 >> 32);
    return (hw_wide){x1 * y1 + (middle >> 32), x * y, of_a + of_b - 20};
}

/* x at an exponent that is no lower. The last bit records whether any was shifted out, which is
 * all that a later rounding needs to know of those. */
static inline hw_wide hw_coarsened(hw_wide x, int exponent) {
    const int shift = exponent - x.exponent;
    if (shift == 0) return x;
    if (shift >= 128) return (hw_wide){0, (x.high | x.low) != 0, exponent};
    if (shift >= 64) {
        return hw_coarsened((hw_wide){0, x.high | (x.low != 0), x.exponent + 64}, exponent);
    }
    const uint64_t lost = x.low << (64 - shift), low = x.high << (64 - shift) | x.low >> shift;
    return (hw_wide){x.high >> shift, low | (lost != 0), exponent};
}

/* The next three take numbers of one exponent. */
static inline int hw_is_below(hw_wide x, hw_wide y) {
    return x.high < y.high || (x.high == y.high && x.low < y.low);
}

static inline hw_wide hw_wide_sum(hw_wide x, hw_wide y) {
    const uint64_t low = x.low + y.low;
    return (hw_wide){x.high + y.high + (low < x.low), low, x.exponent};
}

static inline hw_wide hw_wide_difference(hw_wide x, hw_wide y) {
    return (hw_wide){x.high - y.high - (x.low < y.low), x.low - y.low, x.exponent};
}

/* The nearest double, with ties to even. x is not 0. */
static inline double hw_rounded(hw_wide x) {
    while (x.high >> 62 == 0) x = (hw_wide){x.high << 1 | x.low >> 63, x.low << 1, x.exponent - 1};
    /* The last place is that of the 53rd of the 127 bits, or that of the subnormal numbers. */
    const int last = x.exponent + 74 > -1074 ? x.exponent + 74 : -1074;
    const uint64_t quarters = hw_coarsened(x, last - 2).low;
    const uint64_t whole = (quarters + 1 + (quarters >> 2 & 1)) >> 2;
    if (last > 971) return INFINITY;
    /* The leading bit of `whole` adds one to the exponent field, as does a carry. */
    const uint64_t bits = ((uint64_t)(last + 1074) << 52) + whole;
    double result;
    memcpy(&result, &bits, sizeof result);
    return result;
}

static double hw_exact_fma(double a, double b, double c) {
    if (!isfinite(a) || !isfinite(b) || a == 0 || b == 0) return a * b + c;
    if (!isfinite(c)) return c;
    if (c == 0) return a * b;

    hw_wide x = hw_wide_product(a, b), y = hw_wide_product(c, 1.0);
    const int exponent = x.exponent > y.exponent ? x.exponent : y.exponent;
    x = hw_coarsened(x, exponent);
    y = hw_coarsened(y, exponent);

    const double sign_of_x = (a < 0) == (b < 0) ? 1 : -1, sign_of_y = c < 0 ? -1 : 1;
    if (sign_of_x == sign_of_y) return sign_of_x * hw_rounded(hw_wide_sum(x, y));
    if (hw_is_below(y, x)) return sign_of_x * hw_rounded(hw_wide_difference(x, y));
    if (hw_is_below(x, y)) return sign_of_y * hw_rounded(hw_wide_difference(y, x));
    return 0;
}

#endif
