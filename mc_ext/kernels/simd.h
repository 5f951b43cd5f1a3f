/* The vector layer: HW_WIDTH lanes of 64 bits (4 or 8), read as doubles or as unsigned integers.
 * Each simd_*.h gives the basic operations, and may replace the general forms below.
 *
 * Every operation is exactly specified by IEEE 754 or by integer arithmetic, so a kernel written
 * over this layer gives the same bits in every variant. Comparisons return all-ones masks.
 * v_min(a, b) is `a < b ? a : b` and v_max(a, b) is `a > b ? a : b`: a NaN on either side gives b.
 * Bit j of v_signs(a) is the top bit of lane j.
 * v_columns puts element i of each of HW_WIDTH rows in `first`, and element i + 1 in `second`.
 * Loads and stores accept any address that is aligned for a double.
 */

/* The stream and every sum have eight lanes, whatever the width. They take this many vectors. */
#define HW_PARTS (8 / HW_WIDTH)

#ifndef v_septic
/* For each lane, the polynomial at t with the 8 coefficients at its address, given t^4. With
 * a[j] = c[j] + c[j + 4] t^4, it is (a[0] + a[1] t) + (a[2] + a[3] t) t^2. */
HW_INLINE vec v_septic(const uint64_t address[HW_WIDTH], const double *t, const double *t4) {
    const double *row[HW_WIDTH];
    vec c[8], x = v_load(t);
    for (int j = 0; j < HW_WIDTH; j++) row[j] = HW_POINTER(address[j]);
    for (int j = 0; j < 8; j += 2) v_columns(row, j, &c[j], &c[j + 1]);
    for (int j = 0; j < 4; j++) c[j] = v_fma(c[j + 4], v_load(t4), c[j]);
    return v_fma(v_fma(c[3], x, c[2]), v_mul(x, x), v_fma(c[1], x, c[0]));
}
#endif

#ifndef v_store_pairs
/* Stores a[0], b[0], a[1], b[1], ... */
HW_INLINE void v_store_pairs(double *out, vec a, vec b) {
    double first[HW_WIDTH], second[HW_WIDTH];
    v_store(first, a);
    v_store(second, b);
    for (int j = 0; j < HW_WIDTH; j++) out[2 * j] = first[j], out[2 * j + 1] = second[j];
}
#endif

#define v_any(mask) (v_signs(mask) != 0)
#define v_all(mask) (v_signs(mask) == (1 << HW_WIDTH) - 1)

#ifndef v_rotl
#define v_rotl(a, n) v_or(v_shl(a, n), v_shr(a, 64 - (n)))
#endif

/* Stops GCC from regrouping interleaved chains one after another. It changes no value. */
#if defined(HW_INTRINSICS_X86) && defined(__GNUC__)
#define v_keep_order(a) __asm__ volatile("" : "+v"(a))
#else
#define v_keep_order(a) ((void)0)
#endif

#define HW_ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves an integer in the low bits */
#define HW_SIGN UINT64_C(0x8000000000000000)
#define HW_ONE UINT64_C(0x3ff0000000000000)
#define HW_MANTISSA UINT64_C(0x000fffffffffffff)

HW_INLINE vec v_abs(vec a) { return v_and(a, v_bits(~HW_SIGN)); }
HW_INLINE vec v_neg(vec a) { return v_xor(a, v_bits(HW_SIGN)); }
HW_INLINE vec v_isnan(vec a) { return v_ne(a, a); }

HW_INLINE void v_fill(vec part[HW_PARTS], double x) {
    for (int j = 0; j < HW_PARTS; j++) part[j] = v_set(x);
}

HW_INLINE void v_spill(double lane[8], const vec part[HW_PARTS]) {
    for (int j = 0; j < HW_PARTS; j++) v_store(lane + HW_WIDTH * j, part[j]);
}

/* The sum of eight lanes, in the one order that every variant uses. */
HW_INLINE double v_total(const vec part[HW_PARTS]) {
    double x[8];
    v_spill(x, part);
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]));
}
